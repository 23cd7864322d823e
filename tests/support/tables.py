"""Partition tables, written here so that a test can make any, sound or not. Places are in bytes."""
import struct
import uuid
import zlib

LINUX = uuid.UUID("0fc63daf-8483-4772-8e79-3d69d8477de4")
EXTENDED = 0x05


def part_uuid(number):
    return uuid.UUID(int=0xABC << 116 | number)


def boot_record(sector, entries):
    """Each entry is a type, a start and a size."""
    table = b"".join(
        struct.pack("<4xB3xII", kind, start // sector, size // sector)
        for kind, start, size in entries
    )
    return struct.pack("<440xI2x64sH", 0x1234ABCD, table, 0xAA55)


def write_mbr(disk, sector, primary, extended=None, logical=()):
    """Each logical partition's record lies 4096 bytes before it, and the first at `extended`."""
    entries = [(0x83, *place) for place in primary]
    disk[:512] = boot_record(sector, entries + ([(EXTENDED, *extended)] if extended else []))
    records = [start - 4096 if index else extended[0] for index, (start, _) in enumerate(logical)]
    for index, (start, size) in enumerate(logical):
        at, entries = records[index], [(0x83, start - records[index], size)]
        if index + 1 < len(logical):
            link = records[index + 1] - extended[0], logical[index + 1][1] + 4096
            entries.append((EXTENDED, *link))
        disk[at : at + 512] = boot_record(sector, entries)


def write_gpt(disk, sector, partitions):
    """`partitions` maps a number to a start, a size and a label."""
    last, room = len(disk) // sector - 1, 16384 // sector
    entries = bytearray(16384)
    for number, (start, size, label) in partitions.items():
        ids = LINUX.bytes_le, part_uuid(number).bytes_le
        span = start // sector, (start + size) // sector - 1
        name = label.encode("utf-16le")
        struct.pack_into("<16s16sQQ8x72s", entries, 128 * (number - 1), *ids, *span, name)
    disk[:512] = boot_record(sector, [(0xEE, sector, last * sector)])
    for here, other, array in (1, last, 2), (last, 1, last - room):
        header = bytearray(struct.pack("<8sII8x", b"EFI PART", 0x10000, 92))
        header += struct.pack("<4Q16s", here, other, 2 + room, last - room - 1, b"d" * 16)
        header += struct.pack("<QIII", array, 128, 128, zlib.crc32(entries))
        struct.pack_into("<I", header, 16, zlib.crc32(header))
        disk[here * sector : (here + 1) * sector] = header.ljust(sector, b"\0")
        disk[array * sector : array * sector + len(entries)] = entries
