"""ANA logs that are shorter than their limit, and longer than one transfer."""
import os
import struct

import pytest

from support import wire
from support.controller import ANA_CHANGED, INVALID_FIELD, NON_OPTIMIZED, OPTIMIZED, Port
from support.product import wait_for

RAE = 1 << 15
ROOM = [(344, "II", 4096, 4096), (540, "I", 4096)]
TRANSFERS_OF_8K, TRANSFERS_OF_128K = (77, "B", 1), (77, "B", 5)


class Roomy(Port):
    """As SPDK, it refuses offsets past the log's end, and sends one notice until a plain read."""

    empty_groups = changes = 0
    masked = ignores_offsets = False

    def set_ana(self, state):
        self.ana_state = state
        self.changes += 1
        if not self.masked:
            self.masked = True
            self.notify(ANA_CHANGED)

    def ana_log(self):
        groups = [struct.pack("<I12xB15x", 2 + n, OPTIMIZED) for n in range(self.empty_groups)]
        groups.append(struct.pack("<II8xB15xI", 1, 1, self.ana_state, 1))
        return struct.pack("<QH6x", self.changes, len(groups)) + b"".join(groups)

    def get_log(self, command, log):
        if log != 0x0C:
            return super().get_log(command, log)
        data = self.ana_log()[0 if self.ignores_offsets else command.cdw[12] :]
        if not data:
            return command.complete(INVALID_FIELD)
        if not command.cdw[10] & RAE:
            self.masked = False
        return command.complete(data=data[: command.length].ljust(command.length, b"\0"))


@pytest.fixture
def new_roomy(product, subsystem):
    def start(limit, **settings):
        settings.setdefault("ana_state", OPTIMIZED)
        return product.keep(Roomy(subsystem, fields=[*ROOM, limit], **settings))

    return start


def takes_all_reads(port, fd):
    before = len(port.seen(wire.READ))
    for _ in range(4):
        os.pread(fd, 512, 0)
    return len(port.seen(wire.READ)) == before + 4


@pytest.mark.parametrize("limit, groups", [(TRANSFERS_OF_128K, 0), (TRANSFERS_OF_8K, 700)])
def test_changes_are_followed(product, new_roomy, limit, groups):
    one, two = (new_roomy(limit, empty_groups=groups) for _ in range(2))
    fd = product.mount(one.target, two.target, "-i1").open()
    for best, other in (two, one), (one, two), (two, one):
        best.set_ana(OPTIMIZED)
        other.set_ana(NON_OPTIMIZED)
        wait_for(lambda: takes_all_reads(best, fd), 5)


@pytest.mark.parametrize("limit, groups", [(TRANSFERS_OF_128K, 0), (TRANSFERS_OF_8K, 700)])
def test_the_command_shows_all_of_it(product, new_roomy, limit, groups):
    report = product.json("ana-log", new_roomy(limit, empty_groups=groups).target)
    assert len(report["ANA DESC LIST "]) == groups + 1
    assert report["ANA DESC LIST "][-1]["NSIDS"] == [{"nsid": 1}]


def test_a_log_that_changes_between_its_pieces_is_read_again(product, new_roomy):
    port = new_roomy(TRANSFERS_OF_8K, empty_groups=700)

    def shrink(command):
        port.empty_groups, port.changes = 600, 1
        port.execute(command)

    port.once(lambda command: command.is_admin(wire.GET_LOG) and command.cdw[12], shrink)
    [namespace] = product.json("list", port.target)["namespaces"]
    assert namespace["paths"][0]["ana_state"] == "optimized"


def test_a_target_that_ignores_offsets_can_still_be_used(product, new_roomy):
    port = new_roomy(TRANSFERS_OF_8K, empty_groups=700, ignores_offsets=True)
    assert len(os.pread(product.mount(port.target).open(), 512, 0)) == 512
    assert "only the first 8192 bytes" in product.error("ana-log", port.target)


def test_any_log_is_read_in_pieces_that_fit(product, new_roomy):
    port = new_roomy(TRANSFERS_OF_8K, empty_groups=700)
    report = product.json("get-log", "--log-id=12", "--log-len=20000", port.target)
    assert bytes.fromhex(report["data"]) == port.ana_log()[:20000]
