import os

import pytest

from interop.nvmet import Target
from support.product import sh

SETUPS = {
    "tcp": ("tcp", {}),
    "tcp_no_inline": ("tcp", {"param_inline_data_size": 0}),
}


@pytest.fixture(scope="session", autouse=True)
def kernel_modules():
    if "KERNEL" not in os.environ:
        pytest.exit("these tests change the kernel: run them through tests/interop/guest", 2)
    sh("modprobe", "-a", "nvmet", "nvmet-tcp", "nvme-tcp")


def make_target(request, product):
    transport, attributes = SETUPS[request.param]
    return product.keep(Target(product, transport, **attributes))


@pytest.fixture(params=SETUPS)
def any_target(request, product):
    """Each transport, with and without data in capsules."""
    return make_target(request, product)


@pytest.fixture(params=[name for name in SETUPS if not SETUPS[name][1]])
def target(request, product):
    """Each transport, as it comes."""
    return make_target(request, product)
