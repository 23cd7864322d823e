"""What a program writes is what the disk holds."""
import errno
import mmap
import os

import pytest

from support.product import KIB, MIB, MODEL_SIZE, errno_of, sh


@pytest.mark.threads
@pytest.mark.parametrize(
    "block_size, options",
    [
        (512, []),
        (4096, ["-i4", "-gG", "--disable-sqflow"]),
        (65536, ["-i2", "-Q2"]),
        (4096, ["--cache", "-i2"]),
    ],
    ids=["512", "4096", "65536", "cache"],
)
def test_model(product, event_loop, block_size, options):
    disk = product.disk_file()
    mount = product.mount(
        product.target("--block-size", block_size, disk).address, event_loop, *options
    )
    expected = product.model(mount.file, seed=block_size)
    mount.umount()
    assert disk.read_bytes() == expected + b"\xee" * (16 * MIB - MODEL_SIZE)


@pytest.mark.parametrize("engine", ["libaio", "io_uring"])
def test_fio_verifies(product, event_loop, engine):
    mount = product.mount(product.target("64M").address, event_loop)
    sh(
        "fio",
        "--name=verify",
        f"--filename={mount.file}",
        f"--ioengine={engine}",
        "--direct=1",
        "--rw=randwrite",
        "--bssplit=512/20:4k/60:64k/15:1m/5",
        "--iodepth=200",
        "--size=64m",
        "--verify=crc32c",
        "--verify_state_save=0",
    )
    assert mount.paths()[0]["reads"]["bytes"] >= 32 * MIB


@pytest.mark.parametrize("options", [(), ("--cache",)])
def test_the_end_of_the_file(product, options):
    fd = product.mount(product.target("1M").address, *options).open()
    assert os.pwrite(fd, b"abcde", MIB - 3) == 3
    assert errno_of(os.pwrite, fd, b"de", MIB) == errno.ENOSPC
    assert errno_of(os.posix_fallocate, fd, 0, MIB + 1) == errno.ENOSPC
    assert os.pread(fd, 100, MIB - 3) == b"abc"
    assert os.pread(fd, 100, MIB) == b""
    assert os.fstat(fd).st_size == MIB


@pytest.mark.parametrize("options", [(), ("--cache",)])
def test_mmap(product, options):
    disk = product.disk_file()
    fd = product.mount(product.target(disk).address, *options).open()
    with mmap.mmap(fd, 64 * KIB) as mapping:
        assert mapping[5000] == 0xEE
        mapping[5000:5006] = b"mapped"
        mapping.flush()
    assert disk.read_bytes()[4999:5007] == b"\xeemapped\xee"


def test_another_hosts_write_is_seen_at_once(product):
    target = product.target()
    reader, writer = (product.mount(target.address).open() for _ in range(2))
    assert os.pread(reader, 5, 0) == bytes(5)
    os.pwrite(writer, b"fresh", 0)
    assert os.pread(reader, 5, 0) == b"fresh"


def test_offsets_beyond_32_bits_of_blocks(product):
    disk = product.scratch("sparse")
    sh("truncate", "-s", "3T", disk)
    offset = (1 << 41) + 12345
    os.pwrite(
        product.mount(product.target("--block-size=512", disk).address).open(), b"far", offset
    )
    with disk.open("rb") as file:
        assert os.pread(file.fileno(), 3, offset) == b"far"
