"""Each fatal error of NVMe/TCP draws the right H2CTermReq, and the I/O is then done afresh."""
import os
import struct

import pytest

from support import wire
from support.controller import io
from support.product import KIB, QUICK, wait_for
from support.wire import LAST, READ, SUCCESS, WRITE, patched

INVALID, SEQUENCE, DIGEST, RANGE, LIMIT, UNSUPPORTED = range(1, 7)
SIZE = 8 * KIB
BAD = b"\xbb" * 512

# The opcode to answer, the answer given the queue and the CID, and the FES and FEI expected.
FAULTS = {
    "unknown_type": (READ, lambda q, c: patched(q.response(c), 0, "B", 0x0B), INVALID, 0),
    "wrong_direction": (READ, lambda q, c: patched(q.response(c), 0, "B", 6), INVALID, 0),
    "header_length": (READ, lambda q, c: patched(q.response(c), 2, "B", 20), INVALID, 2),
    "response_length": (READ, lambda q, c: patched(q.response(c), 4, "I", 28), INVALID, 4),
    "unagreed_digest": (READ, lambda q, c: patched(q.response(c), 1, "B", 1), INVALID, 1),
    "response_cid": (READ, lambda q, c: q.response(c ^ 0x400), INVALID, 20),
    "second_icresp": (READ, lambda q, c: struct.pack("<BBBBI120x", 1, 0, 128, 0, 128), SEQUENCE, 0),
    "success_without_data": (READ, lambda q, c: q.response(c), SEQUENCE, 0),
    "success_flag_early": (READ, lambda q, c: q.data(c, 0, BAD, LAST | SUCCESS), SEQUENCE, 0),
    "success_without_last": (READ, lambda q, c: q.data(c, 0, BAD, SUCCESS), INVALID, 1),
    "data_cid": (READ, lambda q, c: q.data(0xFFFF, 0, BAD), INVALID, 8),
    "data_pdo": (READ, lambda q, c: patched(q.data(c, 0, BAD), 3, "B", 20), INVALID, 3),
    "data_plen": (READ, lambda q, c: patched(q.data(c, 0, BAD), 16, "I", 2**32 - 4), INVALID, 4),
    "data_offset_odd": (READ, lambda q, c: q.data(c, 2, BAD), INVALID, 12),
    "data_length_odd": (READ, lambda q, c: q.data(c, 0, BAD[:7]), INVALID, 16),
    "data_gap": (READ, lambda q, c: q.data(c, 512, BAD), SEQUENCE, 0),
    "data_repeated": (READ, lambda q, c: q.data(c, 0, BAD, 0) * 2, SEQUENCE, 0),
    "data_after_last": (READ, lambda q, c: q.data(c, 0, BAD) + q.data(c, 512, BAD), SEQUENCE, 0),
    "data_too_long": (READ, lambda q, c: q.data(c, 0, BAD * 17), RANGE, 0),
    "data_offset_wraps": (READ, lambda q, c: q.data(c, 2**32 - 4, BAD), RANGE, 0),
    "data_for_a_write": (WRITE, lambda q, c: q.data(c, 0, BAD), SEQUENCE, 0),
    "r2t_for_a_read": (READ, lambda q, c: q.r2t(c, 0, 512), SEQUENCE, 0),
    "r2t_cid": (WRITE, lambda q, c: q.r2t(c + 1, 0, 512), INVALID, 8),
    "r2t_gap": (WRITE, lambda q, c: q.r2t(c, 512, 512), SEQUENCE, 0),
    "r2t_empty": (WRITE, lambda q, c: q.r2t(c, 0, 0), INVALID, 16),
    "r2t_too_long": (WRITE, lambda q, c: q.r2t(c, 0, SIZE + 4), RANGE, 0),
    "r2t_limit": (
        WRITE,
        lambda q, c: b"".join(q.r2t(c, 4 * n, 4) for n in range(q.max_r2t + 1)),
        LIMIT,
        0,
    ),
    "write_success_unsent": (WRITE, lambda q, c: q.response(c), SEQUENCE, 0),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_fault_during_io(product, port, subsystem, fault):
    opcode, answer, fes, fei = FAULTS[fault]
    sent = []
    fd = product.mount(port.target, *QUICK).open()
    port.once(
        io(opcode),
        lambda c: sent.append(answer(c.queue, c.cid)) or c.queue.send(sent[0]),
        hook="on_capsule",
    )
    os.pwrite(fd, b"\x11" * SIZE, 0)
    assert os.pread(fd, SIZE, 0) == subsystem.data[:SIZE] == b"\x11" * SIZE
    [(got_fes, got_fei, quoted)] = wait_for(lambda: port.terminations)
    assert (got_fes, got_fei) == (fes, fei)
    assert len(quoted) >= 8 and quoted in sent[0]


def test_wrong_header_digest(product, port):
    fd = product.mount(port.target, "-g").open()
    port.once(io(READ), lambda c: c.queue.send(patched(c.queue.response(c.cid), 24, "I", 0xBADBAD)))
    assert os.pread(fd, 512, 0) == b"\xee" * 512
    assert wait_for(lambda: port.terminations)[0][:2] == (DIGEST, 0xBADBAD)


@pytest.mark.parametrize(
    "field, fes, fei, words",
    [
        ((0, "B", 5), SEQUENCE, 0, "came before ICResp"),
        ((2, "B", 64), INVALID, 2, "header length"),
        ((4, "I", 132), INVALID, 4, "wrong length"),
        ((8, "H", 1), UNSUPPORTED, 8, "format version"),
        ((10, "B", 32), INVALID, 10, "alignment"),
        ((11, "B", 2), INVALID, 11, "not asked for"),
        ((12, "I", 4097), INVALID, 12, "MAXH2CDATA"),
        ((12, "I", 0), INVALID, 12, "MAXH2CDATA"),
    ],
)
def test_fault_in_icresp(product, port, field, fes, fei, words):
    port.edit_icresp = lambda pdu: patched(pdu, *field)
    assert words in product.error("list", port.target)
    assert wait_for(lambda: port.terminations)[0][:2] == (fes, fei)


def test_a_declined_digest_is_not_dropped_silently(product, port):
    port.edit_icresp = lambda pdu: patched(pdu, 11, "B", wire.HDGST)
    assert "leave out --data-digest" in product.error("list", "-gG", port.target)
    assert not port.commands


@pytest.mark.parametrize(
    "plen, fes, words",
    [
        (32, 1, "an invalid header field at byte 10 in our CapsuleCmd"),
        (32, 2, "a PDU out of sequence"),
        (32, 3, "a wrong header digest"),
        (32, 4, "outside the range"),
        (32, 5, "MAXH2CDATA"),
        (24, 6, "does not support at byte 10 in our PDU"),
        (32, 99, "fatal error status 99"),
        (20, 1, "malformed C2HTermReq"),
        (156, 1, "malformed C2HTermReq"),
    ],
)
def test_the_controllers_termination_request_is_explained(product, port, plen, fes, words):
    pdu = struct.pack("<BBBBIHI10xB7x", wire.C2H_TERM, 0, 24, 0, plen, fes, 10, wire.COMMAND)
    port.on_command = lambda command: command.queue.send(pdu[:plen])
    assert words in product.error("list", "-g", port.target)
    wait_for(lambda: not port.connections)
    assert not port.terminations
