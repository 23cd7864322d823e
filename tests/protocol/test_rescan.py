"""rescan, for targets that send no notice. It returns when the files show what it found."""
import os

import pytest

from support import wire
from support.controller import Namespace, Subsystem, entry
from support.product import MIB, wait_for

pytestmark = pytest.mark.threads

OTHER = "nqn.2026-01.org.example:other"


@pytest.mark.parametrize("options", [(), ("--cache",)])
def test_new_sizes_and_namespaces(product, port, subsystem, options):
    subsystem.namespaces[2] = Namespace(MIB)
    mount = product.mount(port.target, *options)
    fd, going = mount.open(), mount.path / f"by-id/uuid.{subsystem.namespaces[2].uuid}"
    assert going.exists() and os.fstat(fd).st_size == 8 * MIB
    subsystem.data.extend(bytes(MIB))
    subsystem.namespaces[3] = Namespace(MIB)
    del subsystem.namespaces[2]
    product.run("rescan", mount.path)
    assert os.fstat(fd).st_size == 9 * MIB
    assert (mount.path / "nvme0n3").exists() and not going.is_symlink()


@pytest.mark.parametrize("persistent", [False, True])
def test_the_discovery_log_is_read_again(product, new_port, port, persistent):
    service = new_port(entries=[entry(port.address)], persistent_discovery=persistent)
    mount = product.mount(service.address)
    service.entries.append(entry(new_port(Subsystem(OTHER)).address, OTHER))
    product.run("rescan", mount.path)
    assert (mount.path / "nvme1n1").exists()


def test_what_cannot_be_read_is_an_error_until_it_can(product, new_port, port):
    service = new_port(entries=[entry(port.address)])
    mount = product.mount(service.address, "--ctrl-loss-tmo=0")
    for server, complaint in (port, "cannot rescan"), (service, "cannot read the discovery log"):
        server.stop()
        wait_for(lambda: not server.connections)
        message = product.error("rescan", mount.path)
        assert complaint in message and server.address in message
        server.start()
        product.run("rescan", mount.path)
        assert mount.states() == ["live"]


def test_a_namespace_that_cannot_be_identified(product, port):
    mount = product.mount(port.target)
    port.on_command = lambda command: (
        command.is_admin(wire.IDENTIFY) and command.cdw[10] == 0 and command.complete(0x4006)
    )
    assert "namespace 1: Identify failed" in product.error("rescan", mount.path)
    assert mount.file.exists()
