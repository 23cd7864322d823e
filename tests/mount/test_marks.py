"""Who sees an end-of-data mark as the file's size, how long it lasts, and --truncate=erase."""
import errno
import mmap
import os
import subprocess
import threading
import time

import pytest

from support import wire
from support.controller import NAMESPACES_CHANGED, io
from support.product import MIB, errno_of, in_background, sh, wait_for
from support.programs import python

OLD = b"\xee"
SIZE = 16 * MIB

EVALUATE = """
import os, sys
from os import *
file = sys.argv[1]
for line in sys.stdin:
    print(eval(line), flush=True)
"""


class Other:
    """Another process, which evaluates what it is given."""

    def __init__(self, product, file):
        self.process = product.spawn(*python(EVALUATE, file), stdin=subprocess.PIPE)

    def __call__(self, expression):
        print(expression, file=self.process.stdin, flush=True)
        return eval(self.process.stdout.readline())

    def truncate_and_close(self, size):
        self(f"ftruncate(fd := open(file, O_RDWR), {size}), close(fd)")


@pytest.fixture(params=[(), ("--cache", "-i4")], ids=["direct", "cache"])
def disk_and_mount(request, product):
    disk = product.disk_file()
    return disk, product.mount(product.target(disk).address, *request.param)


@pytest.mark.threads
def test_a_write_only_writer_alone_sees_its_mark(product, disk_and_mount):
    _, mount = disk_and_mount
    other = Other(product, mount.file)
    with mmap.mmap(mount.open(flags=os.O_RDONLY), SIZE, prot=mmap.PROT_READ) as pages:
        other("(fd := open(file, O_WRONLY | O_TRUNC))")
        assert other("fstat(fd).st_size") == SIZE
        assert other("write(fd, b'abc'), fstat(fd).st_size") == (3, 3)
        assert pages[-1:] == OLD and mount.file.stat().st_size == SIZE
    assert other("lseek(fd, 0, SEEK_END), fstat(fd).st_size") == (SIZE, 3)
    other("close(fd)")
    wait_for(lambda: other("stat(file).st_size") == SIZE, 5)


@pytest.mark.threads
def test_a_mark_from_ftruncate_lasts_for_its_process(product, disk_and_mount):
    disk, mount = disk_and_mount
    other, reader = Other(product, mount.file), mount.open(flags=os.O_RDONLY)
    other.truncate_and_close(100)
    assert other("fstat(fd := open(file, O_RDWR)).st_size, lseek(fd, 0, SEEK_END)") == (100, 100)
    assert os.pread(reader, 1, SIZE - 1) == OLD and os.fstat(reader).st_size == SIZE
    other("pwrite(fd, b'one', 5000), close(fd)")
    assert other("lseek(fd := open(file, O_RDWR), 0, SEEK_END), pread(fd, 9, 5000)") == (
        5003,
        b"one",
    )
    other("pwrite(fd, b'two', 9000)")
    other.process.stdin.close()
    other.process.wait()
    os.pwrite(mount.open(), b"later", MIB)
    expected = ((OLD * 100).ljust(5000, b"\0") + b"one").ljust(9000, b"\0") + b"two"
    assert disk.read_bytes() == (expected.ljust(MIB, OLD) + b"later").ljust(SIZE, OLD)


def test_all_threads_of_the_process_share_its_mark(disk_and_mount):
    _, mount = disk_and_mount
    in_background(os.ftruncate, mount.open(), 100).result()
    mount.close_files()
    assert in_background(os.fstat, mount.open()).result().st_size == 100


def test_a_lasting_mark_never_zeroes_what_another_process_wrote(product, disk_and_mount):
    disk, mount = disk_and_mount
    other = Other(product, mount.file)
    other.truncate_and_close(0)
    assert other("fstat(fd := open(file, O_RDWR)).st_size") == 0
    os.pwrite(mount.open(), b"a", 5000)
    assert other("pwrite(fd, b'b', 9000), fstat(fd).st_size") == (1, SIZE)
    assert disk.read_bytes().replace(OLD, b"") == b"ab"


def test_other_processes_get_the_whole_file_back(product, disk_and_mount):
    """Like a mapping, sendfile goes by the one size that a seek to the mark has to shrink."""
    _, mount = disk_and_mount
    other, reader = Other(product, mount.file), mount.open(flags=os.O_RDONLY)
    sink = os.open(os.devnull, os.O_WRONLY)
    product.callback(os.close, sink)
    other.truncate_and_close(0)
    assert other("lseek(open(file, O_RDWR), 0, SEEK_END)") == 0
    wait_for(lambda: os.sendfile(sink, reader, SIZE - 1, 1) == 1, 5)


def test_a_failed_gap_outlasts_its_handle_too(product, port):
    mount = product.mount(port.target)
    fd = mount.open()
    os.ftruncate(fd, 0)
    port.once(io(wire.WRITE_ZEROES), lambda command: command.complete(0x280 | wire.DNR))
    assert errno_of(os.ftruncate, fd, 8192) == errno.ENODATA
    mount.close_files()
    assert errno_of(os.pwrite, mount.open(), bytes(512), 8192) == errno.EIO


@pytest.mark.parametrize("options", [(), ("--cache",)], ids=["direct", "cache"])
def test_erase_zeroes_all_after_the_new_end(product, options):
    disk = product.disk_file()
    mount = product.mount(product.target(disk).address, "--truncate=erase", *options)
    reader = mount.open(flags=os.O_RDONLY)

    def check(kept):
        assert os.pread(reader, SIZE, 0) == disk.read_bytes() == (OLD * kept).ljust(SIZE, b"\0")

    check(SIZE)
    os.truncate(mount.file, 3 * MIB + 1)
    check(3 * MIB + 1)
    fd = mount.open()
    for size, kept in (2 * MIB, 2 * MIB), (1001, 1001), (MIB, 1001):
        os.ftruncate(fd, size)
        check(kept)
    assert os.fstat(fd).st_size == SIZE


MAPPED = """
import mmap, os, sys
fd = os.open(sys.argv[1], os.O_RDWR)
pages = mmap.mmap(fd, 16 << 20)
"""


def test_erase_works_with_a_mark_beyond_a_namespace_that_has_shrunk(product, port, subsystem):
    mount = product.mount(port.target, "--truncate=erase")
    fd = mount.open()
    os.ftruncate(fd, len(subsystem.data))
    subsystem.data[:] = OLD * MIB
    port.notify(NAMESPACES_CHANGED)
    wait_for(lambda: mount.file.stat().st_size == MIB)
    os.ftruncate(fd, 1000)
    os.fsync(fd)
    assert subsystem.data == (OLD * 1000).ljust(MIB, b"\0")


@pytest.mark.parametrize("options", [(), ("--cache",), ("--truncate=erase",)])
def test_truncation_discards_dirty_pages(product, options):
    disk = product.disk_file()
    mount = product.mount(product.target(disk).address, *options)
    dirty = "pages[8192] = pages[12 << 20] = 1\n"
    script = dirty + "os.ftruncate(fd, 0); os.ftruncate(fd, 1 << 20); os.fsync(fd)"
    sh(*python(MAPPED + script, mount.file))
    mount.umount()
    rest = b"\0" if "--truncate=erase" in options else OLD
    assert disk.read_bytes() == bytes(MIB).ljust(SIZE, rest)


def test_truncating_by_name_does_not_use_a_freed_handle(product, port):
    mount = product.mount(port.target)
    go, fds = threading.Event(), []

    def fail_later(command):
        go.wait()
        command.complete(0x280 | wire.DNR)

    def open_and_extend():
        fds.append(os.open(mount.file, os.O_WRONLY | os.O_TRUNC))
        return errno_of(os.truncate, mount.file, MIB)

    port.once(io(wire.WRITE_ZEROES), fail_later)
    extending = in_background(open_and_extend)
    try:
        wait_for(lambda: port.seen(wire.WRITE_ZEROES), 5)
        os.close(fds[0])
        time.sleep(0.2)
        later = [mount.open(flags=os.O_RDONLY) for _ in range(200)]
    finally:
        go.set()
    assert extending.result()
    assert not any(errno_of(os.fsync, fd) for fd in later)
