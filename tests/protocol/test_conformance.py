"""The rules of docs/conformance.md that no test of a feature shows, and the page's own names."""
import errno
import os
import re
import select
import socket
import struct
import time
from io import BytesIO

import pytest

from support import keys, wire
from support.chap import ChapPort
from support.controller import DISCOVERY_NQN, entry, io
from support.keys import AS_HOST, HOSTNQN, chap_key, tls_key
from support.product import KIB, NQN, QUICK, SOURCE, errno_of, in_background, wait_for
from support.server import Server
from support.tls_front import TlsFront
from support.wire import patched

DELETES_QUEUES = [(1804, "H", 1)]
ASYNC_EVENT_CONFIGURATION = 0x0B
INVALID_HEADER_FIELD = 1


def test_the_page_names_only_tests_and_files_that_exist():
    page = (SOURCE / "docs/conformance.md").read_text()
    quoted = set(re.findall(r"`([^`]+)`", page))
    code = "".join(path.read_text() for path in (SOURCE / "tests").rglob("test_*.py"))
    tests = set(re.findall(r"(?<![/\w])test_\w+", page))
    assert tests and not tests - set(re.findall(r"^def (test_\w+)", code, re.MULTILINE))
    files = [SOURCE / name for name in quoted if "/" in name]
    files += [SOURCE / "docs" / link for link in re.findall(r"\]\(([^)#:]+)[)#]", page)]
    assert files and not [file for file in files if not file.exists()]


def selectors(port, opcode):
    return [command.cdw[10] & 0xFF for command in port.commands if command.is_admin(opcode)]


def enabled_events(port):
    return [
        command.cdw[11]
        for command in port.commands
        if command.is_admin(wire.SET_FEATURES) and command.cdw[10] == ASYNC_EVENT_CONFIGURATION
    ]


def test_how_an_io_controller_is_brought_up(product, port):
    product.mount(port.target)
    connect = port.connects()[0]
    assert (connect.data[16:18], connect.cdw[12]) == (b"\xff\xff", 5000)
    structures = selectors(port, wire.IDENTIFY)
    assert structures[0] == 1 and 0 in structures
    assert enabled_events(port) == [0x900]


def test_how_a_persistent_discovery_controller_is_brought_up(product, new_port, port):
    service = new_port(persistent_discovery=True)
    service.entries = [entry(port.address)]
    product.mount(service.address)
    [connect] = service.connects()
    assert connect.data[256:512].rstrip(b"\0").decode() == DISCOVERY_NQN and connect.cdw[12]
    assert selectors(service, wire.IDENTIFY) == [1]
    assert enabled_events(service) == [1 << 31]


def disconnects(port):
    return [command for command in port.commands if command.fctype == wire.DISCONNECT]


def test_disconnect_waits_for_outstanding_commands(product, new_port):
    port = new_port(fields=DELETES_QUEUES)
    mount = product.mount(port.target, "-i1")
    fd = mount.open()
    port.once(io(wire.READ), lambda command: None)
    read = in_background(os.pread, fd, 512, 0)
    [held] = wait_for(lambda: port.seen(wire.READ))
    mount.process.terminate()
    wait_for(lambda: errno_of(os.pread, fd, 512, 4096))
    time.sleep(0.2)
    assert not disconnects(port)
    port.execute(held)
    assert read.result() == b"\xee" * 512 and mount.process.wait(20) == 0
    assert len(disconnects(port)) == 1


@pytest.mark.parametrize("answered", [True, False])
def test_the_connection_lasts_until_disconnect_is_answered_or_late(product, new_port, answered):
    port = new_port(fields=DELETES_QUEUES)
    mount = product.mount(port.target, "-i1", f"--connect-timeout={60 if answered else 2}")
    port.on_command = lambda command: command.fctype == wire.DISCONNECT
    mount.process.terminate()
    [disconnect] = wait_for(lambda: disconnects(port))
    time.sleep(0.3)
    assert disconnect.queue.connection in port.connections
    if answered:
        disconnect.complete()
    wait_for(lambda: disconnect.queue.connection not in port.connections, 10)


def test_reserved_fields_and_an_unused_sqhd_are_ignored(product, port, subsystem):
    def filled(pdu, *spans):
        pdu = patched(pdu, 1, "B", pdu[1] | 0xF0)
        for offset, size in spans:
            pdu = patched(pdu, offset, f"{size}s", b"\xff" * size)
        return pdu

    port.edit_icresp = lambda pdu: filled(patched(pdu, 11, "B", 0xFC), (16, 112))
    mount = product.mount(port.target, "-i1", "--disable-sqflow")
    queue = port.queues[-1]
    response, data, r2t = queue.response, queue.data, queue.r2t
    # In a response: the unused result, SQHD, the SQ identifier and the phase tag.
    queue.response = lambda *fields: patched(filled(response(*fields), (8, 12)), 22, "B", 1)
    queue.data = lambda *fields: filled(data(*fields), (10, 2), (20, 4))
    queue.r2t = lambda *fields: filled(r2t(*fields), (20, 4))
    fd, written = mount.open(), bytes(range(256)) * 32
    os.pwrite(fd, written, 0)
    assert os.pread(fd, len(written), 0) == subsystem.data[: len(written)] == written
    assert (mount.paths()[0]["retries"], mount.paths()[0]["reconnects"]) == (0, 0)


def test_no_data_goes_in_a_capsule_that_has_an_offset(product, new_port):
    port = new_port(fields=[(1800, "H", 4)])
    os.pwrite(product.mount(port.target).open(), bytes(512), 0)
    assert [command.in_capsule for command in port.seen(wire.WRITE)] == [False]


def test_nothing_is_processed_after_a_fatal_error(product, port):
    def fault_then_answer(command):
        queue, cid = command.queue, command.cid
        answer = queue.data(cid, 0, b"\xbb" * 512) + queue.response(cid)
        queue.send(queue.response(cid ^ 0x400) + answer)

    fd = product.mount(port.target, *QUICK).open()
    port.once(io(wire.READ), fault_then_answer)
    assert os.pread(fd, 512, 0) == b"\xee" * 512
    assert len(wait_for(lambda: port.terminations)) == 1


def test_a_termination_request_that_cannot_be_sent_becomes_a_reset(product, port):
    errors = []

    def fault_and_read_no_more(command):
        queue = command.queue
        queue.solicit(command)
        select.select([queue.connection], [], [], 10)
        queue.send(queue.response(command.cid ^ 0x400))
        ending = select.poll()
        ending.register(queue.connection, select.POLLERR)
        ending.poll(5000)
        errors.append(queue.connection.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR))
        raise EOFError

    port.listener.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4 * KIB)
    fd = product.mount(port.target, *QUICK).open()
    port.once(io(wire.WRITE), fault_and_read_no_more, hook="on_capsule")
    os.pwrite(fd, bytes(64 * KIB), 0)
    assert wait_for(lambda: errors) == [errno.ECONNRESET]


@pytest.mark.parametrize("offset, length, field", [(2, 512, 12), (0, 510, 16)])
def test_an_r2t_must_be_in_dwords(product, port, offset, length, field):
    fd = product.mount(port.target, *QUICK).open()
    port.once(
        io(wire.WRITE), lambda c: c.queue.send(c.queue.r2t(c.cid, offset, length)), "on_capsule"
    )
    in_background(os.pwrite, fd, bytes(8 * KIB), 0).result(10)
    assert wait_for(lambda: port.terminations, 10)[0][:2] == (INVALID_HEADER_FIELD, field)


SESSION_TICKET, PRE_SHARED_KEY, EARLY_DATA, SUPPORTED_VERSIONS, KEY_SHARE = 35, 41, 42, 43, 51
RENEGOTIATION_SIGNAL = 0x00FF


def vector(stream, width):
    return stream.read(int.from_bytes(stream.read(width), "big"))


class ClientHello:
    def __init__(self, record):
        body = BytesIO(record[4:])
        self.version = body.read(34)[:2]
        vector(body, 1)
        self.suites = {suite for (suite,) in struct.iter_unpack(">H", vector(body, 2))}
        self.suites.discard(RENEGOTIATION_SIGNAL)
        self.compressions = vector(body, 1)
        self.extensions, rest = {}, BytesIO(vector(body, 2))
        while kind := rest.read(2):
            self.extensions[int.from_bytes(kind, "big")] = vector(rest, 2)


class HelloCollector(Server):
    """Keeps each ClientHello, and answers it with a handshake_failure alert."""

    def __init__(self):
        self.hellos = []
        super().__init__()

    def serve(self, connection):
        with connection.makefile("rb") as stream:
            stream.read(3)
            self.hellos.append(ClientHello(vector(stream, 2)))
        connection.sendall(bytes([21, 3, 3, 0, 2, 2, 40]))


def hellos(product, *options, size=32):
    server = product.keep(HelloCollector())
    product.error("list", f"{server.address}/{NQN}", "--tls-key", tls_key(size=size), *options)
    assert server.hellos
    return server.hellos


@pytest.mark.parametrize(
    "size, options, suite",
    [
        (32, [], 0x1301),
        (48, [], 0x1302),
        (32, ["--tls-cipher=aes256"], 0x1302),
        (48, ["--tls-cipher=aes128"], 0x1301),
    ],
)
def test_what_a_tls_1_3_hello_offers(product, size, options, suite):
    for hello in hellos(product, *options, size=size):
        assert hello.extensions[SUPPORTED_VERSIONS] == b"\2\3\4" and hello.suites == {suite}
        assert PRE_SHARED_KEY in hello.extensions and EARLY_DATA not in hello.extensions


def test_what_a_tls_1_2_hello_offers(product):
    [hello] = hellos(product, "--tls-version=1.2")
    # These are the four PSK suites with AES-GCM, which no earlier version can use.
    assert hello.version == b"\3\3" and {0xA8} <= hello.suites <= {0xA8, 0xA9, 0xAA, 0xAB}
    assert hello.compressions == b"\0" and SESSION_TICKET not in hello.extensions


def test_an_identity_hint_is_not_used(product, port):
    arguments = ["-nocert", "-tls1_2", "-psk", keys.retained().hex(), "-psk_hint", "a hint"]
    front = product.keep(TlsFront(product, (port.host, port.port), arguments))
    options = [*AS_HOST, "--tls-key", tls_key(), "--tls-version=1.2"]
    product.run("list", f"{front.address}/{NQN}", *options)
    assert f"{HOSTNQN} {NQN}".encode() in front.heard and b"a hint" not in front.heard


def test_no_dh_value_is_used_twice(product, subsystem):
    shares = [hello.extensions[KEY_SHARE] for hello in hellos(product)]
    assert len(set(shares)) == len(shares) > 1
    port = product.keep(ChapPort(subsystem))
    product.mount(port.target, "-i2", *AS_HOST, "-S", chap_key("host"))
    values = [message[-256:] for message in port.messages() if message[:2] == b"\1\2"]
    assert len(set(values)) == len(values) == 3
