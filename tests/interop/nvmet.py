"""The Linux NVMe target, set up through configfs. This runs only in the guest."""
import contextlib
import itertools
import os
from pathlib import Path

from support.product import MIB, sh

ROOT = Path("/sys/kernel/config/nvmet")
ADDRESS = "192.0.2.15"
numbers = itertools.count(1)


def configure(directory, **attributes):
    for name, value in attributes.items():
        (directory / name).write_text(str(value))


def add_rdma_device():
    sh("rdma", "link", "add", "rxe0", "type", "rxe", "netdev", "eth0")


def debian13(tool, *arguments):
    """The command line of a tool from Debian 13, with its own libraries."""
    root = Path(os.environ["DEBIAN13"])
    libraries = root / "usr/lib/x86_64-linux-gnu"
    return [
        libraries / "ld-linux-x86-64.so.2",
        "--library-path",
        libraries,
        root / "usr/sbin" / tool,
        *arguments,
    ]


def nvme(*arguments):
    return sh(*debian13("nvme", *arguments)).strip()


class Namespace:
    """Its backing file starts full of 0xee, behind a loop device that sets the block size."""

    def __init__(self, subsystem, nsid, size, block_size, **attributes):
        self.backing = subsystem.target.product.disk_file(size)
        self.directory = subsystem.directory / "namespaces" / str(nsid)
        self.device = sh(
            "losetup", "--find", "--show", "--sector-size", block_size, self.backing
        ).strip()
        self.directory.mkdir()
        configure(self.directory, device_path=self.device, **attributes, enable=1)

    def resize(self, size):
        os.truncate(self.backing, size)
        sh("losetup", "--set-capacity", self.device)
        configure(self.directory, revalidate_size=1)

    def remove(self):
        if self.directory.exists():
            self.directory.rmdir()
            sh("losetup", "--detach", self.device)
            self.backing.unlink()


class Subsystem:
    def __init__(self, target, nqn):
        self.target, self.nqn = target, nqn
        self.directory = ROOT / "subsystems" / nqn
        self.directory.mkdir()
        target.callback(self.directory.rmdir)
        configure(self.directory, attr_allow_any_host=1)

    def namespace(self, nsid=1, size=16 * MIB, block_size=512, **attributes):
        namespace = Namespace(self, nsid, size, block_size, **attributes)
        self.target.callback(namespace.remove)
        return namespace

    def allow(self, hostnqn, **attributes):
        host = ROOT / "hosts" / hostnqn
        host.mkdir()
        self.target.callback(host.rmdir)
        configure(host, **attributes)
        configure(self.directory, attr_allow_any_host=0)
        self.target.link(self.directory / "allowed_hosts" / hostnqn, host)
        return host


class Port:
    def __init__(self, target, transport, host, **attributes):
        number = next(numbers)
        self.target, self.transport, self.host = target, transport, host
        self.service = 4500 + number
        self.uri = f"nvme+{transport}://{f'[{host}]' if ':' in host else host}:{self.service}"
        self.directory = ROOT / "ports" / str(number)
        self.directory.mkdir()
        target.callback(self.directory.rmdir)
        configure(self.directory, **self.address(), **attributes)

    def address(self):
        return dict(
            addr_adrfam="ipv6" if ":" in self.host else "ipv4",
            addr_traddr=self.host,
            addr_trtype=self.transport,
            addr_trsvcid=self.service,
        )

    def publish(self, subsystem):
        self.target.link(self.directory / "subsystems" / subsystem.nqn, subsystem.directory)

    def withdraw(self, subsystem):
        (self.directory / "subsystems" / subsystem.nqn).unlink()

    def refer_to(self, other):
        referral = self.directory / "referrals" / other.directory.name
        referral.mkdir()
        self.target.callback(referral.rmdir)
        configure(referral, **other.address(), enable=1)

    def set_ana(self, state):
        configure(self.directory / "ana_groups/1", ana_state=state)


class Target(contextlib.ExitStack):
    """Takes down all that it made when it closes."""

    def __init__(self, product, transport, **port_attributes):
        super().__init__()
        self.product, self.transport, self.port_attributes = product, transport, port_attributes

    def link(self, name, destination):
        name.symlink_to(destination)
        self.callback(name.unlink, missing_ok=True)

    def subsystem(self, name="disks"):
        return Subsystem(self, f"nqn.2026-01.org.example:{name}")

    def port(self, *subsystems, transport=None, host=ADDRESS, **attributes):
        port = Port(self, transport or self.transport, host, **self.port_attributes, **attributes)
        for subsystem in subsystems:
            port.publish(subsystem)
        return port
