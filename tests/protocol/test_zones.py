"""Zoned namespaces, in the states that the Linux target's null_blk does not easily take."""
import errno
import os

import pytest

from support.formats import CLOSED, EMPTY, FULL, OFFLINE, OPEN, ZONE_RECEIVE, FormatPort, Zoned
from support.controller import io
from support.product import KIB, errno_of

ZONE, CAPACITY = 96 * KIB, 80 * KIB


@pytest.fixture
def port(product, subsystem):
    subsystem.namespaces[1] = Zoned(ZONE, CAPACITY, size=150 * ZONE)
    return product.keep(FormatPort(subsystem))


@pytest.fixture
def zones(port, subsystem):
    return subsystem.namespaces[1].zones


@pytest.mark.parametrize("mode", [(), ("--exclusive",), ("--cache",)], ids=str)
def test_only_what_was_written_is_data(product, port, zones, mode):
    zones[:4] = (OPEN, 3), (FULL, 0), (EMPTY, 0), (CLOSED, 100)
    expected = b"".join((b"\xee" * n).ljust(ZONE, b"\0") for n in (1536, CAPACITY, 0, 51200))
    mount = product.mount(port.target, *mode)
    assert mount.file.read_bytes() == expected.ljust(150 * ZONE, b"\0")
    assert os.pread(mount.open(flags=os.O_RDONLY), ZONE, 1001) == expected[1001:][:ZONE]
    assert mount.file.stat().st_mode & 0o777 == 0o400
    assert errno_of(mount.open) == errno.EROFS


def test_another_host_moves_the_write_pointer(product, port, zones):
    fd = product.mount(port.target).open(flags=os.O_RDONLY)
    for zone, byte in ((EMPTY, 0), b"\0"), ((OPEN, 1), b"\xee"), ((EMPTY, 0), b"\0"):
        zones[0] = zone
        assert os.pread(fd, 1, 511) == byte


@pytest.mark.parametrize("zone", [(OFFLINE, 0), (OPEN, CAPACITY), (7, 0)])
def test_a_zone_that_is_offline_or_absurd_is_an_error(product, port, zones, zone):
    zones[1] = zone
    mount = product.mount(port.target)
    fd = mount.open(flags=os.O_RDONLY)
    assert errno_of(os.pread, fd, 2 * ZONE, 0) == errno.EIO and "zone at block 192" in mount.log()
    assert os.pread(fd, 1, 2 * ZONE) == b"\0"


def test_a_report_that_is_lost_is_asked_for_again(product, port, zones):
    zones[0] = FULL, 0
    fd = product.mount(port.target).open(flags=os.O_RDONLY)
    port.once(io(ZONE_RECEIVE), lambda command: port.cut())
    assert os.pread(fd, 2, 0) == b"\xee\xee"


def test_report_zones(product, port, zones):
    zones[70], zones[149] = (OPEN, 5), (FULL, 0)
    report = product.json("report-zones", port.target)
    assert [zone["slba"] for zone in report["zone_list"]] == list(range(0, 150 * 192, 192))
    report = product.json("report-zones", port.target, "--start-lba", 70 * 192, "--descs=1")
    assert report["nr_zones"] == 80
    assert [(zone["wp"], zone["state"]) for zone in report["zone_list"]] == [(13445, "IMP_OPENED")]
    assert len(product.json("report-zones", port.target, "--state=1")["zone_list"]) == 148
    assert "zones of 96.0 KiB" in product.run("list", port.target).stdout
    assert "not zoned" in product.error("report-zones", product.target().address)
