"""A file's mode and times behave as those of a device node."""
import errno
import mmap
import os
import time

import pytest

from support.controller import Namespace
from support.product import MIB, errno_of, sh

LONG_AGO = 1_000_000_000_123_456_789


def test_cp_preserves_the_mode_and_the_times(product, port):
    image = product.disk_file(MIB, b"s")
    image.chmod(0o644)
    os.utime(image, ns=(LONG_AGO + 1, LONG_AGO))
    mount = product.mount(port.target, "-o", "allow_root")  # so the kernel caches nothing
    sh("cp", "-p", image, mount.file)
    kept = mount.file.stat()
    assert (kept.st_mode, kept.st_atime_ns, kept.st_mtime_ns) == (0o100644, LONG_AGO + 1, LONG_AGO)


def test_chmod_never_makes_a_protected_namespace_writable(product, port, subsystem):
    subsystem.namespaces[1] = Namespace(fields=[(99, "B", 1)])
    mount = product.mount(port.target)
    mount.file.chmod(0o666)
    assert mount.file.stat().st_mode & 0o777 == 0o444
    assert errno_of(mount.open) in (errno.EROFS, errno.EACCES)


def write_through_a_mapping(fd):
    with mmap.mmap(fd, 4096) as pages:
        pages[0] = 1
        pages.flush()


@pytest.mark.parametrize("options", [(), ("--cache",)], ids=["direct", "cache"])
def test_every_change_and_no_read_moves_the_modification_time(product, options):
    mount = product.mount(product.target().address, *options)
    fd = mount.open()
    for change in (
        lambda: os.pwrite(fd, b"new", 0),
        lambda: sh("fallocate", "--punch-hole", "-l", 4096, mount.file),
        lambda: write_through_a_mapping(fd),
        lambda: os.ftruncate(fd, 100),
        lambda: os.utime(fd),
    ):
        os.utime(fd, ns=(LONG_AGO, LONG_AGO))
        os.pread(fd, 512, 0)
        assert os.fstat(fd).st_mtime_ns == LONG_AGO
        before = time.time()
        change()
        after = os.fstat(fd)
        assert before - 0.5 < after.st_mtime == after.st_ctime < time.time() + 0.01
