"""A flush, in any of its forms, succeeds only if the acknowledged writes are on the medium."""
import ctypes
import errno
import os
import random
import subprocess
import sys
import time

import pytest

from support import wire
from support.cache import Cached
from support.controller import INACCESSIBLE, NAMESPACES_CHANGED, OPTIMIZED, Namespace, Subsystem, io
from support.product import BUILD, KIB, MIB, QUICK, Model, errno_of, in_background, wait_for
from support.tables import write_gpt

pytestmark = pytest.mark.threads

A, B = b"A" * 4096, b"B" * 4096
WRITE_FAULT, READ_ERROR, INTERNAL_ERROR = 0x280 | wire.DNR, 0x281 | wire.DNR, 0x006
NOT_READY = 0x082
PUNCH_HOLE = 3


@pytest.fixture
def medium(subsystem):
    return bytearray(subsystem.data)


@pytest.fixture
def new_cached(product, subsystem, medium):
    return lambda **settings: product.keep(Cached(subsystem, medium, **settings))


@pytest.fixture
def cached(new_cached):
    return new_cached()


@pytest.fixture
def mount(product, cached):
    return product.mount(cached.target, *QUICK)


def mount_all(product, ports):
    mount = product.mount(*(port.target for port in ports), "-i1", *QUICK)
    wait_for(lambda: mount.states() == ["live"] * len(ports))
    return mount


def writer_among(ports):
    return next(port for port in ports if port.seen(wire.WRITE))


def lost_ranges(mount):
    [namespace] = mount.status()["subsystems"][0]["namespaces"]
    return [(lost["offset"], lost["length"]) for lost in namespace["lost_ranges"]]


def punch(fd, offset, length):
    sizes = map(ctypes.c_long, (offset, length))
    assert ctypes.CDLL(None).fallocate(fd, PUNCH_HOLE, *sizes) == 0


def test_each_controller_that_took_writes_is_flushed(product, new_cached, medium):
    ports = [new_cached(), new_cached()]
    fd = mount_all(product, ports).open()
    os.pwrite(fd, A, 0)
    os.pwrite(fd, B, 4096)
    os.fsync(fd)
    assert all(port.seen(wire.WRITE) for port in ports) and medium.startswith(A + B)


def test_an_fsync_does_not_rely_on_one_that_is_under_way(product, new_cached, medium):
    ports = [new_cached(), new_cached()]
    mount = mount_all(product, ports)
    fd = mount.open()
    os.pwrite(fd, A, 0)
    holder = writer_among(ports)
    held = hold_a_flush(product, mount, holder)
    syncing = in_background(os.fsync, fd)
    wait_for(lambda: medium.startswith(A))
    held.complete()
    syncing.result()


def test_a_loss_fails_each_open_handle_once_and_is_named(mount, cached, medium):
    first, second = mount.open(), mount.open()
    os.pwrite(first, A, 0)
    os.fsync(first)
    os.pwrite(first, B, 8192)
    punch(first, MIB, 64 * KIB)
    cached.lose_power()
    assert [errno_of(os.fsync, fd) for fd in (first, second)] == [errno.EIO] * 2
    assert [errno_of(os.fsync, fd) for fd in (first, second, mount.open())] == [0] * 3
    assert lost_ranges(mount) == [(8192, 4096), (MIB, 64 * KIB)]
    assert "the 4096 bytes at 8192" in mount.product.run("status", mount.path).stdout
    assert "bytes 8192-12287, 1048576-1114111" in mount.log()
    assert "bytes 8192-12287" in mount.umount(status=1).stderr


def test_a_loss_that_nobody_has_heard_of_fails_a_new_handle(mount, cached):
    os.pwrite(mount.open(), A, 0)
    mount.close_files()
    cached.lose_power()
    wait_for(lambda: lost_ranges(mount))
    assert errno_of(os.fsync, mount.open(flags=os.O_RDONLY)) == errno.EIO


def test_a_loss_that_was_reported_and_repaired_is_over(mount, cached, medium):
    fd = mount.open()
    os.pwrite(fd, A, 0)
    cached.lose_power()
    assert errno_of(os.fsync, fd) == errno.EIO
    os.pwrite(fd, A, 0)
    assert lost_ranges(mount) == []
    mount.umount()
    assert medium.startswith(A)


def test_umount_fails_after_a_loss(mount, cached):
    os.pwrite(mount.open(), A, 0)
    cached.lose_power()
    assert "nvme0n1 lost acknowledged writes, in bytes 0-4095" in mount.umount(status=1).stderr


@pytest.mark.parametrize("lost, status", [(True, 1), (False, 0)])
@pytest.mark.parametrize("command", ["copy", "run"])
def test_the_last_flush_meets_a_restart(product, cached, medium, command, lost, status):
    image, path = product.disk_file(MIB, b"A"), product.mountpoint()
    cached.once(io(wire.FLUSH), lambda _: cached.lose_power() if lost else cached.cut())
    operands = {
        "copy": [image, f"nvme+tcp://{cached.target}"],
        "run": [cached.target, path, "--", "cp", image, path / "nvme0n1"],
    }
    product.run(command, *QUICK, *operands[command], status=status)
    assert medium.startswith(image.read_bytes()) != lost


LIBRARY_USER = """
import ctypes, sys
from ctypes import byref, c_long, c_void_p
library = ctypes.CDLL(sys.argv[1])
library.nvmefuse_new.restype = c_void_p
host, ns = c_void_p(library.nvmefuse_new()), c_void_p()
library.nvmefuse_add_target(host, sys.argv[2].encode())
library.nvmefuse_connect(host)
library.nvmefuse_list(host, byref(ns), c_long(1))
print(library.nvmefuse_write(ns, b"new", c_long(3), c_long(0), 0, None, None), flush=True)
input()
for _ in range(int(sys.argv[3])):
    print(library.nvmefuse_flush(ns, None, None))
print(library.nvmefuse_close(host))
"""


@pytest.mark.slow
@pytest.mark.parametrize("flushes, results", [(0, [-5]), (2, [-5, 0, -5])])
def test_the_library_tells_of_a_loss(product, cached, flushes, results):
    library = BUILD.parent / "build-test/libnvmefuse.so"
    arguments = [sys.executable, "-c", LIBRARY_USER, library, cached.target, flushes]
    user = product.spawn(*arguments, stdin=subprocess.PIPE)
    assert user.stdout.readline() == "0\n"
    cached.lose_power()
    assert [int(line) for line in user.communicate("\n")[0].split()] == results


def test_a_reset_that_lost_nothing_is_no_error(product, mount, cached, medium):
    """The writes overlap, are partial, and are under way while earlier ones are read back."""
    with Model(product, mount.file) as model:
        for resets in range(1, 4):
            count = len(cached.commands)
            wait_for(lambda: len(cached.commands) > count + 500)
            cached.cut()
            mount.wait_for_reconnects(resets)
    mount.umount()
    assert medium.startswith(model.copy.read_bytes())


def test_nothing_is_written_over_what_another_host_has_written(mount, cached, subsystem, medium):
    fd = mount.open()
    os.pwrite(fd, A, 0)
    cached.stop()
    cached.drop_cache()
    subsystem.data[:4096] = medium[:4096] = B
    cached.start()
    assert errno_of(os.fsync, fd) == errno.EIO
    assert len(cached.seen(wire.WRITE)) == 1


@pytest.mark.parametrize("size, error", [(10, errno.EIO), (512, 0)])
def test_only_a_whole_block_makes_up_for_a_lost_one(mount, cached, size, error):
    """A partial write would keep what it finds of the older data, and so hide the loss."""
    fd = mount.open()
    os.pwrite(fd, A[:512], 0)
    cached.drop_cache()
    os.pwrite(fd, B[:size], 0)
    cached.cut()
    assert errno_of(os.fsync, fd) == error


@pytest.mark.parametrize("flags", [os.O_SYNC, os.O_DSYNC])
def test_a_synchronous_write_tells_of_an_earlier_loss(product, new_cached, flags):
    port = new_cached(ignores_fua_on=[wire.WRITE])
    mount = product.mount(port.target, *QUICK)
    fd = mount.open(flags=os.O_WRONLY | flags)
    os.pwrite(fd, A, 0)
    port.lose_power()
    mount.wait_for_reconnects(1)
    assert [errno_of(os.pwrite, fd, B, 4096) for _ in range(3)] == [errno.EIO, errno.EIO, 0]


def test_two_threads_errors_do_not_use_the_word_up(mount, cached):
    fd = mount.open()
    os.pwrite(fd, A, 0)
    cached.lose_power()
    mount.wait_for_reconnects(1)
    write = os.pwritev, fd, [B], 4096, os.RWF_DSYNC
    assert errno_of(*write) == in_background(errno_of, *write).result() == errno.EIO
    assert errno_of(os.fsync, fd) == errno.EIO


def is_beyond_first_mib(command):
    return command.is_io(wire.WRITE) and command.lba * 512 >= MIB


@pytest.mark.parametrize("mode", [(), ("--exclusive",), ("--cache",)], ids=str)
def test_a_loss_does_not_hide_in_a_short_write(product, new_cached, mode):
    port = new_cached(ignores_fua_on=[wire.WRITE])
    mount = product.mount(port.target, *QUICK, *mode)
    port.once(is_beyond_first_mib, lambda _: port.lose_power())
    files = f"if={product.disk_file(4 * MIB, b'A')}", f"of={mount.file}"
    complaint = product.error(*files, "bs=4M", "oflag=dsync", "conv=notrunc", program="dd")
    assert "Input/output error" in complaint


def test_nor_does_a_short_write_take_the_word_from_fsync(mount, cached):
    fd = mount.open()
    os.pwrite(fd, A, 6 * MIB)
    cached.once(is_beyond_first_mib, lambda _: cached.lose_power())
    assert os.pwritev(fd, [bytes(2 * MIB)], 0, os.RWF_DSYNC) <= MIB
    assert [errno_of(os.fsync, fd) for _ in range(2)] == [errno.EIO, 0]


def test_umount_flushes_writes_that_had_fua(product, new_cached, medium):
    mount = product.mount(new_cached(ignores_fua_on=[wire.WRITE]).target)
    os.pwrite(mount.open(flags=os.O_WRONLY | os.O_DSYNC), A, 0)
    mount.umount()
    assert medium.startswith(A)


def test_the_zeros_before_a_synchronous_write_are_durable(product, new_cached, medium):
    mount = product.mount(new_cached(ignores_fua_on=[wire.WRITE_ZEROES]).target)
    os.pwrite(mount.open(flags=os.O_WRONLY | os.O_TRUNC | os.O_DSYNC), A, 8192)
    assert medium.startswith(bytes(8192) + A)


def test_a_synchronous_write_fails_though_its_handle_has_just_been_told(product, new_cached):
    port = new_cached(ignores_fua_on=[wire.WRITE_ZEROES])
    mount = product.mount(port.target)
    fd = mount.open(flags=os.O_WRONLY | os.O_TRUNC | os.O_DSYNC)
    port.on_command = io(wire.FLUSH)
    writes = []
    for offset in 8192, 32768:
        writes.append(in_background(errno_of, os.pwrite, fd, A, offset))
        wait_for(lambda: len(port.seen(wire.FLUSH)) == len(writes))
    del port.on_command
    port.drop_cache()
    first, second = port.seen(wire.FLUSH)
    first.complete(WRITE_FAULT)
    assert writes[0].result() == errno.ENODATA
    second.complete()
    assert writes[1].result() == errno.EIO


@pytest.mark.parametrize("returns", [True, False])
def test_one_of_two_controllers_loses_its_cache(product, new_cached, returns):
    ports = [new_cached(), new_cached()]
    fd = mount_all(product, ports).open()
    os.pwrite(fd, A, 0)
    if not returns:
        writer_among(ports).stop()
    writer_among(ports).lose_power()
    assert errno_of(os.fsync, fd) == errno.EIO


def test_a_controller_that_comes_back_is_flushed(product, new_cached, medium):
    ports = [new_cached(), new_cached()]
    fd = mount_all(product, ports).open()
    os.pwrite(fd, A, 0)
    writer_among(ports).cut()
    os.fsync(fd)
    assert medium.startswith(A)


@pytest.mark.parametrize("how", ["stopped", "inaccessible"])
def test_writes_of_a_path_that_stays_away_are_committed_through_another(product, new_cached, how):
    ports = [new_cached(ana_state=OPTIMIZED) for _ in range(2)]
    fd = mount_all(product, ports).open()
    os.pwrite(fd, A, 0)
    holder = writer_among(ports)
    [other] = set(ports) - {holder}
    holder.stop() if how == "stopped" else holder.set_ana(INACCESSIBLE)
    os.fsync(fd)
    [read] = other.seen(wire.READ)
    assert (read.lba, read.blocks) == (0, 8) and read.cdw[12] & wire.FUA and other.seen(wire.FLUSH)


def test_a_second_loss_during_the_reading_back(mount, cached):
    fd = mount.open()
    os.pwrite(fd, A, 0)
    cached.once(io(wire.FLUSH), lambda command: cached.lose_power())
    cached.cut()
    wait_for(lambda: cached.seen(wire.FLUSH))
    assert errno_of(os.fsync, fd) == errno.EIO


def test_writes_that_cannot_be_read_back_count_as_lost(mount, cached):
    fd = mount.open()
    os.pwrite(fd, A, 0)
    cached.once(io(wire.READ), lambda command: command.complete(READ_ERROR))
    cached.cut()
    assert errno_of(os.fsync, fd) == errno.EIO


def test_a_failed_flush_is_not_undone_by_the_next(mount, cached):
    """A target that stores into a file hears of a failed write-back once, and then says yes."""
    first, second = mount.open(), mount.open()
    os.pwrite(first, A, 0)
    cached.once(io(wire.FLUSH), lambda command: command.complete(WRITE_FAULT))
    assert [errno_of(os.fsync, fd) for fd in (first, second)] == [errno.ENODATA, errno.EIO]
    mount.umount(status=1)


def test_a_flush_with_nothing_to_cover_may_lose_a_write_that_overtakes_it(product, cached):
    """Through a partition, since the kernel lets no write of the same file pass an fsync."""
    write_gpt(cached.subsystem.data, 512, {1: (MIB, MIB, "")})
    mount = product.mount(cached.target, "--partitions")
    first, second, held = mount.open(), mount.open("nvme0n1p1"), []
    cached.once(io(wire.FLUSH), held.append)
    sync = in_background(errno_of, os.fsync, first)
    wait_for(lambda: held)
    os.pwrite(second, A, 0)
    cached.drop_cache()
    held[0].complete(WRITE_FAULT & ~wire.DNR)
    sync.result()
    assert errno_of(os.fsync, second) == errno.EIO
    mount.umount(status=1)


@pytest.mark.parametrize("lost, error", [(True, errno.EIO), (False, 0)])
def test_a_flush_that_succeeds_at_its_second_try(mount, cached, lost, error):
    fd = mount.open()
    os.pwrite(fd, A, 0)

    def stumble(command):
        if lost:
            cached.drop_cache()
        command.complete(NOT_READY)

    cached.once(io(wire.FLUSH), stumble)
    assert errno_of(os.fsync, fd) == error


@pytest.mark.parametrize("successor", [None, Namespace(MIB)], ids=["removed", "replaced"])
def test_a_namespace_that_goes_with_unflushed_writes(mount, cached, subsystem, successor):
    fd = mount.open()
    os.pwrite(fd, A, 0)
    subsystem.namespaces = {1: successor} if successor else {}
    cached.notify(NAMESPACES_CHANGED)
    wait_for(lambda: errno_of(os.pread, fd, 512, 0))
    assert "nvme0n1 could not be flushed" in mount.umount(status=1).stderr


def test_a_namespace_that_comes_back_without_its_writes(mount, cached, subsystem):
    fd = mount.open()
    os.pwrite(fd, A, 0)
    cached.drop_cache()
    namespace = subsystem.namespaces.pop(1)
    cached.notify(NAMESPACES_CHANGED)
    wait_for(lambda: not mount.file.exists())
    subsystem.namespaces[1] = namespace
    cached.notify(NAMESPACES_CHANGED)
    wait_for(mount.file.exists)
    assert errno_of(os.fsync, fd) == errno.EIO


def test_a_dead_target_does_not_keep_another_from_being_flushed(product, cached, new_port, medium):
    dead = new_port(Subsystem("nqn.2026-01.org.example:zombie"))
    mount = product.mount(cached.target, dead.target, "--keep-alive-tmo=100")
    os.pwrite(mount.open(), A, 0)
    dead.on_command = lambda command: True
    in_background(errno_of, os.pread, mount.open("nvme1n1"), 512, 0)
    wait_for(lambda: dead.seen(wire.READ))
    mount.umount("--force")
    assert medium.startswith(A)


@pytest.mark.slow
def test_a_long_run_of_writes_is_flushed_in_the_background(product):
    """So that its checksums stay within their bound, and a loss is still told exactly."""
    target = product.target("--block-size=512", "16M")
    mount = product.mount(target.address, *QUICK)
    fd = mount.open()
    for number in range(300):
        os.pwrite(fd, bytes([1 + number % 200]) * MIB, number % 2 * MIB)
    assert wait_for(lambda: mount.paths()[0]["flushes"]["commands"]) <= 2
    target.kill()
    target.start()
    assert errno_of(os.fsync, fd) == errno.EIO and lost_ranges(mount) == [(0, 2 * MIB)]


def fail_write_back(port):
    """As in Linux's page cache: the pages become clean, and reads still find them."""
    port.dirty.clear()


def hold_a_flush(product, mount, port):
    """The kernel lets one fsync at a time through, so it takes a signal to leave one behind."""
    port.once(io(wire.FLUSH), lambda command: None)
    stalled = product.spawn("sync", mount.file)
    [held] = wait_for(lambda: port.seen(wire.FLUSH))
    stalled.kill()
    stalled.wait()
    return held


@pytest.mark.parametrize("status", [INTERNAL_ERROR, WRITE_FAULT & ~wire.DNR])
def test_a_failed_write_back_without_dnr(product, cached, medium, status):
    image = product.disk_file(MIB, b"A")
    cached.once(io(wire.FLUSH), lambda c: (fail_write_back(cached), c.complete(status)))
    assert "Flush failed" in product.error("copy", "--verify", image, f"nvme+tcp://{cached.target}")


def test_a_failed_flush_takes_later_writes_along(product, mount, cached, medium):
    fd = mount.open()
    os.pwrite(fd, A, 0)
    held = hold_a_flush(product, mount, cached)
    os.pwrite(fd, B, MIB)
    fail_write_back(cached)
    held.complete(WRITE_FAULT)
    named = wait_for(lambda: lost_ranges(mount))
    assert errno_of(os.fsync, fd) == errno.EIO
    for offset, length in named:
        os.pwrite(fd, (A + bytes(MIB - 4096) + B)[offset : offset + length], offset)
    os.fsync(fd)
    mount.umount()
    assert medium[MIB : MIB + 4096] == B, named


def test_a_flush_overtakes_the_one_that_got_the_error(product, mount, cached, medium):
    fd = mount.open()
    os.pwrite(fd, A, 0)
    held = hold_a_flush(product, mount, cached)
    fail_write_back(cached)
    result = in_background(errno_of, os.fsync, fd)
    time.sleep(0.3)
    held.complete(WRITE_FAULT)
    assert result.result() or medium.startswith(A)


def test_the_holder_loses_power_during_a_read_back_through_another(product, new_cached, medium):
    ports = [new_cached(), new_cached()]
    mount = product.mount(*(port.target for port in ports), "-i1", *QUICK)
    wait_for(lambda: mount.states() == ["live"] * 2)
    fd = mount.open()
    os.pwrite(fd, A, 0)
    holder = next(port for port in ports if port.seen(wire.WRITE))
    [other] = set(ports) - {holder}
    other.once(io(wire.READ), lambda command: None)
    holder.cut()
    [read] = wait_for(lambda: other.seen(wire.READ))
    found = bytes(other.subsystem.data[:4096])
    holder.lose_power()
    path = ports.index(holder)
    wait_for(lambda: mount.paths()[path]["reconnects"] == 2 and mount.states() == ["live"] * 2)
    read.complete(data=found)
    assert errno_of(os.fsync, fd) or medium.startswith(A)


def test_a_namespace_that_is_briefly_not_ready_after_a_reset(mount, cached, medium):
    fd = mount.open()
    os.pwrite(fd, A, 0)
    until = []

    def not_ready(command):
        if not command.is_io(wire.READ):
            return False
        until.append(time.monotonic() + 0.2)
        return time.monotonic() < until[0] and command.complete(NOT_READY)

    cached.on_command = not_ready
    cached.cut()
    wait_for(lambda: until)
    time.sleep(0.5)
    assert errno_of(os.fsync, fd) == 0


def test_a_loss_that_is_written_again_out_of_order(mount, cached):
    fd = mount.open()
    os.pwrite(fd, A * 256, 0)
    cached.lose_power()
    assert errno_of(os.fsync, fd) == errno.EIO
    for block in random.Random(1).sample(range(256), 256):
        os.pwrite(fd, A, 4096 * block)
    os.fsync(fd)
    assert lost_ranges(mount) == []


def test_a_loss_that_is_written_again_during_the_read_back(product, cached):
    """More than one batch of suspects, so that the first are judged well before the end."""
    mount = product.mount(cached.target, "-i1")
    fd = mount.open()
    for block in range(768):
        os.pwrite(fd, A, 4096 * block)
    cached.once(lambda c: c.is_io(wire.READ) and c.lba >= 4096, lambda command: None)
    cached.lose_power()
    [held, *_] = wait_for(lambda: [c for c in cached.seen(wire.READ) if c.lba >= 4096])
    for block in range(768):
        os.pwrite(fd, B, 4096 * block)
    cached.io(held)
    errno_of(os.fsync, fd)
    assert lost_ranges(mount) == []


def test_a_loss_that_is_written_again_in_one_large_write(mount, cached):
    """The kernel cuts a large write from an unaligned buffer in the middle of a block."""
    fd = mount.open()
    os.pwrite(fd, A * 768, 0)
    cached.lose_power()
    assert errno_of(os.fsync, fd) == errno.EIO
    os.pwrite(fd, A * 768, 0)
    os.fsync(fd)
    assert lost_ranges(mount) == []


@pytest.mark.parametrize("by_read_back", [False, True])
def test_a_flush_that_overtakes_a_failing_one_is_no_success(product, subsystem, by_read_back):
    """A target that stores into a file tells only the first Flush of a failed write-back."""
    medium = bytearray(subsystem.data)
    failing, other = (product.keep(Cached(subsystem, medium)) for _ in range(2))
    mount = product.mount(failing.target, other.target, "-i1", *QUICK)
    wait_for(lambda: mount.states() == ["live", "live"])
    fd = mount.open()
    os.pwrite(fd, A, 0)
    os.pwrite(fd, B, 4096)
    failing.once(io(wire.FLUSH), lambda command: None)
    first = product.spawn("sync", mount.file)
    [held] = wait_for(lambda: failing.seen(wire.FLUSH))
    first.kill()
    first.wait()
    failing.dirty.clear()
    if by_read_back:
        other.cut()
        wait_for(lambda: len(failing.seen(wire.FLUSH)) > 1)
    second = in_background(errno_of, os.fsync, fd)
    time.sleep(1.2)
    held.complete(0x280)
    assert second.result() == errno.EIO and not medium.startswith(A + B)
    mount.umount(status=1)


def test_a_write_during_a_read_back_does_not_make_a_later_loss_good(product, cached):
    mount = product.mount(cached.target, "--exclusive", *QUICK)
    fd = mount.open()
    os.pwrite(fd, A, 0)
    os.close(os.dup(fd))
    cached.once(io(wire.READ), lambda command: None)
    cached.lose_power()
    [held] = wait_for(lambda: cached.seen(wire.READ))
    os.pwrite(fd, A, 8192)
    os.close(os.dup(fd))
    cached.once(io(wire.WRITE), lambda command: command.complete(WRITE_FAULT))
    os.pwrite(fd, B, 8192)
    wait_for(lambda: lost_ranges(mount))
    cached.execute(held)
    assert errno_of(os.fsync, fd) == errno.EIO
    assert lost_ranges(mount) == [(0, 4096), (8192, 4096)]
