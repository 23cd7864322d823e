import errno
import os

import pytest

from support import wire
from support.controller import (
    CHANGE,
    INACCESSIBLE,
    NON_OPTIMIZED,
    OPTIMIZED,
    PERSISTENT_LOSS,
    Subsystem,
    io,
)
from support.product import MODEL_SIZE, QUICK, Model, errno_of, in_background, wait_for

pytestmark = pytest.mark.threads


@pytest.fixture
def ports(new_port):
    return [new_port(ana_state=OPTIMIZED) for _ in range(2)]


def mount_all(product, ports, *options):
    mount = product.mount(*(port.target for port in ports), *options)
    wait_for(lambda: mount.states() == ["live"] * len(ports))
    return mount


def ana_states(mount):
    return [path["ana_state"] for path in mount.status()["subsystems"][0]["namespaces"][0]["paths"]]


def spread(ports, fd, reads=10):
    before = [len(port.seen(wire.READ)) for port in ports]
    for _ in range(reads):
        os.pread(fd, 512, 0)
    return [len(port.seen(wire.READ)) - count for port, count in zip(ports, before)]


def test_two_paths_give_one_file_and_take_turns(product, ports):
    mount = mount_all(product, ports)
    assert [path.name for path in mount.path.glob("nvme*")] == ["nvme0n1"]
    assert spread(ports, mount.open()) == [5, 5]


def test_queue_depth_avoids_the_busy_path(product, ports):
    fd = mount_all(product, ports, "--policy=queue-depth").open()
    ports[0].once(io(wire.READ), lambda command: None)
    in_background(os.pread, fd, 512, 0)
    wait_for(lambda: ports[0].seen(wire.READ))
    assert spread(ports, fd) == [0, 10]


@pytest.mark.parametrize(
    "state, name",
    [
        (NON_OPTIMIZED, "non-optimized"),
        (INACCESSIBLE, "inaccessible"),
        (PERSISTENT_LOSS, "persistent-loss"),
        (CHANGE, "change"),
    ],
)
def test_failover_and_failback(product, ports, state, name):
    mount = mount_all(product, ports)
    fd = mount.open()
    ports[0].set_ana(state)
    wait_for(lambda: ana_states(mount) == [name, "optimized"])
    assert spread(ports, fd) == [0, 10]
    ports[0].set_ana(OPTIMIZED)
    ports[1].set_ana(NON_OPTIMIZED)
    wait_for(lambda: ana_states(mount) == ["optimized", "non-optimized"])
    assert spread(ports, fd) == [10, 0]


def test_a_refusal_tells_of_a_change_whose_notice_never_came(product, ports):
    mount = mount_all(product, ports)
    ports[0].ana_state = INACCESSIBLE
    assert spread(ports, mount.open())[1] == 10
    wait_for(lambda: ana_states(mount) == ["inaccessible", "optimized"])


def test_io_waits_while_every_path_is_inaccessible(product, ports):
    mount = mount_all(product, ports)
    for port in ports:
        port.set_ana(INACCESSIBLE)
    wait_for(lambda: ana_states(mount) == ["inaccessible"] * 2)
    read = in_background(os.pread, mount.open(), 512, 0)
    ports[1].set_ana(NON_OPTIMIZED)
    assert len(read.result()) == 512 and not ports[0].seen(wire.READ)


def test_fast_io_fail_covers_inaccessible_paths(product, new_port):
    mount = product.mount(new_port(ana_state=INACCESSIBLE).target, "-F", "0.1")
    assert errno_of(os.pread, mount.open(), 512, 0) == errno.EIO


def test_a_transition_that_never_ends_resets_the_controller(product, new_port):
    port = new_port(ana_state=OPTIMIZED, fields=[(342, "B", 1)])
    mount = product.mount(port.target)
    port.set_ana(CHANGE)
    wait_for(lambda: "ANA transition" in mount.log())


def test_losing_a_path_leaves_the_other_alone(product, ports, subsystem):
    mount = mount_all(product, ports, "-i2", "--keep-alive-tmo=1", "--reconnect-delay=0.1")
    with Model(product, mount.file) as model:
        ports[0].stop()
        count = len(ports[1].commands)
        wait_for(lambda: len(ports[1].commands) > count + 300)
        ports[0].start()
        wait_for(lambda: mount.states() == ["live", "live"])
    assert subsystem.data[:MODEL_SIZE] == model.copy.read_bytes()
    assert ports[1].accepted == 3
    assert mount.status()["subsystems"][0]["namespaces"][0]["write_losses"] == 0
    mount.umount()


def test_a_mount_succeeds_if_any_path_does(product, ports):
    ports[0].stop()
    mount = product.mount(*(port.target for port in ports), *QUICK)
    assert f"warning: {ports[0].address}: cannot connect" in mount.log()
    ports[0].start()
    wait_for(lambda: mount.states() == ["live", "live"])


def test_commands_are_cut_again_for_a_path_with_a_smaller_limit(product, new_port, port):
    small = new_port(fields=[(77, "B", 1)])
    small.stop()
    mount = product.mount(port.target, small.target, *QUICK)
    port.stop()
    read = in_background(os.pread, mount.open(), 65536, 0)
    wait_for(lambda: "reconnecting" in mount.log())
    small.start()
    assert len(read.result()) == 65536
    assert [command.length for command in small.seen(wire.READ)] == [8192] * 8


@pytest.mark.parametrize(
    "first_cntlid, words",
    [(1, "controller 1 is also the one at"), (100, "is not the one that the other paths have")],
)
def test_two_disks_under_one_name_are_never_mixed(product, new_port, port, first_cntlid, words):
    twin = new_port(Subsystem())
    twin.subsystem.cntlids = iter([first_cntlid] * 1000)
    mount = product.mount(port.target, twin.target)
    assert words in wait_for(mount.log)
    assert sorted(spread([port, twin], mount.open())) == [0, 10]
