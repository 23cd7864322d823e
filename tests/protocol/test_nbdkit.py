"""The nbdkit plugin: its exports, its parameters, and the durability contract over NBD."""
import errno
import json
import os
import random
import signal
import subprocess
from pathlib import Path

import nbd
import pytest

from support import wire
from support.cache import Cached
from support.controller import DNR, NAMESPACES_CHANGED, Namespace, io
from support.keys import chap_key, tls_key
from support.nbdkit import PLUGIN, Nbdkit, errno_of_nbd, give_plugin_to, nbdkit_command, run_captive
from support.ordinary import OrdinaryUser
from support.product import MIB, NQN, in_background, sh, wait_for

A, B = b"A" * 4096, b"B" * 4096
QUICK = "keep-alive-tmo=0.4", "reconnect-delay=0.1"
DEALLOCATES = [(33, "B", 9)]
WRITE_PROTECTED = [(99, "B", 1)]
SIZE = 'nbdinfo --size "$uri"'


@pytest.fixture
def medium(subsystem):
    return bytearray(subsystem.data)


@pytest.fixture
def cached(product, subsystem, medium):
    return product.keep(Cached(subsystem, medium))


@pytest.mark.slow
def test_as_nobody_with_no_fuse_and_no_io_uring(product):
    user, disk = OrdinaryUser(product, has_fuse=False), product.disk_file()
    image = random.randbytes(3 * MIB) + bytes(9 * MIB) + random.randbytes(4 * MIB)
    (user.home / "image").write_bytes(image)
    user.sh(
        f"""refuse-io-uring {errno.EPERM} \\
            nbdkit -U - {give_plugin_to(user)} {product.target(disk).address} \\
            --run 'nbdcopy --flush image "$uri" && qemu-img compare -f raw image "$uri"' """
    )
    assert disk.read_bytes() == image


def test_each_namespace_is_an_export_by_any_of_its_names(product, port, subsystem):
    second = subsystem.namespaces[2] = Namespace(2 * MIB, 4096, WRITE_PROTECTED)
    server = Nbdkit(product, port.target)
    listing = json.loads(subprocess.check_output(["nbdinfo", "--list", "--json", server.uri()]))
    keys = "export-name", "description", "export-size", "is_read_only", "can_multi_conn", "can_fua"
    assert [[export[key] for key in keys] for export in listing["exports"]] == [
        ["nvme0n1", NQN, 8 * MIB, False, True, True],
        ["nvme0n2", NQN, 2 * MIB, True, True, False],
    ]
    for name in "nvme0n2", f"by-id/uuid.{second.uuid}", f"by-nqn/{NQN}/2":
        assert server.connect(name).get_size() == 2 * MIB
    for name, complaint in ("", "there are 2 namespaces"), ("nvme0n3", "no such export"):
        assert errno_of_nbd(server.connect, name) and complaint in server.log()


def test_no_name_leads_to_a_disk_that_the_client_did_not_mean(product, port, subsystem):
    server = Nbdkit(product, port.target)
    client = server.connect()
    twins = {nsid: Namespace(MIB) for nsid in (1, 2)}
    twins[2].uuid = twins[1].uuid
    subsystem.namespaces = {1: twins[1]}
    port.notify(NAMESPACES_CHANGED)
    wait_for(lambda: errno_of_nbd(client.pread, 512, 0) == errno.EIO)
    assert errno_of_nbd(client.pwrite, A, 0) == errno.EIO and A not in subsystem.data
    assert errno_of_nbd(server.connect) and "default export has gone" in server.log()
    subsystem.namespaces = twins
    port.notify(NAMESPACES_CHANGED)
    wait_for(lambda: not errno_of_nbd(server.connect, "nvme0n2"))
    assert errno_of_nbd(server.connect, f"by-id/uuid.{twins[1].uuid}")


@pytest.mark.parametrize("mode", [(), ("exclusive",)], ids=["default", "exclusive"])
def test_any_range_on_several_connections_and_one_flush_for_all(product, cached, medium, mode):
    server, generator = Nbdkit(product, cached.target, *mode), random.Random(1)
    clients, expected = [server.connect() for _ in range(3)], bytearray(medium)
    for _ in range(150):
        offset, length = generator.randrange(MIB), generator.randrange(1, 20000)
        data = generator.choice([bytes, generator.randbytes])(length)
        client = generator.choice(clients)
        client.pwrite(data, offset) if any(data) else client.zero(length, offset)
        expected[offset : offset + length] = data
        seen = generator.choice(clients).pread(length + 9, offset)
        assert seen == expected[offset : offset + length + 9]
    server.connect().flush()
    assert medium == expected


def test_fua_and_zeros_are_the_targets_own(product, cached, medium):
    client = Nbdkit(product, cached.target).connect()
    client.pwrite(A, 0, nbd.CMD_FLAG_FUA)
    assert medium.startswith(A) and not cached.seen(wire.FLUSH)
    client.zero(MIB, 512, nbd.CMD_FLAG_FUA)
    assert medium.startswith(A[:512] + bytes(MIB) + b"\xee")
    assert len(cached.seen(wire.WRITE)) == 1 and not client.can_trim()


def test_trim_gives_whole_blocks_back_and_never_writes(product, port, subsystem):
    subsystem.namespaces[1] = Namespace(fields=DEALLOCATES)
    client = Nbdkit(product, port.target).connect()
    client.trim(2000, 100)
    client.trim(100, 5000)
    client.zero(512, 8192, nbd.CMD_FLAG_NO_HOLE)
    assert [(c.lba, c.blocks, c.cdw[12] >> 25 & 1) for c in port.seen(wire.WRITE_ZEROES)] == [
        (1, 3, 1),
        (16, 1, 0),
    ]
    assert not port.seen(wire.WRITE) and subsystem.data.count(0) == 2048


def test_a_loss_fails_every_flush_until_it_is_made_good(product, cached, medium):
    server = Nbdkit(product, cached.target, *QUICK)
    writer, other = server.connect(), server.connect()
    writer.pwrite(A, 0)
    cached.lose_power()
    for client in other, other, writer, server.connect():
        assert errno_of_nbd(client.flush) == errno.EIO
    assert "bytes 0-4095" in server.log()
    writer.pwrite(A, 0)
    other.flush()
    assert medium.startswith(A)


@pytest.mark.parametrize(
    "parameters, tool, failing",
    [
        (["--filter=retry", "retries=1", "retry-delay=1"], "nbdcopy --flush", wire.FLUSH),
        (["exclusive"], "qemu-img convert -n -t writethrough", wire.WRITE),
    ],
)
def test_the_manuals_ways_to_copy_fail_with_the_target(product, cached, parameters, tool, failing):
    cached.once(io(failing), lambda command: command.complete(0x280 | DNR))
    copy = f'{tool} {product.disk_file(4096, b"A")} "$uri"'
    result = run_captive(product, cached.target, *parameters, command=copy, status=1)
    assert "Write Fault" in result.stderr


def test_no_filter_hides_a_loss_from_a_client_that_goes_by_fua(product, cached):
    cached.ignores_fua_on = [wire.WRITE]
    cached.once(lambda c: c.is_io(wire.WRITE) and c.lba >= 4096, lambda _: cached.lose_power())
    copy = f'qemu-img convert -n -t writethrough {product.disk_file(6 * MIB, b"A")} "$uri"'
    retrying = "--filter=retry", "retries=1", "retry-delay=1"
    result = run_captive(product, cached.target, *retrying, *QUICK, command=copy, status=1)
    assert "write them again" in result.stderr


def test_a_flush_is_not_made_good_by_a_write_that_it_does_not_cover(product, cached):
    server = Nbdkit(product, cached.target, *QUICK)
    writer, other = server.connect(), server.connect()
    writer.pwrite(A, 0)
    cached.lose_power()
    assert errno_of_nbd(writer.flush) == errno.EIO
    writer.pwrite(B, 4096)
    held = []
    cached.once(io(wire.FLUSH), held.append)
    flush = in_background(errno_of_nbd, other.flush)
    wait_for(lambda: held)
    writer.pwrite(A, 0)
    held[0].complete()
    assert flush.result() == errno.EIO


def test_a_reset_that_loses_nothing_is_no_error(product, cached, medium):
    client = Nbdkit(product, cached.target, *QUICK).connect()
    client.pwrite(A, 0)
    cached.cut()
    client.flush()
    assert medium.startswith(A)


def test_a_client_that_never_flushes_hears_of_a_loss_too(product, cached):
    server = Nbdkit(product, cached.target, "exclusive", *QUICK)
    client = server.connect()
    cached.once(io(wire.WRITE), lambda command: command.complete(0x280 | DNR))
    errno_of_nbd(client.pwrite, A, 0)
    wait_for(lambda: "bytes 0-4095" in server.log())
    wait_for(lambda: "have been lost" in server.log() or errno_of_nbd(client.pwrite, B, 4096))
    assert [errno_of_nbd(client.pwrite, B, 4096), errno_of_nbd(client.flush)] == [0, errno.EIO]
    client.shutdown()
    assert server.end() == 1


def test_the_end_flushes(product, cached, medium):
    image = product.scratch("image")
    image.write_bytes(A)
    run_captive(product, cached.target, command=f'nbdcopy {image} "$uri"')
    wait_for(lambda: medium.startswith(A))


def test_a_lost_target_is_eio(product, port):
    client = Nbdkit(product, port.target, "ctrl-loss-tmo=0.2", *QUICK).connect()
    port.once(io(wire.READ), lambda command: command.complete(0x083 | DNR))
    assert errno_of_nbd(client.pread, 512, 0) == errno.EIO
    port.stop()
    calls = (client.pread, 512, 0), (client.pwrite, A, 0), (client.zero, 512, 0), (client.flush,)
    assert [errno_of_nbd(*call) for call in calls] == [errno.EIO] * 4


def test_lack_of_space_and_write_protection_keep_their_errors(product, port, subsystem):
    client = Nbdkit(product, port.target).connect()
    port.once(io(wire.WRITE), lambda command: command.complete(0x081 | DNR))
    assert errno_of_nbd(client.pwrite, A, 0) == errno.ENOSPC
    subsystem.namespaces[1].fields = WRITE_PROTECTED
    port.notify(NAMESPACES_CHANGED)
    assert wait_for(lambda: errno_of_nbd(client.pwrite, A, 0)) == errno.EPERM


def test_io_that_waits_for_the_target_does_not_hold_the_end_up(product, port):
    server = Nbdkit(product, port.target)
    client = server.connect()
    port.stop()
    client.aio_pread(nbd.Buffer(512), 0)
    wait_for(lambda: "cannot connect" in server.log())
    del client
    assert server.end() == 0


def test_a_failure_to_connect_is_nbdkits_own(product, port):
    port.stop()
    result = run_captive(product, port.target, command="echo ran", status=1)
    assert "Connection refused" in result.stderr and not result.stdout
    for parameter, complaint in ("queue-size=1", "from 2 to 1024"), ("colour=red", "no option"):
        assert complaint in run_captive(product, parameter, command="true", status=1).stderr


def test_the_trial_works_where_ended_children_are_ignored(product, port):
    ignoring = {"preexec_fn": lambda: signal.signal(signal.SIGCHLD, signal.SIG_IGN)}
    assert Nbdkit(product, port.target, **ignoring).connect().get_size() == 8 * MIB


@pytest.fixture
def leaving(port):
    def refuse_after_the_trial(command):
        has_left = any(controller.cc & 0x4000 for controller in port.controllers.values())
        return has_left and command.fctype == wire.CONNECT and command.complete(0x184 | DNR)

    port.on_command = refuse_after_the_trial
    return port


def test_a_target_that_leaves_after_the_trial_is_tried_again_for_each_client(product, leaving):
    server = Nbdkit(product, leaving.target)
    assert errno_of_nbd(server.connect)
    del leaving.on_command
    assert server.connect().get_size() == 8 * MIB


def test_a_server_that_never_had_its_target_ends_with_a_failure(product, leaving):
    server = Nbdkit(product, leaving.target)
    wait_for(lambda: "does not allow host" in server.log())
    assert server.end() == 1


@pytest.mark.parametrize("words", [["tsl"], ["tls-key", "key.invalid"], ["readonly"]])
def test_a_mistyped_option_is_no_host(product, port, words):
    refusal = run_captive(product, port.target, *words, command=SIZE, status=1)
    assert "is no switch" in refusal.stderr and not port.accepted


def test_keys_are_used_and_never_shown(product):
    key = tls_key()
    secure, plain = product.target("--tls-key", key, "1M").address, product.target("1M").address
    (product.directory / "key").write_text(key)
    here = {"cwd": product.directory}
    assert run_captive(product, secure, "tls-key=@key", command=SIZE, **here).stdout == f"{MIB}\n"
    assert "TLS needs a key" in run_captive(product, plain, "tls", command=SIZE, status=1).stderr
    for words in [secure, key], [secure, f"tls-kye={key}"], [plain, f"tls-key={key}"]:
        assert key[-20:] not in run_captive(product, *words, command=SIZE, status=1).stderr


@pytest.mark.slow
def test_keys_leave_the_command_line_and_stay_out_of_core_dumps(product):
    user, keys = OrdinaryUser(product), {"tls_key": tls_key(), "dhchap-secret": chap_key("host")}
    words = " ".join(f"{name}={key}" for name, key in keys.items())
    address = product.target("--tls-key", tls_key(), "1M").address
    server = user.start(f"exec nbdkit -f -U nbd -P pid {give_plugin_to(user)} {address} {words}")
    wait_for((user.home / "pid").exists)
    command_line = Path(f"/proc/{server.pid}/cmdline")
    assert "tls_key=" in command_line.read_text()
    assert not any(key[-20:] in command_line.read_text() for key in keys.values())
    # That is how the kernel shows a process that may not be dumped.
    assert command_line.stat().st_uid != user.uid


def test_nvme_clis_options_and_files_and_a_trace(product, port):
    host, _, service = port.address.partition(":")
    parts = "transport=tcp", f"traddr={host}", f"trsvcid={service}", f"nqn={NQN}"
    run_captive(product, *parts, "trace=pdus", command=SIZE, cwd=product.directory)
    connects = "nvme.fabrics.cmd.connect.qid == 0"
    assert len(sh("tshark", "-r", product.directory / "pdus", "-Y", connects).splitlines()) == 2
    configured = Path(product.environment["XDG_CONFIG_HOME"]) / "nvmefuse/discovery.conf"
    configured.parent.mkdir(parents=True, exist_ok=True)
    configured.write_text(f"-t tcp -a {host} -s {service} -q nqn.2026-01.org.example:filed\n")
    assert run_captive(product, "read-only", command=SIZE).stdout == f"{8 * MIB}\n"
    assert b"example:filed" in port.connects()[-1].data
    refusal = run_captive(product, port.target, "config=x", command=SIZE, status=1)
    assert "takes the place of a TARGET" in refusal.stderr


def test_in_the_background(product, port, subsystem):
    socket, pid_file = product.scratch("nbd"), product.scratch("pid")
    command = nbdkit_command("-U", socket, "-P", pid_file, PLUGIN, port.target)
    assert product.spawn(*command).wait() == 0
    pid = int(wait_for(lambda: pid_file.exists() and pid_file.read_text()))
    product.callback(os.kill, pid, signal.SIGTERM)
    client = nbd.NBD()
    client.connect_unix(str(socket))
    client.pwrite(A, 0)
    assert subsystem.data.startswith(A)
