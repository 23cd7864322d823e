"""Connecting, coming up, and going down again."""
import os
import struct
import time

import pytest

from support import wire
from support.controller import IN_DATA, Namespace, entry, io
from support.product import MIB, QUICK, wait_for
from support.server import hang_up
from support.wire import DNR


@pytest.mark.parametrize(
    "status, result, words",
    [
        (0x180, 0, "record format"),
        (0x181, 0, "no free controller"),
        (0x183, 0, "run 'nvmefuse discover'"),
        (0x184, 0, "does not allow host nqn.2014-08.org.nvmexpress:uuid:"),
        (0x182, IN_DATA | 256, "has no subsystem nqn.2026-01.org.example:sample"),
        (0x182, IN_DATA | 512, "rejects the host NQN"),
        (0x182, IN_DATA, "rejects the host identifier"),
        (0x182, IN_DATA | 16, "rejects the controller ID"),
        (0x182, 42, "rejects the queue ID"),
        (0x182, 44, "rejects the queue size"),
        (0x182, 48, "rejects the keep-alive timeout"),
        (0x182, 46, "byte 46 of Connect's command"),
        (0x006, 0, "Internal Error (006h)"),
        (0, 0xFFF0, "gave controller FFF0h"),
        (0, 1 << 16 | 1, "authentication"),
    ],
)
def test_each_refusal_has_its_message(product, port, status, result, words):
    port.on_command = lambda command: command.complete(status, result)
    message = product.error("list", port.target)
    assert words in message and port.address in message


@pytest.mark.parametrize(
    "field, words",
    [
        ((78, "H", 999), "calls itself 999"),
        ((320, "H", 0), "no keep-alive timer"),
        ((111, "B", 3), "no I/O controller"),
        ((768, "256s", b"nqn.other"), "but reached nqn.other"),
    ],
)
def test_a_controller_that_is_not_what_it_should_be(product, new_port, field, words):
    assert words in product.error("list", new_port(fields=[field]).target)


@pytest.mark.parametrize("csts, words", [(0, "did not become ready"), (2, "fatal status")])
def test_a_controller_that_does_not_come_up(product, port, csts, words):
    port.on_command = lambda c: c.fctype == 4 and c.cdw[11] == 0x1C and c.complete(result=csts)
    assert words in product.error("list", port.target)


def test_options_reach_the_wire(product, port):
    hostid = "6f1c2d3e-4a5b-4c6d-8e7f-901a2b3c4d5e"
    product.mount(
        "-t",
        "tcp",
        "-a",
        port.host,
        "-s",
        port.port,
        "-n",
        port.subsystem.nqn,
        "-q",
        "nqn.2026-01.org.example:me",
        "-I",
        hostid,
        "-i",
        "3",
        "-Q",
        "16",
        "-k",
        "7",
        "-w",
        "127.0.0.9",
        "-W",
        "1",
    )
    connects = port.connects()
    assert sorted(struct.unpack_from("<HHxxI", c.sqe, 42) for c in connects) == [
        (0, 31, 7000),
        (1, 15, 0),
        (2, 15, 0),
        (3, 15, 0),
    ]
    assert connects[0].data[:16].hex() == hostid.replace("-", "")
    assert connects[0].data[512:].startswith(b"nqn.2026-01.org.example:me\0")
    assert {c.getpeername()[0] for c in port.connections} == {"127.0.0.9"}
    assert len(port.connections) == 4


def test_keep_alives_go_on_while_io_is_stuck(product, port):
    mount = product.mount(port.target, *QUICK)
    port.on_command = io(wire.READ)
    product.spawn("cat", mount.file)
    wait_for(lambda: sum(c.is_admin(wire.KEEP_ALIVE) for c in port.commands) >= 3)
    assert len(port.seen(wire.READ)) == 1


def test_umount_flushes_and_then_shuts_down(product, port):
    mount = product.mount(port.target)
    os.pwrite(mount.open(), b"x" * 512, 0)
    port.commands.clear()
    mount.umount()
    flush, shutdown, poll = [c for c in port.commands if not c.is_admin(wire.KEEP_ALIVE)]
    assert flush.is_io(wire.FLUSH) and flush.nsid == 1
    assert (shutdown.fctype, shutdown.cdw[12]) == (wire.PROPERTY_SET, 0x464001)
    assert (poll.fctype, poll.cdw[11]) == (wire.PROPERTY_GET, 0x1C)


@pytest.mark.parametrize("by_discovery", [False, True])
def test_a_static_controller_is_remembered(product, new_port, by_discovery):
    port = new_port(static_cntlids=iter([70, 71]))
    port.entries = [entry(port.address, cntlid=0xFFFE)]
    mount = product.mount(port.address if by_discovery else port.target)
    port.commands.clear()
    port.cut()
    mount.wait_for_reconnects(1)
    assert mount.paths()[0]["cntlid"] == 70
    assert port.connects()[0].data[16:18] == struct.pack("<H", 70)


def test_static_controllers_on_one_port_are_separate_paths(product, new_port):
    port = new_port(static_cntlids=iter([70]))
    port.entries = [entry(port.address, cntlid=cntlid) for cntlid in (5, 6)]
    assert [path["cntlid"] for path in product.mount(port.address).paths()] == [5, 6]


DELETES_QUEUES = [(1804, "H", 1)]


@pytest.mark.parametrize("fields, disconnects", [((), 0), (DELETES_QUEUES, 2)])
def test_disconnect_is_sent_where_it_is_supported(product, new_port, fields, disconnects):
    port = new_port(fields=fields)
    product.mount(port.target, "-i2").umount()
    assert port.connects()[0].sqe[46] & 8
    sent = [command for command in port.commands if command.fctype == wire.DISCONNECT]
    assert sorted(command.queue.qid for command in sent) == [1, 2][:disconnects]


@pytest.mark.parametrize(
    "fields, opcode, reconnects",
    [(DELETES_QUEUES, wire.READ, 0), (DELETES_QUEUES, wire.WRITE, 1), ((), wire.READ, 1)],
)
def test_losing_one_io_queue(product, new_port, fields, opcode, reconnects):
    port = new_port(fields=fields)
    mount = product.mount(port.target, "-i1", *QUICK)
    port.once(io(opcode), lambda command: hang_up(command.queue.connection))
    fd = mount.open()
    os.pwrite(fd, b"x" * 512, 0)
    assert os.pread(fd, 512, 0) == b"x" * 512
    assert mount.paths()[0]["reconnects"] == reconnects


def test_a_retry_waits_as_long_as_the_controller_asks(product, new_port):
    port = new_port(fields=[(128, "HHH", 1, 3, 50)])
    fd = product.mount(port.target).open()
    port.once(io(wire.READ), lambda command: command.complete(0x021 | 2 << 11))
    began = time.monotonic()
    os.pread(fd, 512, 0)
    assert time.monotonic() - began >= 0.3
    [behavior] = [c for c in port.commands if c.is_admin(wire.SET_FEATURES) and c.cdw[10] == 0x16]
    assert behavior.data == b"\1".ljust(512, b"\0")


def test_namespaces_that_cannot_be_served_are_explained(product, port, subsystem):
    subsystem.namespaces.update(
        {2: Namespace(MIB, fields=[(128, "H", 8)]), 3: Namespace(MIB, csi=2)}
    )
    mount = product.mount(port.target)
    assert [path.name for path in mount.path.glob("nvme*")] == ["nvme0n1"]
    for namespaces in (product.json("list", port.target), mount.status()["subsystems"][0]):
        assert [namespace.get("reason") for namespace in namespaces["namespaces"]] == [
            None,
            "its metadata is in a separate buffer, which Fabrics cannot carry",
            "it is zoned, and states no size for its zones",
        ]
    assert "no file: it is zoned" in product.run("list", port.target).stdout
    assert "it is zoned" in product.error("mount", f"{port.target}/3", product.mountpoint())


def test_one_broken_namespace_does_not_hide_the_others(product, port, subsystem):
    subsystem.namespaces[2] = Namespace(MIB)
    port.on_command = lambda c: c.is_admin(wire.IDENTIFY) and c.nsid == 1 and c.complete(6 | DNR)
    result = product.run("list", port.target)
    assert result.stdout.startswith("nvme0n2 ") and "leaving out namespace 1" in result.stderr


def test_the_limit_on_namespaces(product, port, subsystem):
    subsystem.namespaces = dict.fromkeys(range(1, 4098), Namespace(512))
    assert "limit of 4096 namespaces" in product.error("list", port.target)
    assert len(port.commands) < 50
