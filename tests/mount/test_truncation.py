import errno
import os

import pytest

from support import everyday
from support.product import MIB, errno_of

OLD = b"\xee"


@pytest.fixture(params=[(), ("--cache",), ("-i4",)], ids=["direct", "cache", "workers"])
def disk_and_mount(request, product):
    disk = product.disk_file()
    return disk, product.mount(product.target(disk).address, *request.param)


@pytest.mark.parametrize("tool", everyday.TOOLS, ids=lambda tool: tool.__name__)
def test_everyday_tools(product, disk_and_mount, tool):
    disk, mount = disk_and_mount
    tool(product, mount.file, disk)


@pytest.mark.threads
def test_gaps_read_as_zeros_and_the_rest_stays(disk_and_mount):
    disk, mount = disk_and_mount
    reader = mount.open(flags=os.O_RDONLY)
    assert os.pread(reader, MIB, 0) == OLD * MIB
    fd = mount.open(flags=os.O_RDWR | os.O_TRUNC)
    assert disk.read_bytes() == OLD * 16 * MIB
    os.pwrite(fd, b"one", 0)
    os.pwrite(fd, b"two", 81920)
    os.pwrite(fd, b"back", 10)
    os.ftruncate(fd, 200001)
    os.posix_fallocate(fd, 200001, 99999)
    expected = (b"one".ljust(10, b"\0") + b"back").ljust(81920, b"\0") + b"two"
    expected = expected.ljust(300000, b"\0").ljust(MIB, OLD)
    assert os.pread(reader, MIB, 0) == disk.read_bytes()[:MIB] == expected
    assert os.fstat(fd).st_size == 16 * MIB


def test_the_mark_ends_with_its_handle_or_a_second_writer(disk_and_mount):
    disk, mount = disk_and_mount
    mount.open(flags=os.O_WRONLY | os.O_TRUNC)
    mount.close_files()
    os.pwrite(mount.open(), b"a", 5000)
    mount.close_files()
    first = mount.open(flags=os.O_WRONLY | os.O_TRUNC)
    mount.open()
    os.pwrite(first, b"b", 9000)
    assert disk.read_bytes().replace(OLD, b"") == b"ab"


def test_refusals(disk_and_mount):
    disk, mount = disk_and_mount
    os.truncate(mount.file, 0)
    fd = mount.open()
    assert errno_of(os.ftruncate, fd, 16 * MIB + 1) == errno.EFBIG
    assert errno_of(mount.open, "nvme0n1", os.O_WRONLY | os.O_TRUNC) == errno.EBUSY
    assert disk.read_bytes() == OLD * 16 * MIB


def test_a_writer_that_has_just_closed_is_not_in_the_way(disk_and_mount):
    disk, mount = disk_and_mount
    for number in range(200):
        mount.file.write_bytes(b"%03d" % number)
    assert disk.read_bytes()[:4] == b"199" + OLD
