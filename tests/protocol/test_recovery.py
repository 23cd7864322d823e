"""Lost connections, timeouts and their limits."""
import errno
import os
import signal
import subprocess
import threading
import time

import pytest

from support import wire
from support.controller import Namespace, Subsystem, io
from support.product import MIB, QUICK, cpu_ticks, errno_of, in_background, wait_for
from support.server import hang_up

pytestmark = pytest.mark.threads


def test_io_waits_for_the_target_to_come_back(product, port, event_loop):
    mount = product.mount(port.target, event_loop, *QUICK)
    fd = mount.open()
    port.stop()
    wait_for(lambda: "cannot connect" in mount.log())
    read = in_background(os.pread, fd, 512, 0)
    time.sleep(0.3)
    assert mount.states() == ["reconnecting"] and not read.done()
    assert mount.log().count("cannot connect") == 1
    port.start()
    assert read.result() == b"\xee" * 512


def test_a_silent_admin_queue_is_noticed(product, port):
    mount = product.mount(port.target, *QUICK)
    port.once(lambda command: command.is_admin(wire.KEEP_ALIVE), lambda command: None)
    mount.wait_for_reconnects(1)
    assert "did not answer a keep-alive within 0.4 s" in mount.paths()[0]["last_error"]


def test_a_command_that_times_out_is_sent_again_and_at_last_fails(product, port):
    mount = product.mount(port.target, "--io-timeout=0.3")
    fd = mount.open()
    port.once(io(wire.READ), lambda command: None)
    assert os.pread(fd, 512, 0) == b"\xee" * 512
    port.on_command = io(wire.READ)
    assert errno_of(os.pread, fd, 512, 0) == errno.EIO
    assert len(port.seen(wire.READ)) == 2 + 6


def test_a_persistent_internal_error_resets_the_controller(product, port):
    mount = product.mount(port.target)
    port.notify(0x010300)
    mount.wait_for_reconnects(1)


def test_fast_io_fail_ends_the_wait_but_not_the_reconnecting(product, port):
    mount = product.mount(port.target, "--fast_io_fail_tmo=0.2", *QUICK)
    fd = mount.open()
    port.stop()
    assert errno_of(os.pread, fd, 512, 0) == errno.EIO
    port.start()
    mount.wait_for_reconnects(1)
    assert len(os.pread(fd, 512, 0)) == 512


def test_ctrl_loss_gives_the_path_up(product, port):
    mount = product.mount(port.target, "--ctrl-loss-tmo=0.3", *QUICK)
    fd = mount.open()
    port.stop()
    assert errno_of(os.pread, fd, 512, 0) == errno.EIO
    wait_for(lambda: mount.states() == ["failed"])
    mount.umount()


def test_attempts_back_off_and_nothing_spins(product, port):
    mount = product.mount(port.target, "--reconnect-delay=0.4", "--ctrl-loss-tmo=-1")
    port.serve = lambda connection: None
    port.cut()
    product.spawn("cat", mount.file)
    time.sleep(1)
    attempts, ticks = port.accepted, cpu_ticks(mount.server_pid())
    time.sleep(1.5)
    assert 1 <= port.accepted - attempts <= 6
    assert cpu_ticks(mount.server_pid()) - ticks < 20


def test_a_dead_subsystem_holds_up_no_other(product, new_port, port):
    other = new_port(Subsystem("nqn.other"))
    mount = product.mount(port.target, other.target)
    stuck = mount.open()
    port.stop()
    reads = [in_background(os.pread, stuck, MIB, 0) for _ in range(150)]
    assert len(os.pread(mount.open("nvme1n1"), MIB, 0)) == MIB
    assert not any(read.done() for read in reads)


@pytest.mark.parametrize("outage", ["refusing", "silent"])
@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGINT])
def test_a_signal_frees_a_waiting_program(product, port, outage, number):
    mount = product.mount(port.target, "-i3", "--keep-alive-tmo=100", "--io-timeout=100")
    port.on_command = io(wire.WRITE)
    writer = product.spawn(
        "dd", "if=/dev/zero", f"of={mount.file}", "conv=notrunc", stderr=subprocess.DEVNULL
    )
    wait_for(lambda: port.seen(wire.WRITE))
    if outage == "refusing":
        port.stop()
    writer.send_signal(number)
    assert writer.wait(20) == -number


def test_a_signal_does_not_disturb_io_that_is_merely_slow(product, port):
    def signal_then_answer(command):
        signal.pthread_kill(threading.main_thread().ident, signal.SIGUSR1)
        time.sleep(0.1)
        port.execute(command)

    fd = product.mount(port.target).open()
    port.once(io(wire.WRITE), signal_then_answer)
    signal.signal(signal.SIGUSR1, lambda *_: None)
    os.pwrite(fd, bytes(512), 0)  # After EINTR, Python would write again.
    assert len(port.seen(wire.WRITE)) == 1


@pytest.mark.parametrize("change", ["uuid", "block_size"])
def test_another_namespace_under_the_same_nsid_makes_handles_stale(
    product, port, subsystem, change
):
    mount = product.mount(port.target, *QUICK)
    fd = mount.open()
    replacement = Namespace(4 * MIB, 4096 if change == "block_size" else 512)
    if change != "uuid":
        replacement.uuid = subsystem.namespaces[1].uuid
    port.stop()
    waiting = in_background(errno_of, os.pwrite, fd, bytes(4096), 0)
    subsystem.namespaces[1] = replacement
    port.start()
    assert waiting.result() == errno_of(os.pread, fd, 512, 0) == errno.ESTALE
    assert not port.seen(wire.WRITE)
    mount.wait_for_reconnects(1)
    assert os.fstat(mount.open()).st_size == 4 * MIB


@pytest.mark.parametrize(
    "fields, kato, at_least",
    [
        ((), 300, 0.6),
        ([(96, "I", 0x40)], 300, 0.9),
        ([(320, "H", 5)], 300, 1.0),
        ((), 700, 1.4),
    ],
    ids=["plain", "tbkas", "granularity", "reported"],
)
def test_a_lost_write_waits_out_the_real_keep_alive_timeout(
    product, new_port, fields, kato, at_least
):
    port = new_port(fields=fields)
    port.once(lambda c: c.is_admin(wire.GET_FEATURES), lambda c: c.complete(result=kato))
    fd = product.mount(port.target, "--keep-alive-tmo=0.3").open()
    port.once(io(wire.WRITE), lambda command: hang_up(command.queue.connection))
    began = time.monotonic()
    os.pwrite(fd, bytes(512), 0)
    assert time.monotonic() - began >= at_least


def test_reads_and_other_writes_do_not_wait_for_a_ghost(product, port):
    mount = product.mount(port.target, "--keep-alive-tmo=100")
    fd = mount.open()
    port.once(io(wire.WRITE), lambda command: port.cut())
    lost = in_background(os.pwrite, fd, b"a" * 1024, 0)
    mount.wait_for_reconnects(1)
    overlapping = in_background(os.pwrite, fd, b"b", 1023)
    assert os.pwrite(fd, b"c" * 512, 1024) == len(os.pread(fd, 512, 0)) == 512
    assert not lost.done() and not overlapping.done()


@pytest.mark.parametrize(
    "flags, flush, losses", [(0, False, 1), (0, True, 0), (os.O_SYNC, False, 1)]
)
def test_unflushed_writes_of_a_lost_controller_are_counted(product, port, flags, flush, losses):
    mount = product.mount(port.target)
    fd = mount.open(flags=os.O_WRONLY | flags)
    os.pwrite(fd, bytes(512), 0)
    if flush:
        os.fsync(fd)
    port.cut()
    mount.wait_for_reconnects(1)
    assert mount.status()["subsystems"][0]["possible_write_losses"] == losses
    assert mount.log().count("held unflushed writes") == losses


def test_a_name_is_resolved_again(product, new_port):
    first = new_port(host="127.0.0.2")
    second = new_port(host="127.0.0.3", port=first.port)
    hosts = product.scratch("hosts")
    hosts.write_text("127.0.0.2 disks.test\n")
    order = product.scratch("nsswitch")
    order.write_text("hosts: files\n")
    script = f'mount -B {hosts} /etc/hosts && mount -B {order} /etc/nsswitch.conf && exec "$@"'
    private = ["unshare", "-m" if os.getuid() == 0 else "-rm", "sh", "-c", script, "-"]
    product.mount(f"disks.test:{first.port}/{first.subsystem.nqn}", *QUICK, prefix=private)
    hosts.write_text("127.0.0.3 disks.test\n")
    first.stop()
    wait_for(lambda: len(second.connects()) > 1)
