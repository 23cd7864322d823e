"""Metadata and end-to-end protection. The Linux target has neither, so this is all scripted."""
import errno
import os
import random

import pytest

from support import wire
from support.controller import Namespace, io
from support.formats import Extended, FormatPort
from support.product import MIB, MODEL_SIZE, errno_of

A, B = b"A" * 4096, b"B" * 4096
FORMATS = [
    dict(kind=kind, guard=guard, first=first, metadata_size=32)
    for kind in (1, 2, 3)
    for guard in (16, 32, 64)
    for first in (True, False)
] + [dict(kind=0), dict(), dict(guard=64, storage_bits=40), dict(storage_bits=32)]


@pytest.fixture
def port(product, subsystem):
    return product.keep(FormatPort(subsystem, capsule_data=8192))


@pytest.fixture
def disk(subsystem):
    subsystem.namespaces[1] = Extended()
    return subsystem.namespaces[1]


@pytest.mark.parametrize("digests", [(), pytest.param(("-gG",), marks=pytest.mark.slow)], ids=str)
@pytest.mark.parametrize("format", FORMATS, ids=lambda format: "-".join(map(str, format.values())))
def test_the_model_holds(product, port, subsystem, format, digests):
    disk = subsystem.namespaces[1] = Extended(size=5 * MIB, **format)
    mount = product.mount(port.target, *digests)
    assert mount.file.stat().st_size == 5 * MIB
    expected = product.model(mount.file, operations=320)
    assert disk.data[:MODEL_SIZE] == expected and port.seen(wire.WRITE_ZEROES)
    for lba, metadata in disk.metadata.items():
        block = disk.block(lba)
        assert not disk.complaint(block, lba) and disk.tags(block)[1] == 0
        tuple_end = disk.at + (disk.tuple_size if disk.kind else 0)
        assert not any(metadata[: disk.at] + metadata[tuple_end:])
    assert mount.status()["subsystems"][0]["namespaces"][0]["protection_errors"] == 0


def flip(disk):
    disk.data[4096 + 100] ^= 4


def misplace(disk):
    disk.data[disk.span(4096 // disk.block_size)] = disk.data[disk.span(0)]
    disk.metadata[4096 // disk.block_size] = disk.metadata[0]


@pytest.mark.parametrize("guard", [16, 32, 64])
@pytest.mark.parametrize("harm, tag", [(flip, "guard"), (misplace, "reference tag")])
@pytest.mark.parametrize("mode", [(), ("--exclusive",)], ids=["default", "exclusive"])
def test_damage_is_never_data(product, port, subsystem, guard, harm, tag, mode):
    disk = subsystem.namespaces[1] = Extended(guard=guard)
    mount = product.mount(port.target, *mode)
    fd = mount.open()
    os.pwrite(fd, A + B, 0)
    os.fsync(fd)
    harm(disk)
    assert errno_of(os.pread, fd, 8192, 0) == errno.EILSEQ
    assert f"block {4096 // disk.block_size} of nvme0n1 has the {tag}" in mount.log()
    assert mount.status()["subsystems"][0]["namespaces"][0]["protection_errors"] == 3
    assert "protection errors: 3" in product.run("status", mount.path).stdout
    assert os.pread(fd, 4096, 0) == A
    os.pwrite(fd, B, 4096)
    assert os.pread(fd, 4096, 4096) == B


def test_a_partial_write_does_not_bless_a_damaged_block(product, port, disk):
    fd = product.mount(port.target).open()
    os.pwrite(fd, A + B, 0)
    os.fsync(fd)
    flip(disk)
    assert errno_of(os.pwrite, fd, b"x", 4096) == errno.EILSEQ


def test_what_was_damaged_on_its_way_goes_again(product, port, disk):
    def spoil(data):
        return bytes([data[0] ^ 1]) + data[1:]

    def spoil_write(command):
        command.data = spoil(command.data)
        port.io(command)

    fd = product.mount(port.target).open()
    port.once(io(wire.WRITE), spoil_write)
    os.pwrite(fd, A[:512], 0)
    port.once(io(wire.READ), lambda command: command.complete(data=spoil(disk.block(0))))
    assert os.pread(fd, 512, 0) == disk.data[:512] == A[:512]
    assert len(port.seen(wire.WRITE)) == len(port.seen(wire.READ)) == 2


@pytest.mark.parametrize(
    "kind, tags, is_read",
    [
        (1, "1234ffff00000009", True),
        (3, "1234ffffffffffff", True),
        (3, "1234ffff00000009", False),
        (1, "1234fffeffffffff", False),
    ],
)
def test_the_escape_values(product, port, subsystem, kind, tags, is_read):
    subsystem.namespaces[1] = Extended(kind)
    subsystem.namespaces[1].metadata[0] = bytes.fromhex(tags)
    fd = product.mount(port.target).open()
    assert errno_of(os.pread, fd, 512, 0) == (0 if is_read else errno.EILSEQ)


def test_copy_and_bench_and_a_successor_know_the_format(product, port, subsystem):
    disk = subsystem.namespaces[1] = Extended(guard=64, size=2 * MIB)
    source, back = product.scratch("source"), product.scratch("back")
    source.write_bytes(random.Random(1).randbytes(2 * MIB))
    product.run("copy", source, f"nvme+tcp://{port.target}/1")
    product.run("copy", f"nvme+tcp://{port.target}/1", back)
    assert disk.data == source.read_bytes() == back.read_bytes()
    product.run("bench", "--time=0.1", port.target)
    mount = product.mount(port.target)
    fd = mount.open()
    mount.crash()
    assert os.pread(fd, 100, 5000) == disk.data[5000:5100]


def test_a_new_format_is_another_disk(product, port, subsystem, disk):
    mount = product.mount(port.target)
    fd = mount.open()
    subsystem.namespaces[1] = Extended(kind=3)
    subsystem.namespaces[1].uuid = disk.uuid
    product.run("rescan", mount.path)
    assert errno_of(os.pwrite, fd, A, 0) == errno.ESTALE


def test_extended_formats_are_accepted(product, subsystem, disk):
    port = product.keep(FormatPort(subsystem, fields=[(96, "I", 1 << 15)]))
    product.run("list", port.target)
    settings = [command for command in port.commands if command.is_admin(wire.SET_FEATURES)]
    assert [command.data[:3] for command in settings if command.cdw[10] == 0x16] == [b"\0\0\1"]


def test_list_shows_the_format_or_why_there_is_no_file(product, port, subsystem):
    subsystem.namespaces = {
        1: Extended(2, guard=64, first=True, metadata_size=64),
        2: Namespace(fields=[(128, "H", 8)]),
        3: Extended(guard=32, metadata_size=8),
        4: Extended(kind=5),
    }
    served, *others = product.json("list", port.target)["namespaces"]
    assert served["protection"] == {"type": 2, "guard_bits": 64, "position": "first"}
    for other, words in zip(others, ["separate buffer", "does not fit", "unknown"], strict=True):
        assert words in other["reason"]
    text = product.run("list", port.target).stdout
    assert "4096+64 B blocks" in text and "protection type 2, 64-bit guard, first" in text


def test_a_block_that_no_transfer_holds_gets_a_reason(product, subsystem):
    subsystem.namespaces[1] = Extended(block_size=8192, size=2 * MIB)
    port = product.keep(FormatPort(subsystem, fields=[(77, "B", 1)]))
    [namespace] = product.json("list", port.target)["namespaces"]
    assert "larger than one transfer" in namespace["reason"]


def test_the_sample_target_serves_a_protected_namespace(product):
    target = product.target("--protection", "--block-size=512", "8M")
    assert product.json("list", target.address)["namespaces"][0]["protection"]["type"] == 1
    mount = product.mount(target.address, "-i1")
    expected = product.model(mount.file, operations=800)
    assert mount.file.read_bytes() == expected + bytes(4 * MIB)
