"""Every legal way in which a controller may move data."""
import os
import random
import socket
import subprocess
import time

import pytest

from support import wire
from support.controller import Namespace, io
from support.product import KIB, MIB, in_background, wait_for

MANNERS = {
    "plain": {},
    "no_capsule_data": dict(capsule_data=0),
    "many_r2ts": dict(r2t_piece=1028),
    "small_h2c_data": dict(max_h2c_data=4096, r2t_piece=10000),
    "data_in_pieces": dict(data_piece=1000),
    "success_flag": dict(uses_success_flag=True, data_piece=8192),
    "cpda_128": dict(cpda=31, padding=100),
    "cpda_12": dict(cpda=2, padding=4),
    "small_mdts": dict(fields=[(77, "B", 1)]),
    "icdoff": dict(fields=[(1800, "H", 4)]),
}


def round_trips(mount, subsystem, sizes):
    generator = random.Random(1)
    fd = mount.open()
    for size in sizes:
        data, offset = generator.randbytes(size), 512 * generator.randrange(100)
        assert os.pwrite(fd, data, offset) == size
        assert subsystem.data[offset : offset + size] == data
        assert os.pread(fd, size, offset) == data


@pytest.mark.parametrize("digests", [(), ("-g", "-G")], ids=["bare", "digests"])
@pytest.mark.parametrize("manner", MANNERS)
def test_data_arrives_whole(product, new_port, subsystem, manner, digests):
    port = new_port(**MANNERS[manner])
    round_trips(product.mount(port.target, *digests), subsystem, [512, 4096, 4608, MIB])


@pytest.mark.parametrize("digests", [(), ("-g",), ("-G",), ("-gG",)])
def test_pdus_cut_at_every_byte(product, port, subsystem, event_loop, digests):
    mount = product.mount(port.target, event_loop, *digests)
    port.dribble, port.data_piece, port.r2t_piece, port.padding = 1, 1024, 2048, 8
    round_trips(mount, subsystem, [512, 5120])


def test_short_sends_to_a_slow_reader(product, port, subsystem, event_loop):
    port.listener.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
    port.capsule_data = MIB
    fd = product.mount(port.target, event_loop, "-gG", "-i1").open()
    port.on_command = lambda command: time.sleep(0.02)
    data = random.Random(2).randbytes(8 * MIB)
    writes = [
        in_background(os.pwrite, fd, data[at : at + MIB], at) for at in range(0, 8 * MIB, MIB)
    ]
    assert [write.result() for write in writes] == [MIB] * 8
    assert subsystem.data == data


def test_what_fits_goes_in_the_capsule_and_the_rest_in_one_pdu(product, port):
    fd = product.mount(port.target).open()
    os.pwrite(fd, bytes(4096), 0)
    os.pwrite(fd, bytes(64 * KIB), 0)
    assert [(c.in_capsule, c.pieces) for c in port.seen(wire.WRITE)] == [
        (True, []),
        (False, [64 * KIB]),
    ]


def test_data_of_two_reads_may_interleave(product, port):
    fd = product.mount(port.target, "-i1").open()
    port.on_command = io(wire.READ)
    reads = [in_background(os.pread, fd, 1024, 1024 * n) for n in range(2)]
    first, second = wait_for(lambda: len(port.seen(wire.READ)) == 2 and port.seen(wire.READ))
    queue = first.queue
    queue.send(
        b"".join(
            queue.data(command.cid, offset, bytes([command.lba]) * 512, flags)
            for offset, flags in [(0, 0), (512, wire.LAST)]
            for command in (first, second)
        )
    )
    second.complete()
    first.complete()
    assert [read.result() for read in reads] == [b"\0" * 1024, b"\2" * 1024]


def test_the_pieces_of_a_large_request_travel_together(product, new_port):
    port = new_port(fields=[(77, "B", 3)])
    fd = product.mount(port.target).open()
    port.on_command = io(wire.READ)
    read = in_background(os.pread, fd, 512 * KIB, 0)
    wait_for(lambda: len(port.seen(wire.READ)) == 16)
    for command in reversed(port.seen(wire.READ)):
        port.execute(command)
    assert read.result() == b"\xee" * 512 * KIB


@pytest.mark.parametrize("options", [(), ("--disable-sqflow",)])
def test_a_queue_is_never_overfilled(product, new_port, options):
    port = new_port(max_entries=4, fields=[(77, "B", 1)], uses_success_flag=True)
    fd = product.mount(port.target, *options).open()
    port.on_command = io(wire.READ)
    read = in_background(os.pread, fd, 80 * KIB, 0)
    for done in range(10):
        wait_for(lambda: len(port.seen(wire.READ)) == min(done + 3, 10))
        port.execute(port.seen(wire.READ)[done])
    assert len(read.result()) == 80 * KIB
    assert all(bool(connect.sqe[46] & 4) == bool(options) for connect in port.connects())


@pytest.mark.threads
def test_more_workers_than_the_controller_has_queues(product, new_port, subsystem):
    port = new_port(io_queues=2)
    mount = product.mount(port.target, "-i5")
    expected = product.model(mount.file, operations=1500)
    assert subsystem.data[: len(expected)] == expected
    assert mount.paths()[0]["io_queues"] == 2
    assert {command.queue.qid for command in port.seen(wire.WRITE)} == {1, 2}


@pytest.mark.parametrize("flags", [wire.LAST, wire.LAST | wire.SUCCESS])
def test_a_wrong_data_digest_costs_a_retry_and_not_the_connection(product, port, flags):
    def corrupt(command):
        queue = command.queue
        queue.outstanding.pop(command.cid)
        queue.send(
            wire.patched(queue.data(command.cid, 0, b"\xee" * 512, 0), 100, "B", 0)
            + queue.data(command.cid, 512, b"\xee" * 512, flags)
            + (b"" if flags & wire.SUCCESS else queue.response(command.cid))
        )

    mount = product.mount(port.target, "-G")
    port.once(io(wire.READ), corrupt)
    assert os.pread(mount.open(), 1024, 0) == b"\xee" * 1024
    assert (mount.paths()[0]["retries"], mount.paths()[0]["reconnects"]) == (1, 0)


@pytest.mark.parametrize("boundary_offset, commands", [(0, 4), (8, 1)])
def test_capsules_cut_no_atomic_unit(product, new_port, subsystem, boundary_offset, commands):
    atomics = [(24, "B", 2), (34, "HHHHHH", 31, 31, 0, 31, boundary_offset, 31)]
    subsystem.namespaces[1] = Namespace(fields=atomics)
    port = new_port(fields=[(526, "HH", 0, 0)], capsule_data=16 * KIB)
    port.on_command = lambda command: time.sleep(0.002)
    os.pwrite(product.mount(port.target).open(), b"A" * 64 * KIB, boundary_offset * 512)
    assert len(port.seen(wire.WRITE)) == commands


def test_cat_reads_a_mebibyte_at_a_time(product, port, subsystem):
    mount = product.mount(port.target)
    assert mount.file.stat().st_blksize == MIB
    assert subprocess.check_output(["cat", mount.file]) == subsystem.data
    assert min(read.length for read in port.seen(wire.READ)) > 128 * KIB
