import json

import pytest

from interop.nvmet import ADDRESS, debian13
from support.product import MIB, sh, wait_for

HOST = [
    "--hostnqn",
    "nqn.2026-01.org.example:host",
    "--hostid",
    "6f1c2d3e-4a5b-4c6d-8e7f-901a2b3c4d5e",
]


# Linux's own initiator cannot connect to a TCP port that takes no in-capsule data.
@pytest.mark.setups("tcp", "rdma", "rdma_no_inline")
def test_discover_agrees_with_nvme_cli_and_referrals_are_followed(product, target):
    near, far = target.subsystem("near"), target.subsystem("far")
    for subsystem in near, far:
        subsystem.namespace(size=MIB)
    port, other = target.port(near), target.port(far, host="2001:db8::15")
    port.refer_to(other)
    other.refer_to(port)
    line = [
        "discover",
        "-t",
        port.transport,
        "-a",
        ADDRESS,
        "-s",
        port.service,
        *HOST,
        "-o",
        "json",
    ]
    theirs = json.loads(sh(*debian13("nvme", *line)))
    theirs.pop("device", None)
    assert json.loads(product.run(*line).stdout) == theirs and len(theirs["records"]) == 3
    assert [namespace["subnqn"] for namespace in product.json("list", port.uri)["namespaces"]] == [
        far.nqn,
        near.nqn,
    ]


def test_refusals(product, target):
    subsystem = target.subsystem()
    subsystem.namespace(size=MIB)
    subsystem.allow(HOST[1])
    port = target.port(subsystem)
    place = product.mountpoint()
    assert "does not allow host" in product.error("mount", f"{port.uri}/{subsystem.nqn}", place)
    assert "allows this host" in product.error("mount", port.uri, place)
    assert "has no subsystem nqn.typo" in product.error("mount", f"{port.uri}/nqn.typo", place)
    assert product.run("list", port.uri, *HOST).stdout.startswith("nvme0n1")


@pytest.mark.parametrize(
    "listen, dial", [("0.0.0.0", ADDRESS), ("fe80::15%eth0", "[fe80::15%eth0]")]
)
@pytest.mark.setups("tcp")
def test_wildcard_and_link_local_addresses(product, target, listen, dial):
    subsystem = target.subsystem()
    subsystem.namespace(size=MIB)
    address = f"{dial}:{target.port(subsystem, host=listen).service}"
    [namespace] = product.json("list", address)["namespaces"]
    assert [path["address"] for path in namespace["paths"]] == [f"nvme+tcp://{address}"]


def test_a_subsystem_that_is_published_later(product, target):
    first, second = target.subsystem("b"), target.subsystem("a")
    for subsystem in first, second:
        subsystem.namespace(size=MIB)
    port = target.port(first)
    mount = product.mount(port.uri)
    port.publish(second)
    wait_for((mount.path / "nvme1n1").exists)
    assert (mount.path / "by-nqn" / second.nqn / "1").read_bytes() == b"\xee" * MIB
