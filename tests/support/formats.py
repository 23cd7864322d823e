"""A scripted controller's namespaces with metadata or zones. The CRCs are not the product's."""
import struct

import crcmod

from . import wire
from .controller import INVALID_FIELD, Namespace, Port
from .product import MIB
from .wire import DNR, structure

CRCS = {
    16: crcmod.mkCrcFun(0x18BB7, initCrc=0, rev=False),
    32: crcmod.mkCrcFun(0x11EDC6F41, initCrc=0, rev=True, xorOut=2**32 - 1),
    64: crcmod.mkCrcFun(0x1AD93D23594C93659, initCrc=0, rev=True, xorOut=2**64 - 1),
}
assert [crc(b"123456789") for crc in CRCS.values()] == [0xD0DB, 0xE3069283, 0xAE8B14860A799888]

PRACT, CHECK_GUARD, CHECK_REFERENCE = 1 << 29, 1 << 28, 1 << 26
GUARD_ERROR, REFERENCE_ERROR, LENGTH_INVALID, ZONE_BOUNDARY = 0x282, 0x284, 0x00F, 0x1B8
ZONE_RECEIVE = 0x7A
EMPTY, OPEN, CLOSED, FULL, OFFLINE = 1, 2, 4, 14, 15


class Extended(Namespace):
    """As SPDK's malloc bdev: blocks that were never written, or zeroed, have the escape tags."""

    def __init__(self, kind=1, guard=16, first=False, metadata_size=0, storage_bits=0, **settings):
        self.kind, self.guard, self.first = kind, guard, first
        self.tuple_size = 8 if guard == 16 else 16
        self.metadata_size = metadata_size or self.tuple_size
        self.storage_bits = max(storage_bits, 16 if guard == 32 else 0)
        self.space_size = self.tuple_size - guard // 8 - 2
        self.reference_mask = (1 << 8 * self.space_size - self.storage_bits) - 1
        self.at = 0 if first else self.metadata_size - self.tuple_size
        self.metadata = {}
        fields = [(26, "B", 0x10), (29, "B", kind | first << 3), (128, "H", self.metadata_size)]
        settings.setdefault("block_size", 512 if guard == 16 else 4096)
        super().__init__(fields=fields, **settings)

    def identify_in_set(self):
        return structure(4096, (12, "I", self.storage_bits | self.guard // 32 << 7))

    def span(self, lba):
        return slice(lba * self.block_size, (lba + 1) * self.block_size)

    def block(self, lba):
        return self.data[self.span(lba)] + self.metadata.get(lba, b"\xff" * self.metadata_size)

    def tags(self, block):
        """The guard, the application tag and the reference tag."""
        found = block[self.block_size + self.at :][: self.tuple_size]
        cuts = 0, self.guard // 8, self.guard // 8 + 2, self.tuple_size
        guard, application, space = (
            int.from_bytes(found[start:end], "big") for start, end in zip(cuts, cuts[1:])
        )
        return guard, application, space & self.reference_mask

    def complaint(self, block, reference, checks=CHECK_GUARD | CHECK_REFERENCE):
        guard, application, found = self.tags(block)
        if not self.kind or application == 0xFFFF:
            return 0
        covered = bytes(block[: self.block_size + self.at])
        if checks & CHECK_GUARD and guard != CRCS[self.guard](covered):
            return GUARD_ERROR
        is_checked = checks & CHECK_REFERENCE and self.kind != 3
        return REFERENCE_ERROR if is_checked and found != reference & self.reference_mask else 0

    def write(self, command):
        stride = self.block_size + self.metadata_size
        reference = command.cdw[14] | struct.unpack_from("<I", command.sqe, 12)[0] << 32
        assert self.kind != 1 or reference == command.lba & self.reference_mask
        assert self.kind != 3 or not command.cdw[12] & CHECK_REFERENCE
        blocks = [command.data[at : at + stride] for at in range(0, len(command.data), stride)]
        for index, block in enumerate(blocks):
            if status := self.complaint(block, reference + index, command.cdw[12]):
                return command.complete(status | DNR)
        for lba, block in enumerate(blocks, command.lba):
            self.data[self.span(lba)] = block[: self.block_size]
            self.metadata[lba] = block[self.block_size :]
        return command.complete()

    def io(self, command):
        lbas = range(command.lba, command.lba + command.blocks)
        assert lbas.stop * self.block_size <= len(self.data)
        if command.opcode == wire.WRITE_ZEROES:
            assert bool(command.cdw[12] & PRACT) == bool(self.kind)
            for lba in lbas:
                self.data[self.span(lba)] = bytes(self.block_size)
                self.metadata.pop(lba, None)
            return command.complete()
        # Even with PRACT, as SPDK up to 26.05.
        if command.length != command.blocks * (self.block_size + self.metadata_size):
            return command.complete(LENGTH_INVALID | DNR)
        if command.opcode == wire.READ:
            return command.complete(data=b"".join(self.block(lba) for lba in lbas))
        return self.write(command)


class Zoned(Namespace):
    """Every block holds old data, also where a host may not take it for data."""

    def __init__(self, zone_size=MIB, capacity=MIB, **settings):
        super().__init__(csi=2, **settings)
        self.zone_blocks, self.capacity = zone_size // 512, capacity // 512
        self.zones = [(EMPTY, 0)] * (len(self.data) // zone_size)

    def identify_in_set(self):
        return structure(4096, (2816, "Q", self.zone_blocks))

    def descriptor(self, index):
        state, written = self.zones[index]
        start = index * self.zone_blocks
        pointer = 2**64 - 1 if state in (FULL, OFFLINE) else start + written
        return structure(64, (0, "BB", 2, state << 4), (8, "3Q", self.capacity, start, pointer))

    def io(self, command):
        first = command.lba // self.zone_blocks
        if command.opcode == ZONE_RECEIVE:
            assert command.length == 4 * (command.cdw[12] + 1)
            wanted = {0: range(16), 1: [EMPTY], 5: [FULL]}[command.cdw[13] >> 8 & 0xFF]
            found = [i for i in range(first, len(self.zones)) if self.zones[i][0] in wanted]
            shown = found[: command.length // 64 - 1]
            count = len(shown if command.cdw[13] >> 16 else found)
            data = structure(64, (0, "Q", count)) + b"".join(map(self.descriptor, shown))
            return command.complete(data=data.ljust(command.length, b"\0"))
        assert command.opcode == wire.READ
        if (command.lba + command.blocks - 1) // self.zone_blocks != first:
            return command.complete(ZONE_BOUNDARY | DNR)
        return command.complete(data=bytes(self.data[512 * command.lba :][: command.length]))


class FormatPort(Port):
    """As SPDK, it answers for its formats without saying that it has extended ones."""

    def identify(self, command, controller, cns):
        namespace = self.subsystem.namespaces.get(command.nsid)
        if cns != 5 or not hasattr(namespace, "identify_in_set"):
            return super().identify(command, controller, cns)
        if command.cdw[11] >> 24 != namespace.csi:
            return command.complete(INVALID_FIELD)
        return command.complete(data=namespace.identify_in_set())

    def io(self, command):
        namespace = self.subsystem.namespaces.get(command.nsid)
        if command.opcode == wire.FLUSH or not hasattr(namespace, "io"):
            return super().io(command)
        return namespace.io(command)
