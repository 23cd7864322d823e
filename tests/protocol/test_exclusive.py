"""--exclusive: what is read ahead, what is written behind, and who hears of a failure."""
import errno
import os
import random
import signal
import sys
import time

import pytest

from support import wire
from support.controller import DNR, NAMESPACES_CHANGED, Namespace, io
from support.product import KIB, MIB, errno_of, in_background, wait_for
from support.programs import dd, ends, stalled

A, B = b"A" * 4096, b"B" * 4096
WRITE_FAULT, CAPACITY_EXCEEDED = 0x280, 0x81


@pytest.fixture
def mount(product, port):
    return product.mount(port.target, "--exclusive")


def bytes_read(port):
    return sum(command.length for command in port.seen(wire.READ))


def test_a_run_of_reads_is_read_ahead_by_a_growing_window(mount, port, subsystem):
    subsystem.data[:] = random.Random(1).randbytes(len(subsystem.data))
    fd = mount.open()
    ahead = []
    for offset in range(0, MIB, 4 * KIB):
        assert os.pread(fd, 4 * KIB, offset) == subsystem.data[offset : offset + 4 * KIB]
        ahead.append(bytes_read(port) - offset)
    assert max(ahead[:4]) < 64 * KIB and ahead[-1] > 512 * KIB
    assert len(port.seen(wire.READ)) < 64


def test_random_reads_are_not_read_ahead_even_if_two_meet(mount, port):
    fd = mount.open()
    for block in random.Random(2).sample(range(0, 2040, 3), 100):
        os.pread(fd, 4 * KIB, block * 4 * KIB)
        os.pread(fd, 4 * KIB, (block + 1) * 4 * KIB)
    assert bytes_read(port) == 200 * 4 * KIB


@pytest.mark.parametrize("how", ["behind", "synchronous", "hole"])
def test_what_was_read_ahead_does_not_outlast_a_write(mount, port, how):
    reader = mount.open()
    for offset in range(0, 64 * KIB, 4 * KIB):
        os.pread(reader, 4 * KIB, offset)
    wait_for(lambda: bytes_read(port) > 80 * KIB)
    if how == "hole":
        mount.product.spawn("fallocate", "-p", "-o", 64 * KIB, "-l", 4096, mount.file).wait()
    else:
        writer = mount.open(flags=os.O_RDWR | (os.O_DSYNC if how == "synchronous" else 0))
        os.pwrite(writer, A, 64 * KIB)
        os.fsync(writer)
    assert os.pread(reader, 4096, 64 * KIB) == (bytes(4096) if how == "hole" else A)


def test_a_bad_block_ahead_fails_only_its_own_read(mount, port):
    bad = 40 * KIB // 512

    def refuse(command):
        if command.is_io(wire.READ) and command.lba <= bad < command.lba + command.blocks:
            return command.complete(0x281 | DNR) or True

    port.on_command = refuse
    fd = mount.open()
    failed = [at for at in range(0, 96 * KIB, 4 * KIB) if errno_of(os.pread, fd, 4 * KIB, at)]
    assert failed == [40 * KIB]


def test_writes_return_first_and_are_merged_and_read(product, new_port, subsystem):
    port = new_port(fields=[(526, "HH", 0, 0)])
    fd = product.mount(port.target, "--exclusive").open()
    content = random.Random(3).randbytes(100 * 1000)
    with stalled(port, wire.WRITE):
        for offset in range(0, len(content), 1000):
            os.pwrite(fd, content[offset : offset + 1000], offset)
        assert os.pread(fd, 5000, 20000) == content[20000:25000]
        assert subsystem.data[0] == 0xEE
        sync = in_background(os.fsync, fd)
        time.sleep(0.1)
        assert not sync.done()
    sync.result()
    assert subsystem.data[: len(content) + 1] == content + b"\xee"
    assert len(port.seen(wire.WRITE)) < 10


def test_a_write_is_sent_without_waiting_for_more(mount, subsystem):
    fd = mount.open()
    os.pwrite(fd, A, 0)
    os.pwrite(fd, B, 4096)
    wait_for(lambda: subsystem.data[:8192] == A + B)


def test_a_synchronous_write_waits_as_ever(mount, port, subsystem):
    fd = mount.open(flags=os.O_RDWR | os.O_DSYNC)
    with stalled(port, wire.WRITE):
        write = in_background(os.pwrite, fd, A, 0)
        time.sleep(0.2)
        assert not write.done()
    assert write.result() == len(A) and subsystem.data[:4096] == A


def test_only_so_much_is_behind_a_stalled_target(product, port, subsystem):
    subsystem.namespaces[1] = Namespace(size=64 * MIB)
    fd = product.mount(port.target, "--exclusive").open()
    returned = []

    def write_all():
        for offset in range(0, 64 * MIB, MIB):
            returned.append(os.pwrite(fd, b"A" * MIB, offset))

    with stalled(port, wire.WRITE):
        writer = in_background(write_all)
        wait_for(lambda: len(returned) >= 16)
        time.sleep(0.3)
        assert sum(returned) <= 32 * MIB
    writer.result()
    os.fsync(fd)
    assert subsystem.namespaces[1].data == b"A" * 64 * MIB


def fail_behind(mount, port):
    fd = os.open(mount.file, os.O_RDWR)
    port.once(io(wire.WRITE), lambda command: command.complete(WRITE_FAULT | DNR))
    assert os.pwrite(fd, A, 4096) == len(A)
    return fd


@pytest.mark.parametrize("syncs", [True, False])
def test_a_failure_behind_fails_fsync_and_close_and_umount(mount, port, syncs):
    fd = fail_behind(mount, port)
    # A child's close must not use the news up.
    assert errno_of(os.close, os.dup(fd)) == errno.EIO
    if syncs:
        assert errno_of(os.fsync, fd) == errno.EIO
    assert errno_of(os.close, fd) == errno.EIO
    [namespace] = mount.status()["subsystems"][0]["namespaces"]
    assert namespace["lost_ranges"] == [{"offset": 4096, "length": 4096}]
    assert "4096-8191" in mount.umount(status=1).stderr


def test_writing_it_again_makes_up_for_a_failure(mount, port, subsystem):
    fd = fail_behind(mount, port)
    assert errno_of(os.fsync, fd) == errno.EIO
    os.pwrite(fd, A, 4096)
    os.close(fd)
    mount.umount()
    assert subsystem.data[4096:8192] == A


def test_a_writer_that_is_killed_does_not_wait_in_close(product, mount, port):
    with stalled(port, wire.WRITE):
        writer = dd(product, "if=/dev/zero", f"of={mount.file}", "count=1", "conv=notrunc")
        wait_for(lambda: port.seen(wire.WRITE))
        assert writer.poll() is None
        writer.send_signal(signal.SIGKILL)
        assert ends(writer)


@pytest.mark.parametrize("fails", [False, True])
def test_copy_writes_behind_and_tells_of_a_failure(product, port, subsystem, fails):
    source = product.scratch("source")
    source.write_bytes(random.Random(4).randbytes(3 * MIB))
    if fails:
        port.once(io(wire.WRITE), lambda command: command.complete(WRITE_FAULT | DNR))
    target = f"nvme+tcp://{port.target}/1"
    product.run("copy", "--exclusive", source, target, status=int(fails))
    assert (subsystem.data[: 3 * MIB] == source.read_bytes()) != fails


@pytest.mark.threads
@pytest.mark.parametrize("options", [("-i4",), ("--cache",)])
def test_verified_io(product, options):
    disk = product.disk_file()
    mount = product.mount(product.target(disk).address, "--exclusive", *options)
    expected = product.model(mount.file)
    assert mount.file.read_bytes()[: len(expected)] == expected
    mount.umount()
    assert disk.read_bytes()[: len(expected)] == expected


def test_the_next_two_writes_hear_of_a_failure(mount, port):
    fd = fail_behind(mount, port)
    assert errno_of(os.close, os.dup(fd)) == errno.EIO
    assert [errno_of(os.pwrite, fd, B, 0) for _ in range(3)] == [errno.EIO, errno.EIO, 0]
    assert errno_of(os.fsync, fd) == errno.EIO
    errno_of(os.close, fd)


@pytest.mark.parametrize("form", ["raw", "qcow2"])
def test_qemu_img_hears_of_a_full_target(product, port, subsystem, form):
    """It neither syncs nor looks at what close returns."""
    source = product.scratch("source")
    source.write_bytes(random.Random(5).randbytes(MIB) * 80)
    subsystem.namespaces[1] = Namespace(size=128 * MIB)
    mount = product.mount(port.target, "--exclusive")

    def refuse(command):
        if command.is_io(wire.WRITE) and command.lba * 512 >= MIB:
            return command.complete(CAPACITY_EXCEEDED | DNR) or True

    port.on_command = refuse
    assert product.spawn("qemu-img", "convert", "-O", form, source, mount.file).wait() == 1


def test_a_program_that_exits_does_not_wait_for_good(product, mount, port):
    """No signal reaches it any more."""
    script = "import os, sys; os.pwrite(os.open(sys.argv[1], os.O_RDWR), bytes(512), 0)"
    with stalled(port, wire.WRITE):
        assert ends(product.spawn(sys.executable, "-c", script, mount.file))


def test_atomic_writes_are_not_merged(product, new_port):
    port = new_port(fields=[(526, "HH", 31, 31)])
    fd = product.mount(port.target, "--exclusive").open()
    with stalled(port, wire.WRITE):
        for page in range(8):
            os.pwrite(fd, 4 * A, page * 16 * KIB)
    os.fsync(fd)
    assert [write.blocks for write in port.seen(wire.WRITE)] == [32] * 8


def test_what_was_read_ahead_does_not_outlast_a_shrinking(mount, port, subsystem):
    fd = mount.open()
    for offset in range(0, 2 * MIB, 64 * KIB):
        os.pread(fd, 64 * KIB, offset)
    wait_for(lambda: bytes_read(port) > 3 * MIB + 64 * KIB)
    for size in (3 * MIB, 8 * MIB):
        subsystem.data[3 * MIB :] = bytes(size - 3 * MIB)
        port.notify(NAMESPACES_CHANGED)
        wait_for(lambda: os.fstat(fd).st_size == size)
    assert os.pread(fd, 4096, 3 * MIB) == bytes(4096)


def test_run_fails_with_a_last_write_that_qemu_img_ignores(product, port):
    port.once(io(wire.WRITE), lambda command: command.complete(0x280 | wire.DNR))
    path, image = product.mountpoint(), product.disk_file(4096, b"A")
    convert = "qemu-img", "convert", "-n", "-twriteback", image, path / "nvme0n1"
    assert "0-4095" in product.error("run", "--exclusive", port.target, path, "--", *convert)
