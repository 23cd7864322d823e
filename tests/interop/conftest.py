import os

import pytest

from interop.nvmet import Target, add_rdma_device
from support.product import sh

SETUPS = {
    "tcp": ("tcp", {}),
    "tcp_no_inline": ("tcp", {"param_inline_data_size": 0}),
    "rdma": ("rdma", {}),
    "rdma_no_inline": ("rdma", {"param_inline_data_size": 0}),
}


@pytest.fixture(scope="session", autouse=True)
def kernel_modules():
    if "KERNEL" not in os.environ:
        pytest.exit("these tests change the kernel: run them through tests/interop/guest", 2)
    sh("sh", "-c", "modprobe -q crc32_generic || true")
    sh("modprobe", "-a", "nvmet-tcp", "nvme-tcp", "nvmet-rdma", "nvme-rdma", "rdma_rxe", "rdma_ucm")
    add_rdma_device()


def pytest_addoption(parser):
    parser.addoption("--whole-matrix", action="store_true", help="every test on every set-up")


def pytest_generate_tests(metafunc):
    """A test that takes `target` runs on each transport, unless it is marked with its set-ups."""
    if "target" in metafunc.fixturenames:
        marker = metafunc.definition.get_closest_marker("setups")
        usual = SETUPS if metafunc.config.getoption("whole_matrix") else ["tcp", "rdma"]
        metafunc.parametrize("target", marker.args if marker else usual, indirect=True)


@pytest.fixture
def target(request, product):
    transport, attributes = SETUPS[request.param]
    return product.keep(Target(product, transport, **attributes))
