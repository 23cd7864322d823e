"""NVMe/TCP from the controller's side. It asserts each rule that binds a host."""
import struct
import threading
from collections import deque

from crc32c import crc32c

ICREQ, ICRESP, H2C_TERM, C2H_TERM, COMMAND, RESPONSE, H2C_DATA, C2H_DATA = range(8)
R2T = 9
HDGST, DDGST, LAST, SUCCESS = 1, 2, 4, 8
FLUSH, WRITE, READ, WRITE_ZEROES = 0, 1, 2, 8
GET_LOG, IDENTIFY, SET_FEATURES, GET_FEATURES, ASYNC_EVENT, KEEP_ALIVE = 2, 6, 9, 10, 12, 0x18
FABRICS = 0x7F
PROPERTY_SET, CONNECT, PROPERTY_GET, DISCONNECT = 0, 1, 4, 8
DNR = 0x4000
FUA, DEALLOCATE = 1 << 30, 1 << 25


def digest(data):
    return struct.pack("<I", crc32c(data))


def patched(data, offset, layout, *values):
    data = bytearray(data)
    struct.pack_into("<" + layout, data, offset, *values)
    return bytes(data)


def structure(size, *fields):
    """Each field is (offset, layout, value...)."""
    data = bytes(size)
    for field in fields:
        data = patched(data, *field)
    return data


class Command:
    def __init__(self, queue, sqe, data):
        self.queue, self.sqe, self.data = queue, sqe, data
        self.opcode, self.flags, self.cid, self.nsid = struct.unpack_from("<BBHI", sqe)
        self.fctype = sqe[4] if self.opcode == FABRICS else None
        self.length, self.sgl_type = struct.unpack_from("<I3xB", sqe, 32)
        self.cdw = dict(enumerate(struct.unpack_from("<6I", sqe, 40), 10))
        self.lba = self.cdw[10] | self.cdw[11] << 32
        self.blocks = (self.cdw[12] & 0xFFFF) + 1
        self.in_capsule = bool(data)
        self.pieces = []

    def is_io(self, opcode):
        return bool(self.queue.qid) and self.opcode == opcode

    def is_admin(self, opcode):
        return not self.queue.qid and self.opcode == opcode

    def complete(self, status=0, result=0, data=None):
        """Returns True, so that a hook can end with it."""
        self.queue.complete(self, status, result, data)
        return True


class Queue:
    def __init__(self, port, connection):
        self.port, self.connection = port, connection
        self.reader = connection.makefile("rb")
        self.lock = threading.Lock()
        self.qid = self.digests = self.head = 0
        self.entries = 2
        self.outstanding = {}
        self.most_outstanding = 0
        self.controller = None
        self.disconnected = False

    def read(self, count):
        data = self.reader.read(count)
        if len(data) < count:
            raise EOFError
        return data

    def send(self, data):
        with self.lock:
            step = self.port.dribble or len(data)
            for start in range(0, len(data), step):
                self.connection.sendall(data[start : start + step])
        return True

    def pdu(self, kind, fields, data=b"", flags=0):
        size = 8 + len(fields) + (4 if self.digests & HDGST else 0)
        offset = size + self.port.padding if data else 0
        flags |= self.digests & (HDGST | DDGST if data else HDGST)
        trailer = digest(data) if flags & DDGST else b""
        header = (
            struct.pack(
                "<BBBBI",
                kind,
                flags,
                8 + len(fields),
                offset,
                (offset or size) + len(data) + len(trailer),
            )
            + fields
        )
        header += digest(header) if flags & HDGST else b""
        return header.ljust(offset, b"\xaa") + data + trailer

    def response(self, cid, status=0, result=0):
        fields = struct.pack("<QHHHH", result, self.head, self.qid, cid, status << 1)
        return self.pdu(RESPONSE, fields)

    def data(self, cid, offset, data, flags=LAST):
        return self.pdu(C2H_DATA, struct.pack("<H2xII4x", cid, offset, len(data)), data, flags)

    def r2t(self, cid, offset, length, tag=0):
        return self.pdu(R2T, struct.pack("<HHII4x", cid, tag, offset, length))

    def complete(self, command, status, result, data):
        self.outstanding.pop(command.cid, None)
        answer = []
        step = self.port.data_piece or len(data or "x")
        implied = data and self.port.uses_success_flag
        for offset in range(0, len(data or ""), step):
            flags = LAST | (SUCCESS if implied else 0) if offset + step >= len(data) else 0
            answer.append(self.data(command.cid, offset, data[offset : offset + step], flags))
        if not implied:
            answer.append(self.response(command.cid, status, result))
        self.send(b"".join(answer))

    def initialize(self):
        request = self.read(128)
        assert request[:11] == struct.pack("<BBBBIHB", ICREQ, 0, 128, 0, 128, 0, 0)
        assert not any(request[16:])
        assert not request[11] & ~(HDGST | DDGST), "reserved bits in DGST"
        self.max_r2t = struct.unpack_from("<I", request, 12)[0] + 1
        self.digests = request[11]
        self.send(
            self.port.edit_icresp(
                struct.pack(
                    "<BBBBIHBBI112x",
                    ICRESP,
                    0,
                    128,
                    0,
                    128,
                    0,
                    self.port.cpda,
                    self.digests,
                    self.port.max_h2c_data,
                )
            )
        )

    def receive(self):
        header = self.read(8)
        kind, flags, hlen, pdo, plen = struct.unpack("<BBBBI", header)
        header += self.read(hlen - 8)
        if kind == H2C_TERM:
            assert hlen == 24 and plen <= 152 and not flags
            self.port.terminations.append(
                (*struct.unpack_from("<HI", header, 8), self.read(plen - hlen))
            )
            raise EOFError
        assert (kind, hlen) in [(COMMAND, 72), (H2C_DATA, 24)]
        assert flags & HDGST == self.digests & HDGST
        size = hlen
        if flags & HDGST:
            assert self.read(4) == digest(header)
            size += 4
        if plen == size:
            assert not pdo and not flags & DDGST
            return header, b""
        alignment = 4 * (self.port.cpda + 1)
        assert pdo % alignment == 0 and size <= pdo < size + alignment
        assert flags & DDGST == self.digests & DDGST
        self.read(pdo - size)
        data = self.read(plen - pdo - (4 if flags & DDGST else 0))
        assert not flags & DDGST or self.read(4) == digest(data)
        return header, data

    def solicit(self, command):
        while command.solicited < command.length and len(command.r2ts) < self.max_r2t:
            length = min(self.port.r2t_piece or command.length, command.length - command.solicited)
            tag = (command.solicited // 4 + 7) & 0xFFFF
            self.send(self.r2t(command.cid, command.solicited, length, tag))
            command.solicited += length
            command.r2ts.append((tag, command.solicited))

    def take_data(self, header, data):
        cid, tag, offset, length = struct.unpack_from("<HHII", header, 8)
        command = self.outstanding[cid]
        expected_tag, end = command.r2ts[0]
        assert (tag, offset, length) == (expected_tag, len(command.data), len(data))
        assert length <= self.port.max_h2c_data and offset + length <= end
        assert bool(header[1] & LAST) == (offset + length == end)
        command.data += data
        command.pieces.append(length)
        if header[1] & LAST:
            command.r2ts.popleft()
        return command

    def take_command(self, header, data):
        command = Command(self, header[8:], data)
        assert command.flags == 0x40 and command.cid not in self.outstanding
        assert command.sgl_type == (0x01 if data else 0x5A) and not any(command.sqe[24:32])
        limit = self.port.capsule_data if self.qid and command.opcode != FABRICS else 8192
        assert not data or len(data) == command.length <= limit
        assert not self.disconnected, "a command after Disconnect"
        self.disconnected = command.fctype == DISCONNECT
        assert not (self.disconnected and self.outstanding), "Disconnect with commands outstanding"
        self.outstanding[command.cid] = command
        self.most_outstanding = max(self.most_outstanding, len(self.outstanding))
        assert len(self.outstanding) < self.entries
        self.head = (self.head + 1) % self.entries
        command.solicited, command.r2ts = len(data), deque()
        return command

    def next_command(self):
        """Returns a command once all of its data is here."""
        while True:
            header, data = self.receive()
            command = (self.take_command if header[0] == COMMAND else self.take_data)(header, data)
            if header[0] == COMMAND and self.port.on_capsule(command):
                continue
            sends = (command.opcode if command.fctype is None else command.fctype) & 1
            if not sends or len(command.data) == command.length:
                return command
            self.solicit(command)
