"""Which commands a file operation becomes, and which errno a status."""
import errno
import os
import time

import pytest

from support import wire
from support.controller import Namespace, io
from support.product import KIB, MIB, errno_of, in_background, sh, wait_for
from support.wire import DEALLOCATE, DNR, FUA


def shapes(port):
    return [(c.opcode, c.lba, c.blocks) for c in port.commands if c.queue.qid and c.fctype is None]


@pytest.mark.parametrize("cache", [(), ("--cache",)])
@pytest.mark.parametrize("flags, fua", [(0, 0), (os.O_SYNC, FUA), (os.O_DSYNC, FUA)])
def test_synchronous_writes_have_fua(product, port, cache, flags, fua):
    os.pwrite(product.mount(port.target, *cache).open(flags=os.O_WRONLY | flags), bytes(2000), 100)
    assert {command.cdw[12] & FUA for command in port.seen(wire.WRITE)} == {fua}


def test_fsync_is_a_flush_and_reports_its_failure(product, port):
    fd = product.mount(port.target).open()
    os.fdatasync(fd)
    assert len(port.seen(wire.FLUSH)) == 1
    port.once(io(wire.FLUSH), lambda command: command.complete(0x280 | DNR))
    assert errno_of(os.fsync, fd) == errno.ENODATA


def test_only_partial_blocks_are_read_first(product, port):
    os.pwrite(product.mount(port.target).open(), bytes(2000), 100)
    assert sorted(shapes(port)) == [
        (wire.WRITE, 0, 1),
        (wire.WRITE, 1, 3),
        (wire.WRITE, 4, 1),
        (wire.READ, 0, 1),
        (wire.READ, 4, 1),
    ]


def test_a_whole_block_write_waits_for_a_partial_one(product, port, subsystem):
    fd = product.mount(port.target).open()
    old = bytes(subsystem.data[:512])
    port.once(io(wire.READ), lambda command: None)
    partial = in_background(os.pwrite, fd, b"p", 0)
    [read] = wait_for(lambda: port.seen(wire.READ))
    whole = in_background(os.pwrite, fd, b"w" * 512, 0)
    time.sleep(0.2)
    read.complete(data=old)
    assert (partial.result(), whole.result()) == (1, 512)
    assert subsystem.data[:512] == b"w" * 512


@pytest.mark.parametrize(
    "dlfeat, mode, deallocate",
    [
        (0, "--punch-hole", 0),
        (1, "--punch-hole", 0),
        (9, "--punch-hole", DEALLOCATE),
        (10, "--punch-hole", 0),
        (9, "--zero-range", 0),
    ],
)
def test_zeroing_deallocates_only_where_zeros_are_promised(
    product, port, subsystem, dlfeat, mode, deallocate
):
    subsystem.namespaces[1] = Namespace(40 * MIB, fields=[(33, "B", dlfeat)])
    sh("fallocate", mode, "-o", 100, "-l", 33 * MIB, product.mount(port.target).file)
    assert [(c.blocks, c.cdw[12] & DEALLOCATE) for c in port.seen(wire.WRITE_ZEROES)] == [
        (65536, deallocate),
        (2047, deallocate),
    ]
    assert subsystem.data == b"\xee" * 100 + bytes(33 * MIB) + b"\xee" * (7 * MIB - 100)


@pytest.mark.parametrize("advertised", [False, True])
def test_zeroing_falls_back_to_plain_writes(product, new_port, subsystem, advertised):
    port = new_port(fields=[(520, "H", 8 * advertised)])
    port.on_command = lambda c: c.is_io(wire.WRITE_ZEROES) and c.complete(0x183 | DNR)
    mount = product.mount(port.target)
    for _ in range(2):
        sh("fallocate", "--punch-hole", "-o", 512, "-l", 3 * MIB, mount.file)
    assert subsystem.data[: 3 * MIB + 513] == b"\xee" * 512 + bytes(3 * MIB) + b"\xee"
    assert len(port.seen(wire.WRITE_ZEROES)) == advertised


def test_write_zeroes_keeps_to_its_own_limit(product, port):
    limits = wire.structure(4096, (1, "B", 2))
    port.on_command = lambda c: (
        c.is_admin(wire.IDENTIFY) and c.cdw[10] == 6 and c.complete(data=limits)
    )
    sh("fallocate", "--zero-range", "-l", 64 * KIB, product.mount(port.target).file)
    assert [command.blocks for command in port.seen(wire.WRITE_ZEROES)] == [32] * 4


@pytest.mark.parametrize(
    "status, expected, attempts",
    [
        (0x081 | DNR, errno.ENOSPC, 1),
        (0x080 | DNR, errno.EREMOTEIO, 1),
        (0x002 | DNR, errno.EOPNOTSUPP, 1),
        (0x281 | DNR, errno.ENODATA, 1),
        (0x282 | DNR, errno.EILSEQ, 3),
        (0x083 | DNR, errno.EBADE, 1),
        (0x370 | DNR, errno.ENOLINK, 1),
        (0x7FF | DNR, errno.EIO, 1),
        (0x006, errno.EIO, 6),
    ],
)
def test_a_status_becomes_an_errno(product, port, status, expected, attempts):
    mount = product.mount(port.target)
    port.on_command = lambda command: command.is_io(wire.READ) and command.complete(status)
    assert errno_of(os.pread, mount.open(), 512, 0) == expected
    assert len(port.seen(wire.READ)) == attempts
    assert f"({status & 0x7ff:03X}h)" in mount.paths()[0]["last_io_error"]
    assert "a read of nvme0n1 at byte 0 failed" in mount.log()


def test_one_failed_piece_fails_the_whole_transfer(product, new_port):
    port = new_port(fields=[(77, "B", 1)])
    fd = product.mount(port.target).open()
    port.on_command = lambda c: c.queue.qid and c.lba == 32 and c.complete(0x281 | DNR)
    assert errno_of(os.pread, fd, 64 * KIB, 0) == errno.ENODATA
    assert errno_of(os.pwrite, fd, bytes(64 * KIB), 0) == errno.ENODATA


def test_a_gap_that_could_not_be_zeroed_is_never_passed_over(product, port):
    fd = product.mount(port.target).open(flags=os.O_WRONLY | os.O_TRUNC)
    port.once(io(wire.WRITE_ZEROES), lambda command: command.complete(0x280 | DNR))
    assert errno_of(os.pwrite, fd, bytes(512), 8192) == errno.ENODATA
    assert errno_of(os.pwrite, fd, bytes(512), 8192) == errno.EIO
    assert errno_of(os.fsync, fd) == errno.EIO


def test_a_write_protected_namespace(product, port, subsystem):
    subsystem.namespaces[1] = Namespace(fields=[(99, "B", 1)])
    mount = product.mount(port.target)
    assert mount.file.stat().st_mode & 0o777 == 0o400
    assert errno_of(mount.open) in (errno.EROFS, errno.EACCES)


def test_every_identifier_has_a_name(product, port, subsystem):
    subsystem.namespaces[1] = Namespace(fields=[(104, "16s8s", b"\x12" * 16, b"\xab" * 8)])
    assert sorted(os.listdir(product.mount(port.target).path / "by-id")) == [
        "eui." + "12" * 16,
        "eui." + "ab" * 8,
        f"uuid.{subsystem.namespaces[1].uuid}",
    ]


@pytest.mark.parametrize("options, reads", [((), 2), (("--cache",), 1)])
def test_only_cache_keeps_data(product, port, subsystem, options, reads):
    fd = product.mount(port.target, *options).open()
    os.posix_fadvise(fd, 0, 0, os.POSIX_FADV_RANDOM)
    os.pread(fd, 512, 0)
    os.pread(fd, 512, 0)
    assert len(port.seen(wire.READ)) == reads
    os.pwrite(fd, b"through", 0)
    assert subsystem.data.startswith(b"through")
