"""How connections end: discovery in good order, and a killed process with nothing more to say."""
import os
import socket
import threading
import time

import pytest

from support import wire
from support.controller import INVALID_FIELD, Port, entry, io
from support.product import KIB, wait_for

SHUTDOWN = 0x4000


class WatchfulPort(Port):
    """It counts resets, and has its last word only once the host has stopped sending."""

    resets = 0

    def serve(self, connection):
        try:
            try:
                super().serve(connection)
            except EOFError:
                for _ in range(2):
                    connection.sendall(bytes(8))
                    time.sleep(0.005)
        except (ConnectionResetError, BrokenPipeError):
            self.resets += 1


@pytest.fixture
def service(product, subsystem, port):
    entries = [entry(port.address)]
    return product.keep(WatchfulPort(subsystem, persistent_discovery=True, entries=entries))


def assert_left_in_good_order(service):
    wait_for(lambda: not service.connections, 5)
    shut_down = [bool(controller.cc & SHUTDOWN) for controller in service.controllers.values()]
    assert (service.resets, shut_down) == (0, [True])


@pytest.mark.parametrize("command", ["list", "discover", "doctor", "id-ctrl"])
def test_a_command_shuts_its_discovery_controller_down(product, service, command):
    product.run(command, service.address)
    assert_left_in_good_order(service)


@pytest.mark.parametrize("opcode", [wire.IDENTIFY, wire.GET_LOG])
def test_so_does_one_that_fails(product, service, opcode):
    service.on_command = lambda command: (
        command.is_admin(opcode) and command.complete(INVALID_FIELD)
    )
    product.error("list", service.address)
    assert_left_in_good_order(service)


def test_umount_ends_discovery_in_good_order(product, service, event_loop):
    product.mount(service.address, event_loop).umount()
    assert_left_in_good_order(service)


def test_so_does_a_mount_that_fails(product, service, port):
    port.stop()
    product.error("mount", service.address, product.mountpoint())
    assert_left_in_good_order(service)


def test_a_silent_discovery_controller_does_not_hold_umount_up(product, service):
    mount = product.mount(service.address, "--connect-timeout=30")
    service.on_command = lambda command: True
    start = time.monotonic()
    mount.umount()
    assert time.monotonic() - start < 4
    assert service.commands[-1].fctype == wire.PROPERTY_SET


def test_a_killed_daemon_sends_nothing_more(product, port, subsystem, event_loop):
    port.listener.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4 * KIB)
    asked, flowing = threading.Event(), threading.Event()

    def ask_for_the_data_and_stall(command):
        command.queue.solicit(command)
        asked.set()
        flowing.wait()

    port.once(io(wire.WRITE), ask_for_the_data_and_stall, hook="on_capsule")
    try:
        old = product.mount(port.target, event_loop)
        product.spawn("dd", "if=/dev/zero", f"of={old.file}", "bs=32K", "count=1", "conv=notrunc")
        assert asked.wait(5)
        time.sleep(0.2)
        old.process.kill()
        old.process.wait()
        new = product.mount(port.target)
        os.pwrite(new.open(), b"new!" * KIB, 0)
        new.umount()
        time.sleep(0.2)
    finally:
        flowing.set()
    wait_for(lambda: not port.connections, 10)
    assert subsystem.data[:4] == b"new!"
