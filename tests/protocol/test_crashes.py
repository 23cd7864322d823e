"""A mount outlives its server. KILLS sets how often the long test kills it."""
import contextlib
import errno
import os
import random
import re
import signal
import struct
import subprocess
import time

import pytest

from support import wire
from support.cache import Cached
from support.controller import DNR, NAMESPACES_CHANGED, Namespace, Subsystem, entry, io
from support.product import (
    BUILD,
    KIB,
    MIB,
    MODEL_SIZE,
    NQN,
    NVMEFUSE,
    QUICK,
    Model,
    errno_of,
    in_background,
    is_mounted,
    sh,
    wait_for,
)
from support.programs import WRITE_BEYOND_A_GAP, resume, stalled, start_script
from support.proxy import TO_TARGET

A, B = b"A" * 4096, b"B" * 4096
KILLS = int(os.environ.get("KILLS", 6))
MODES = pytest.mark.parametrize("mode", [(), ("--exclusive",)], ids=["default", "exclusive"])
OLD_KERNEL = ["env", f"LD_PRELOAD={BUILD}/tests/libold-kernel.so"]


def crash_during(mount, port, opcode, function, *arguments):
    """The target never carries the call's first such command out. Returns the call's future."""
    server = mount.server_pid()
    port.once(io(opcode), lambda command: os.kill(server, signal.SIGKILL))
    call = in_background(function, *arguments)
    wait_for(lambda: not os.path.exists(f"/proc/{server}"))
    return call


@pytest.mark.threads
@MODES
def test_verified_io_goes_on_through_kills(product, mode):
    generator = random.Random(1)
    disk = product.disk_file()
    mount = product.mount(product.target(disk).address, "-k0.2", "-i2", *mode)
    with Model(product, mount.file, retries=True) as model:
        for _ in range(KILLS):
            # Some come while the last server's writes are still waited out.
            time.sleep(generator.uniform(0, generator.choice([0.02, 1.2, 1.2])))
            mount.crash()
    assert disk.read_bytes()[:MODEL_SIZE] == model.copy.read_bytes()
    print(f"{model.retried} requests were ended half copied, in {KILLS} kills")
    assert model.retried <= KILLS and "failed" not in mount.log()
    assert mount.status()["restarts"] == KILLS and mount.status()["pid"] == mount.process.pid
    mount.umount()


def test_a_read_that_was_under_way_is_served(product, port, event_loop):
    mount = product.mount(port.target, event_loop)
    read = crash_during(mount, port, wire.READ, os.pread, mount.open(), 4, 0)
    assert read.result() == b"\xee" * 4


def test_names_modes_and_handles_carry_over(product, new_port):
    """The second subsystem is first by name, and a fresh mount would number them the other way."""
    late = new_port(Subsystem("nqn.2026-01.org.example:a"))
    late.subsystem.data[:4] = b"late"
    early = new_port()
    early.entries = [entry(early.address)]
    mount = product.mount(early.address)
    early.entries.append(entry(late.address, late.subsystem.nqn))
    product.run("rescan", mount.path)
    os.chmod(mount.path / "nvme1n1", 0o640)
    fd, folder = mount.open("nvme1n1"), mount.open("by-id", os.O_RDONLY)
    os.pwrite(fd, b"L", 0)

    def picture():
        names = sorted(mount.path.rglob("*"))
        return [(name, name.resolve(), *name.lstat()[:2], name.lstat().st_mtime) for name in names]

    before = picture()
    early.entries.clear()
    mount.crash()
    time.sleep(1.1)
    assert picture() == before and len(os.listdir(folder)) == 2
    assert os.pread(fd, 4, 0) == b"Late"
    mount.umount()


def test_a_file_is_never_joined_to_another_disk(product, port, subsystem):
    mount = product.mount(port.target)
    fd = mount.open()
    subsystem.namespaces[1] = Namespace()
    mount.crash()
    assert errno_of(os.pwrite, fd, A, 0) == errno.ESTALE
    assert subsystem.data[:4096] != A
    wait_for(lambda: errno_of(mount.open) == 0)


def test_a_file_that_had_gone_stays_gone(product, port, subsystem):
    subsystem.namespaces[2] = Namespace()
    mount = product.mount(port.target)
    fd = mount.open("nvme0n2")
    del subsystem.namespaces[2]
    port.notify(NAMESPACES_CHANGED)
    wait_for(lambda: "nvme0n2" not in os.listdir(mount.path))
    mount.crash()
    assert "nvme0n2" not in os.listdir(mount.path)
    assert errno_of(os.pread, fd, 1, 0) == errno.ENODEV


@pytest.mark.parametrize("moment", ["before", "during"])
def test_a_gap_is_zeroed_all_the_same(product, port, subsystem, moment):
    mount = product.mount(port.target, *QUICK)
    writer = start_script(product, WRITE_BEYOND_A_GAP, mount.file)
    if moment == "before":
        mount.crash()
        resume(writer)
    else:
        crash_during(mount, port, wire.WRITE_ZEROES, resume, writer)
    assert writer.wait() == 0
    assert subsystem.data[: MIB + 4] == bytes(MIB) + b"new\xee"


def test_the_gap_before_a_synchronous_write_is_as_durable(product, subsystem):
    medium = bytearray(subsystem.data)
    port = product.keep(Cached(subsystem, medium))
    mount = product.mount(port.target, *QUICK)
    fd = mount.open(flags=os.O_WRONLY | os.O_TRUNC | os.O_DSYNC)
    crash_during(mount, port, wire.WRITE_ZEROES, os.pwrite, fd, A, MIB).result()
    assert medium[: MIB + len(A)] == bytes(MIB) + A


def test_a_write_that_kills_every_server_does_not_pass_for_a_hole(product, port):
    mount = product.mount(port.target, "--keep-alive-tmo=0.1")
    fd = mount.open(flags=os.O_WRONLY | os.O_TRUNC)

    def kill_on_poison(command):
        if command.is_io(wire.WRITE) and command.lba == 0:
            os.kill(mount.children()[0], signal.SIGKILL)
            return True

    port.on_command = kill_on_poison
    assert errno_of(os.pwrite, fd, A, 0) == errno.EIO
    assert errno_of(os.pwrite, fd, B, MIB) == errno.EIO


def test_a_write_that_fails_after_a_crash_does_not_pass_for_a_hole(product, port):
    mount = product.mount(port.target, *QUICK)
    fd, server = mount.open(flags=os.O_WRONLY | os.O_TRUNC), mount.server_pid()

    def kill_and_then_fail(command):
        port.once(io(wire.WRITE), lambda again: again.complete(0x280 | DNR))
        os.kill(server, signal.SIGKILL)

    port.once(io(wire.WRITE), kill_and_then_fail)
    assert errno_of(os.pwrite, fd, A, MIB)
    assert errno_of(os.pwrite, fd, B, 2 * MIB) == errno.EIO


@MODES
def test_a_dead_servers_write_never_lands_on_a_later_one(product, new_proxy, mode):
    disk = product.disk_file()
    proxy = new_proxy(product.target(disk))
    mount = product.mount(f"{proxy.address}/{NQN}", "-k1", *mode)
    fd, held = mount.open(), []

    def hold_a(direction, data, target):
        if direction == TO_TARGET and A in data and not held:
            held.append((target, data))
            return b""
        return data

    proxy.meddle, proxy.keeps_target_side = hold_a, True
    first = in_background(os.pwrite, fd, A, 0)
    [(target, write_a)] = wait_for(lambda: held)
    mount.crash()
    began = time.monotonic()
    os.pwrite(fd, B, 8192)
    assert os.pread(fd, 4096, 8192) == B and time.monotonic() - began < 1.5
    assert first.result() == os.pwrite(fd, B, 0)
    os.fsync(fd)
    with contextlib.suppress(OSError):
        target.sendall(write_a)
    time.sleep(0.3)
    assert disk.read_bytes()[:4096] == B


@pytest.mark.parametrize("loses_power", [False, True])
def test_unflushed_writes_are_made_durable_or_fsync_fails(product, subsystem, loses_power):
    medium = bytearray(subsystem.data)
    port = product.keep(Cached(subsystem, medium))
    mount = product.mount(port.target)
    fd, server = mount.open(), mount.server_pid()
    os.pwrite(fd, A, 0)
    if loses_power:
        port.drop_cache()
    os.kill(server, signal.SIGKILL)
    assert errno_of(os.fsync, fd) == (errno.EIO if loses_power else 0)
    assert (medium[:4096] == A) != loses_power
    mount.crash()
    mount.umount(status=int(loses_power))


def test_what_was_behind_is_read_and_written(product, port, subsystem):
    mount = product.mount(port.target, "--exclusive", *QUICK)
    fd = mount.open()
    content = random.Random(2).randbytes(2 * MIB)
    with stalled(port, wire.WRITE):
        os.pwrite(fd, bytes(len(content)), 0)
        for offset in range(0, len(content), 100 * KIB):
            os.pwrite(fd, content[offset : offset + 100 * KIB], offset)
        port.on_command = lambda command: command.is_io(wire.WRITE)
        mount.crash()
        assert os.pread(fd, KIB, MIB) == content[MIB : MIB + KIB]
        mount.crash()
        del port.on_command
    os.fsync(fd)
    assert subsystem.data[: len(content)] == content


DIRTY_ALL_PAGES = """
import mmap, os, sys
pages = mmap.mmap(os.open(sys.argv[1], os.O_RDWR), 0)
pages[:] = b"x" * len(pages)
print("written", flush=True)
input()
"""


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(max(KILLS // 4, 6)))
def test_mapped_pages_are_written_or_umount_fails(product, seed):
    """The kernel drops a write of pages that it was copying to a server when that was killed."""
    generator = random.Random(seed)
    disk = product.disk_file(32 * MIB)
    mount = product.mount(product.target(disk).address, "-k0.2")
    writer = start_script(product, DIRTY_ALL_PAGES, mount.file)
    resume(writer)
    for _ in range(8):
        time.sleep(generator.uniform(0.002, 0.02))
        for server in mount.children():
            with contextlib.suppress(ProcessLookupError):
                os.kill(server, signal.SIGKILL)
    writer.wait()
    status = subprocess.run([NVMEFUSE, "umount", mount.path]).returncode
    assert mount.process.wait(30) == status
    assert status or disk.read_bytes().count(b"x") == 32 * MIB


def test_a_loss_is_not_forgotten(product, port):
    mount = product.mount(port.target, "--exclusive")
    fd = mount.open()
    port.once(io(wire.WRITE), lambda command: command.complete(0x280 | DNR))
    os.pwrite(fd, A, 0)
    assert errno_of(os.close, os.dup(fd)) == errno.EIO
    mount.crash()
    assert errno_of(os.fsync, fd) == errno.EIO
    assert "0-4095" in mount.umount(status=1).stderr


def test_the_files_wait_for_a_target_that_is_down(product):
    target = product.target(product.disk_file())
    mount = product.mount(target.address, *QUICK)
    fd = mount.open()
    target.kill()
    mount.crash()
    read = in_background(os.pread, fd, 2, 0)
    assert mount.states() == ["reconnecting"] and mount.file.stat().st_size == 16 * MIB
    target.start()
    assert read.result() == b"\xee\xee"


def test_a_request_that_kills_every_server_is_failed_alone(product, port):
    mount = product.mount(port.target)
    fd = mount.open()

    def kill_on_poison(command):
        if command.is_io(wire.READ) and command.lba == 8:
            for server in mount.children():
                os.kill(server, signal.SIGKILL)
            return True
        # So the innocent read is with the target at each death, until it has its own turn.
        return command.is_io(wire.READ) and mount.log().count("has died") < 3

    port.on_command = kill_on_poison
    innocent = in_background(os.pread, fd, 2, 0)
    wait_for(lambda: port.seen(wire.READ))
    assert errno_of(os.pread, fd, 512, 4096) == errno.EIO
    assert innocent.result() == b"\xee\xee"
    assert "it is failed" in mount.log()
    mount.umount()


@pytest.mark.slow
def test_a_keeper_that_gives_up_frees_callers_and_unmounts(product, port):
    mount = product.mount(port.target)
    fd = mount.open()

    def kill_whoever_speaks(command):
        for server in mount.children():
            os.kill(server, signal.SIGKILL)
        return True

    port.on_command = kill_whoever_speaks
    began = time.monotonic()
    assert errno_of(os.pread, fd, 1, 0) in (errno.ECONNABORTED, errno.ENOTCONN)
    assert mount.process.wait() == 1 and not is_mounted(mount.path)
    assert time.monotonic() - began > 3 and "keep dying" in mount.log()


@pytest.mark.parametrize(
    "offset, complaint", [(0, "in its header"), (16, "has version 7"), (16384, "in its subsystems")]
)
def test_a_state_that_is_unsound_is_not_used(product, port, offset, complaint):
    mount = product.mount(port.target)
    fd, server = mount.open(), mount.server_pid()
    with mount.state_file().open("r+b") as state:
        os.pwrite(state.fileno(), struct.pack("<I", 7), offset)
    os.kill(server, signal.SIGKILL)
    assert mount.process.wait(10) == 1 and not is_mounted(mount.path)
    assert complaint in mount.log() and errno_of(os.pwrite, fd, A, 0) == errno.ENOTCONN


def test_the_server_dies_with_its_keeper(product, port):
    mount = product.mount(port.target)
    mount.crash()
    fd = mount.open()
    with stalled(port, wire.READ):
        read = in_background(errno_of, os.pread, fd, 1, 0)
        wait_for(lambda: port.seen(wire.READ))
        mount.process.kill()
        assert read.result(10) == errno.ECONNABORTED


@pytest.mark.parametrize("how", ["signal", "umount"])
def test_a_crash_while_ending_is_followed_by_a_flush(product, subsystem, how):
    medium = bytearray(subsystem.data)
    port = product.keep(Cached(subsystem, medium))
    mount = product.mount(port.target)
    os.pwrite(mount.open(), A, 0)
    mount.close_files()
    end = [mount.process.terminate] if how == "signal" else [os.system, f"umount {mount.path}"]
    crash_during(mount, port, wire.FLUSH, *end)
    assert mount.process.wait(10) == 0 and not is_mounted(mount.path)
    assert medium[:4096] == A


def test_on_an_older_kernel_what_was_read_fails_and_nothing_hangs(product, port):
    mount = product.mount(port.target, prefix=OLD_KERNEL)
    fd = mount.open()
    for _ in range(2):
        read = crash_during(mount, port, wire.READ, errno_of, os.pread, fd, 4, 0)
        assert read.result(10) == errno.ECONNABORTED
        assert os.pread(fd, 4, 0) == b"\xee" * 4
        product.run("restart", mount.path)
    mount.umount()


def test_without_a_keeper_a_crash_ends_the_mount(product, port):
    mount = product.mount(port.target, "--no-keeper")
    fd = mount.open()
    assert mount.server_pid() == mount.process.pid
    assert "no keeper" in product.error("restart", mount.path)
    mount.process.kill()
    wait_for(lambda: errno_of(os.pread, fd, 1, 0) == errno.ENOTCONN)


def test_run_outlives_a_crash(product, port, subsystem):
    place = product.mountpoint()
    script = f"""
        exec 3<>{place}/nvme0n1; printf one >&3
        kill -9 $(grep server_pid {place}/.status | tr -dc 0-9)
        printf two >&3; exit 7"""
    product.run("run", port.target, place, "--", "sh", "-c", script, status=7)
    assert subsystem.data[:6] == b"onetwo"


def test_run_flushes_in_peace_after_its_command_has_unmounted(product, port):
    place = product.mountpoint()
    port.once(io(wire.FLUSH), lambda command: time.sleep(3) or command.complete())
    script = f"printf one 1<>{place}/nvme0n1; fusermount3 -u {place}; sleep 0.2"
    product.run("run", port.target, place, "--", "sh", "-c", script)


@pytest.mark.parametrize("how", ["ld.so", "ulimit"])
def test_a_mount_that_can_have_no_keeper_says_so(product, port, how):
    loader = re.search(r"/\S*ld-linux\S*", sh("ldd", NVMEFUSE))[0]
    prefix = [loader] if how == "ld.so" else ["prlimit", "--fsize=100000"]
    mount = product.mount(port.target, prefix=prefix)
    assert how in mount.log() and "no keeper" in mount.log()
    assert os.pread(mount.open(), 1, 0) == b"\xee"
