"""What goes through a file is what the Linux target stores."""
import os
import random

import pytest

from support import everyday
from support.product import MIB, MODEL_SIZE, sh


@pytest.mark.setups("tcp", "tcp_no_inline", "rdma", "rdma_no_inline")
@pytest.mark.parametrize(
    "options",
    [["--event-loop=io_uring"], ["--event-loop=epoll", "-gG", "--disable-sqflow"], ["--exclusive"]],
    ids=["plain", "digests", "exclusive"],
)
def test_several_subsystems_and_block_sizes(product, target, options):
    first, second = target.subsystem("a"), target.subsystem("b")
    namespaces = {
        "nvme0n1": first.namespace(1, 6 * MIB, 512),
        "nvme1n5": second.namespace(5, 6 * MIB, 4096),
    }
    mount = product.mount(target.port(second, first).uri, "-i2", *options)
    large = random.Random(1).randbytes(2 * MIB - 1000)
    expected = {}
    for seed, name in enumerate(namespaces):
        fd = mount.open(name)
        assert os.pwrite(fd, large, MODEL_SIZE) == len(large)
        assert os.pread(fd, len(large), MODEL_SIZE) == large
        expected[name] = product.model(mount.path / name, seed, 400) + large + b"\xee" * 1000
    assert [path["reconnects"] + path["retries"] for n in (0, 1) for path in mount.paths(n)] == [
        0,
        0,
    ]
    mount.umount()
    for name, namespace in namespaces.items():
        assert namespace.backing.read_bytes() == expected[name]


def test_everyday_tools(product, target):
    subsystem = target.subsystem()
    namespaces = [
        subsystem.namespace(nsid, 9 * MIB, 4096 if nsid % 2 else 512)
        for nsid in range(1, 1 + len(everyday.TOOLS))
    ]
    mount = product.mount(target.port(subsystem).uri)
    for nsid, (tool, namespace) in enumerate(zip(everyday.TOOLS, namespaces), 1):
        tool(product, mount.path / f"nvme0n{nsid}", namespace.backing)


def test_a_file_system_on_a_loop_device(product, target):
    subsystem = target.subsystem()
    namespace = subsystem.namespace(block_size=4096)
    mount = product.mount(target.port(subsystem).uri)
    place, content = product.mountpoint(), random.Random(2).randbytes(MIB)
    sh("mkfs.ext4", "-q", "-F", mount.file, "12M")
    sh("mount", "-t", "ext4", "-o", "loop,discard", mount.file, place)
    for name in "kept", "discarded":
        (place / name).write_bytes(content)
    os.sync()
    (place / "discarded").unlink()
    sh("umount", place)
    sh("e2fsck", "-fn", namespace.backing)
    copy = product.scratch("copy")
    sh("debugfs", "-R", f"dump kept {copy}", namespace.backing)
    assert copy.read_bytes() == content
    assert namespace.backing.read_bytes()[12 * MIB :] == b"\xee" * 4 * MIB


@pytest.mark.parametrize("options", [(), ("--exclusive",)], ids=["default", "exclusive"])
def test_fio_verifies(product, target, options):
    subsystem = target.subsystem()
    subsystem.namespace()
    mount = product.mount(target.port(subsystem).uri, *options)
    sh(
        "fio",
        "--name=verify",
        f"--filename={mount.file}",
        "--ioengine=libaio",
        "--direct=1",
        "--rw=randwrite",
        "--bssplit=512/20:4k/50:64k/25:1m/5",
        "--iodepth=128",
        "--size=16m",
        "--verify=crc32c",
        "--verify_state_save=0",
    )
    assert mount.paths()[0]["reads"]["bytes"] >= 8 * MIB


@pytest.mark.setups("tcp")
def test_a_large_write_goes_as_several_capsules(product, target):
    """Under emulation even a target on loopback is distant."""
    subsystem = target.subsystem()
    namespace = subsystem.namespace(block_size=4096)
    mount = product.mount(target.port(subsystem).uri, "-gG")
    content = random.Random(3).randbytes(64 * 1024)
    os.pwrite(mount.open(), content, 0)
    assert mount.paths()[0]["writes"]["commands"] == 4
    mount.umount()
    assert namespace.backing.read_bytes()[: len(content)] == content
