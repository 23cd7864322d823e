import faulthandler
import os
import signal

import pytest

from support.controller import Port, Subsystem
from support.product import Product
from support.proxy import Proxy

TEST_SECONDS = int(os.environ.get("TEST_SECONDS", 120))

# A shell's background job ignores these, and so would the programs that the tests signal.
signal.signal(signal.SIGINT, signal.default_int_handler)
signal.signal(signal.SIGQUIT, signal.SIG_DFL)


@pytest.fixture
def product(tmp_path):
    """Runs our programs. Afterwards it checks that no sanitizer had anything to say."""

    def give_up(*_):
        raise TimeoutError("the test took too long")

    signal.signal(signal.SIGALRM, give_up)
    signal.alarm(TEST_SECONDS)
    faulthandler.dump_traceback_later(TEST_SECONDS + 60, exit=True)
    with Product(tmp_path) as running:
        yield running
    signal.alarm(0)
    faulthandler.cancel_dump_traceback_later()


@pytest.fixture
def subsystem():
    return Subsystem()


@pytest.fixture
def new_port(product, subsystem):
    """Starts scripted controllers, which outlive the test's mounts."""
    return lambda owner=subsystem, **settings: product.keep(Port(owner, **settings))


@pytest.fixture
def port(new_port):
    return new_port()


@pytest.fixture
def new_proxy(product):
    return lambda target: product.keep(Proxy(target.port))


@pytest.fixture(params=["io_uring", "epoll"])
def event_loop(request):
    return f"--event-loop={request.param}"
