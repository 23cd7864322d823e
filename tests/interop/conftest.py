import os
from pathlib import Path

import pytest

from interop.nvmet import ADDRESS, Target, add_rdma_device, nvme
from support.keys import AS_HOST
from support.product import sh, wait_for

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


@pytest.fixture
def kernel_device(target):
    """Connects the kernel's initiator, and returns its controller's and namespace's devices."""

    def connect(port, subsystem):
        address = ["-t", port.transport, "-a", ADDRESS, "-s", port.service, "-n", subsystem.nqn]
        nvme("connect", *address, *AS_HOST, "-i1")
        target.callback(nvme, "disconnect", "-n", subsystem.nqn)
        [namespace] = wait_for(lambda: list(Path("/dev").glob("nvme*n1")))
        return next(Path("/dev").glob("nvme[0-9]")), namespace

    return connect
