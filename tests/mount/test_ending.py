"""Going to the background, and every way to end."""
import errno
import json
import os
import re
import signal
import time
from pathlib import Path

import pytest

from support import wire
from support.controller import io
from support.product import NVMEFUSE, errno_of, in_background, is_mounted, sh, wait_for

KERNEL = tuple(map(int, re.findall(r"\d+", os.uname().release)[:2]))

pytestmark = pytest.mark.threads


def has_ended(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2].startswith("Z")
    except OSError:
        return True


def test_the_background_and_its_log(product, port):
    path, log = product.mountpoint(), product.scratch("log")
    listing = product.run(
        "mount", port.target, path.name, "--log-file", log.name, "--json", cwd=product.directory
    )
    assert json.loads(listing.stdout)["namespaces"][0]["name"] == "nvme0n1"
    pid = json.loads((path / ".status").read_text())["pid"]
    port.cut()
    wait_for(lambda: "reconnecting" in log.read_text())
    assert (path / "nvme0n1").read_bytes() == port.subsystem.data
    product.run("umount", path)
    assert not is_mounted(path)
    wait_for(lambda: has_ended(pid) and not port.connections)


def test_a_caller_that_has_closed_its_standard_descriptors(product, port):
    path = product.mountpoint()
    product.run("mount", port.target, path, prefix=["sh", "-c", 'exec "$@" <&- >&- 2>&-', "-"])
    assert (path / "nvme0n1").read_bytes() == port.subsystem.data
    product.run("umount", path)


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT, signal.SIGHUP])
def test_a_signal_drains_and_flushes(product, port, number):
    mount = product.mount(port.target)
    fd = mount.open()
    port.once(io(wire.WRITE), lambda command: None)
    write = in_background(os.pwrite, fd, b"x" * 512, 0)
    [held] = wait_for(lambda: port.seen(wire.WRITE))
    mount.process.send_signal(number)
    wait_for(lambda: errno_of(os.pread, fd, 512, 0) == errno.ESHUTDOWN)
    assert not port.seen(wire.FLUSH)
    port.execute(held)
    assert write.result() == 512 and mount.process.wait(20) == 0
    assert len(port.seen(wire.FLUSH)) == 1 and not is_mounted(mount.path)


def test_the_systems_own_unmount_flushes_too(product, port):
    mount = product.mount(port.target)
    mount.file.write_bytes(b"x")
    sh("fusermount3", "-u", mount.path)
    assert mount.process.wait(20) == 0 and len(port.seen(wire.FLUSH)) == 1


def test_umount_refuses_while_a_file_is_open(product, port):
    mount = product.mount(port.target)
    os.pwrite(mount.open(), b"x", 0)
    assert "is in use" in product.error("umount", mount.path)
    mount.umount("--force")
    assert len(port.seen(wire.FLUSH)) == 1


def test_umount_waits_for_a_target_that_comes_back(product, port):
    mount = product.mount(port.target, "--reconnect-delay=0.1")
    mount.file.write_bytes(b"x")
    port.stop()
    ending = in_background(mount.umount)
    time.sleep(0.3)
    port.start()
    ending.result()
    assert len(port.seen(wire.FLUSH)) == 1


@pytest.mark.parametrize("failure", ["gone", "refused"])
def test_umount_says_what_was_lost(product, port, failure):
    mount = product.mount(port.target, "--io-timeout=0.5")
    mount.file.write_bytes(b"x")
    port.on_command = lambda c: c.is_io(wire.FLUSH) and c.complete(0x280 | wire.DNR)
    if failure == "gone":
        port.stop()
    assert "nvme0n1 could not be flushed" in mount.umount(status=1).stderr


@pytest.mark.parametrize("outage", ["refusing", "silent"])
def test_force_ends_a_mount_whose_target_is_gone(product, port, outage):
    mount = product.mount(port.target, "--keep-alive-tmo=100", "--io-timeout=100")
    fd = mount.open()
    os.pwrite(fd, bytes(512), 0)
    port.on_command = lambda command: True
    write = in_background(errno_of, os.pwrite, fd, bytes(512), 0)
    wait_for(lambda: len(port.seen(wire.WRITE)) == 2)
    if outage == "refusing":
        port.stop()
    report = mount.umount("--force", status=1).stderr
    assert "1 write in progress failed" in report and "nvme0n1 could not be flushed" in report
    assert write.result() == errno.EIO


def test_a_crash_does_not_block_the_next_mount(product, port):
    crashed = product.mount(port.target)
    assert "already mounted" in product.error("mount", port.target, crashed.path)
    crashed.process.kill()
    crashed.process.wait()
    mount = product.mount(port.target, at=crashed.path)
    assert "removing a dead mount" in mount.log()
    mount.process.kill()
    mount.process.wait()
    assert "has died" in product.error("umount", mount.path)
    assert not is_mounted(mount.path)


def test_the_successor_of_a_dead_mount_unmounts_as_it_ends(product, port):
    crashed = product.mount(port.target)
    crashed.process.kill()
    crashed.process.wait()
    mount = product.mount(port.target, at=crashed.path)
    mount.process.terminate()
    assert mount.process.wait() == 0 and not is_mounted(mount.path)


def test_an_old_daemon_leaves_a_newer_mount_alone(product, port):
    old = product.mount(port.target)
    old.open()
    sh("fusermount3", "-uz", old.path)
    new = product.mount(port.target, at=old.path)
    old.process.terminate()
    assert old.process.wait(20) == 0
    assert is_mounted(new.path) and new.file.exists()


def start_umount_of_held_mount(product, mount):
    """O_PATH holds the mount as a stat() under way does, and opens no file of ours."""
    look = os.open(mount.file, os.O_PATH)
    umount = product.spawn(NVMEFUSE, "umount", mount.path)
    waits_in = Path(f"/proc/{umount.pid}/wchan")
    while umount.poll() is None and "nanosleep" not in waits_in.read_text():
        pass
    return umount, look


def test_umount_outwaits_a_passing_look_at_the_mount(product, port):
    mount = product.mount(port.target)
    umount, look = start_umount_of_held_mount(product, mount)
    os.close(look)
    assert umount.wait() == 0
    assert not is_mounted(mount.path)


@pytest.mark.skipif(os.geteuid() != 0, reason="mounting a tmpfs needs root")
def test_a_waiting_umount_spares_what_is_beneath(product, port):
    beneath = product.mountpoint()
    sh("mount", "-t", "tmpfs", "none", beneath)
    mount = product.mount(port.target, at=beneath)
    umount, look = start_umount_of_held_mount(product, mount)
    umount.send_signal(signal.SIGSTOP)
    mount.process.terminate()
    assert mount.process.wait() == 0
    umount.send_signal(signal.SIGCONT)
    umount.wait()
    os.close(look)
    sh("umount", beneath)


def start_slow_umount(product, mount, call, delay):
    """Returns as it enters that system call."""
    log = product.scratch("calls")
    slowly = "strace", "-o", log, "-e", call, "-e", f"inject={call}:delay_enter={delay}"
    # LeakSanitizer cannot work under a tracer.
    command = "-E", "LSAN_OPTIONS=detect_leaks=0", NVMEFUSE, "umount", mount.path
    umount = product.spawn(*slowly, *command)
    wait_for(lambda: log.exists() and call in log.read_text())
    return umount


@pytest.mark.skipif(os.geteuid() != 0, reason="mounting a tmpfs needs root")
def test_so_do_two_at_once(product, port):
    beneath = product.mountpoint()
    sh("mount", "-t", "tmpfs", "none", beneath)
    mount = product.mount(port.target, at=beneath)
    first = start_slow_umount(product, mount, "umount2", "300ms")
    second = product.spawn(NVMEFUSE, "umount", beneath)
    assert [first.wait(), mount.process.wait()] == [0, 0]
    second.wait()
    sh("umount", beneath)


@pytest.mark.skipif(KERNEL < (6, 8), reason="older kernels have no lasting ID for a mount")
def test_a_slow_umount_spares_the_next_mount_at_its_path(product, port):
    old = product.mount(port.target)
    late = start_slow_umount(product, old, "bind", "1s")
    old.umount()
    new = product.mount(port.target, at=old.path)
    late.wait()
    assert is_mounted(new.path)


@pytest.mark.slow
def test_a_stopped_server_does_not_put_a_refusal_off(product, port):
    mount = product.mount(port.target)
    server, look = mount.server_pid(), os.open(mount.file, os.O_PATH)
    os.kill(server, signal.SIGSTOP)
    try:
        assert "is in use" in product.error("umount", mount.path, timeout=20)
    finally:
        os.kill(server, signal.SIGCONT)
        os.close(look)
