"""The Linux target changes under verified I/O."""
import errno
import os
import time

import pytest

from support.product import MIB, MODEL_SIZE, Model, cpu_ticks, errno_of, in_background, wait_for
from support.proxy import Proxy

OPTIONS = ["--keep-alive-tmo=2", "--reconnect-delay=0.5"]


def commands(mount):
    return [path["reads"]["commands"] + path["writes"]["commands"] for path in mount.paths()]


def wait_for_io(mount, *paths):
    before = commands(mount)
    wait_for(lambda: all(commands(mount)[path] > before[path] + 10 for path in paths), 60)


def ana_states(mount):
    return [path["ana_state"] for path in mount.status()["subsystems"][0]["namespaces"][0]["paths"]]


def two_paths(product, target):
    subsystem = target.subsystem()
    namespace = subsystem.namespace()
    ports = [target.port(subsystem), target.port(subsystem)]
    mount = product.mount(*(f"{port.uri}/{subsystem.nqn}" for port in ports), *OPTIONS)
    wait_for(lambda: mount.states() == ["live", "live"])
    return subsystem, namespace, ports, mount


def test_ana_changes_and_a_removed_port(product, target):
    subsystem, namespace, ports, mount = two_paths(product, target)
    with Model(product, mount.file) as model:
        for state in "non-optimized", "inaccessible", "change", "persistent-loss":
            wait_for_io(mount, 0, 1)
            ports[0].set_ana(state)
            wait_for(lambda: ana_states(mount) == [state, "optimized"])
            wait_for_io(mount, 1)
            unused = commands(mount)[0]
            wait_for_io(mount, 1)
            assert commands(mount)[0] == unused
            ports[0].set_ana("optimized")

        for port in ports:
            port.set_ana("inaccessible")
        wait_for(lambda: ana_states(mount) == ["inaccessible"] * 2)
        for port in ports:
            port.set_ana("non-optimized")
        wait_for_io(mount, 0, 1)

        ports[0].withdraw(subsystem)
        wait_for_io(mount, 1)
        assert [path["reconnects"] for path in mount.paths()] == [0, 0]
        ports[1].withdraw(subsystem)
        wait_for(lambda: "live" not in mount.states())
        ports[0].publish(subsystem)
        wait_for_io(mount, 0)
    mount.umount()
    assert namespace.backing.read_bytes()[:MODEL_SIZE] == model.copy.read_bytes()


def test_a_dead_subsystem_costs_no_cpu_and_holds_up_no_other(product, target):
    dead, alive = target.subsystem("a"), target.subsystem("b")
    for subsystem in dead, alive:
        subsystem.namespace(size=MIB)
    ports = [target.port(dead), target.port(dead)]
    # Not by discovery: Linux 6.12 crashes if its log is read while an RDMA port goes down.
    mount = product.mount(*(f"{port.uri}/{dead.nqn}" for port in ports), target.port(alive).uri)
    fd = mount.open()
    for port in ports:
        port.withdraw(dead)
    stuck = in_background(os.pread, fd, 512, 0)
    wait_for(lambda: "live" not in mount.states())
    assert (mount.path / "nvme1n1").read_bytes() == b"\xee" * MIB
    time.sleep(2)
    ticks = cpu_ticks(mount.server_pid())
    time.sleep(2)
    assert cpu_ticks(mount.server_pid()) - ticks < 100 and not stuck.done()
    ports[1].publish(dead)
    assert stuck.result() == b"\xee" * 512


def test_namespaces_come_change_and_go(product, target):
    subsystem, namespace, _, mount = two_paths(product, target)
    with Model(product, mount.file) as model:
        second = subsystem.namespace(2, MIB)
        wait_for((mount.path / "nvme0n2").exists)
        fd, busy = mount.open("nvme0n2"), mount.open()
        for size in 20 * MIB, 8 * MIB:
            namespace.resize(size)
            wait_for(lambda: os.fstat(busy).st_size == size)
            assert len(os.pread(busy, 1024, size - 512)) == 512
        second.remove()
        wait_for(lambda: not (mount.path / "nvme0n2").exists())
        assert errno_of(os.pread, fd, 512, 0) == errno.ENODEV
        subsystem.namespace(2, MIB)
        wait_for((mount.path / "nvme0n2").exists)
        assert errno_of(os.pwrite, fd, bytes(512), 0) == errno.ESTALE
        wait_for_io(mount, 0, 1)
    assert namespace.backing.read_bytes()[:MODEL_SIZE] == model.copy.read_bytes()
    assert [path["reconnects"] for path in mount.paths()] == [0, 0]


@pytest.mark.setups("tcp")
def test_a_lost_write_goes_on_once_its_controllers_id_is_given_again(product, target):
    """Without that proof it would wait for 15 minutes."""
    subsystem = target.subsystem()
    namespace = subsystem.namespace()
    port = target.port(subsystem, host="127.0.0.1")
    proxy = product.keep(Proxy(port.service))
    options = "--keep-alive-tmo=300", "--reconnect-delay=0.5"
    mount = product.mount(f"{proxy.address}/{subsystem.nqn}", *options)
    block, held = b"A" * 4096, []
    proxy.meddle = lambda direction, data, _: held.append(data) or b"" if block in data else data
    write = in_background(os.pwrite, mount.open(), block, 0)
    wait_for(lambda: held)
    port.withdraw(subsystem)
    proxy.meddle = lambda direction, data, _: data
    wait_for(lambda: mount.paths()[0]["lost_write_wait_left_ms"])
    time.sleep(1)
    port.publish(subsystem)
    assert write.result(60) == len(block)
    mount.umount()
    assert namespace.backing.read_bytes()[:4096] == block
