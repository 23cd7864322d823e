"""Partitions and zones, beside what the kernel's own initiator shows of the same namespace."""
import json
import os
import random
from pathlib import Path

import pytest

from interop.nvmet import configure, nvme
from support.keys import AS_HOST
from support.product import KIB, MIB, sh, wait_for
from support.tables import write_gpt, write_mbr

TABLES = {
    "gpt": lambda disk, sector: write_gpt(
        disk, sector, {1: (64 * KIB, 100 * KIB, "a"), 7: (MIB, 512 * KIB, "b")}
    ),
    "mbr": lambda disk, sector: write_mbr(
        disk,
        sector,
        [(64 * KIB, 100 * KIB)],
        (256 * KIB, 1792 * KIB),
        [(300 * KIB, 200 * KIB), (MIB, 4 * KIB), (1536 * KIB, 512 * KIB)],
    ),
}


def by_nsid(partition):
    """The kernel numbers namespaces in the order in which it has read them."""
    entry = Path("/sys/class/block", partition.name).resolve()
    return f"nvme0n{int((entry.parent / 'nsid').read_text())}p{partition.name.split('p')[1]}"


@pytest.mark.setups("tcp")
def test_partitions_are_those_that_the_kernel_shows(product, target, kernel_device):
    subsystem = target.subsystem()
    cases = [(write, sector) for write in TABLES.values() for sector in (512, 4096)]
    for nsid, (write, sector) in enumerate(cases, 1):
        disk = bytearray(random.Random(nsid).randbytes(2 * MIB))
        write(disk, sector)
        with open(subsystem.namespace(nsid, len(disk), sector).device, "r+b") as device:
            device.write(disk)
            os.fsync(device)
    port = target.port(subsystem)
    kernel_device(port, subsystem)
    mount = product.mount(port.uri, "--partitions")
    ours = {file.name: file.read_bytes() for file in mount.path.glob("nvme0n*p*")}
    wait_for(lambda: len(list(Path("/dev").glob("nvme*n*p*"))) >= len(ours))
    theirs = {by_nsid(file): file.read_bytes() for file in Path("/dev").glob("nvme*n*p*")}
    assert len(ours) == 14 and ours == theirs


@pytest.fixture
def zoned_device(target):
    sh("modprobe", "null_blk", "nr_devices=0")
    device = Path("/sys/kernel/config/nullb/zoned")
    device.mkdir()
    target.callback(device.rmdir)
    configure(device, size=4, blocksize=4096, memory_backed=1, zoned=1, zone_size=1, power=1)
    return "/dev/zoned"


def test_zones_read_as_through_the_kernel(product, target, zoned_device, kernel_device):
    """Above a write pointer null_blk makes up FFh, where we promise zeros."""
    subsystem = target.subsystem()
    namespace = subsystem.directory / "namespaces/1"
    namespace.mkdir()
    target.callback(namespace.rmdir)
    configure(namespace, device_path=zoned_device, enable=1)
    port = target.port(subsystem)
    _, device = kernel_device(port, subsystem)
    source, written = product.scratch("source"), [MIB, 300 * KIB, 0, 4 * KIB]
    for zone, size in enumerate(written):
        source.write_bytes(random.Random(zone).randbytes(size))
        sh("dd", f"if={source}", f"of={device}", "bs=1M", f"seek={zone}", "oflag=direct")
    ours, theirs = product.mount(port.uri).file.read_bytes(), device.read_bytes()
    assert len(ours) == len(theirs) == 4 * MIB
    for zone, size in enumerate(written):
        assert ours[zone * MIB :][:MIB] == theirs[zone * MIB :][:size].ljust(MIB, b"\0")
    report = product.json("report-zones", port.uri, *AS_HOST)
    assert [zone["wp"] - zone["slba"] for zone in report["zone_list"][1:]] == [75, 0, 1]
    # The newer kernel's target refuses nvme-cli's request.
    if os.uname().release.startswith("6.12"):
        assert report == json.loads(nvme("zns", "report-zones", device, "-o", "json"))
