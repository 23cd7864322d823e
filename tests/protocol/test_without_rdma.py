"""With no RDMA device, or no RDMA in the build, TCP still works and the rest is explained."""
import pytest

from support.controller import entry
from support.product import BUILD, NQN, NVMEFUSE

# This hides any RDMA device that the machine has.
NO_DEVICES = [
    "unshare",
    "-rm",
    "sh",
    "-c",
    '{ [ ! -d /dev/infiniband ] || mount -t tmpfs none /dev/infiniband; } && exec "$@"',
    "-",
]


@pytest.mark.parametrize(
    "program, words",
    [
        (NVMEFUSE, "has no RDMA device"),
        (BUILD / "tests/nvmefuse-without-rdma", "built without RDMA"),
    ],
)
def test_rdma_is_refused_or_skipped(product, port, program, words):
    how = dict(prefix=NO_DEVICES, program=program)
    assert words in product.error("list", "nvme+rdma://127.0.0.1", **how)
    port.entries = [entry("127.0.0.1:4420", trtype=1), entry(port.address)]
    for targets in [port.address], [f"nvme+rdma://127.0.0.1/{NQN}", port.target]:
        result = product.run("list", *targets, **how)
        assert result.stdout.startswith("nvme0n1") and words in result.stderr
