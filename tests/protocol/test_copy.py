"""copy, between namespaces, files and pipes."""
import random
import re
import signal
import subprocess

import pytest

from support import wire
from support.controller import Namespace, Subsystem, io
from support.product import KIB, MIB, NVMEFUSE, wait_for

DATA = random.Random(1).randbytes(MIB + 5)


def uri(port):
    return f"nvme+tcp://{port.target}"


@pytest.fixture
def file(product):
    return product.scratch("file")


@pytest.mark.threads
def test_holes_are_kept_both_ways(product, subsystem, port, file):
    with file.open("wb") as source:
        source.write(DATA)
        source.seek(5 * MIB + 64 * KIB)
        source.write(b"end")
    image = file.read_bytes()
    assert product.json("copy", "--verify", file, uri(port))["bytes"] == len(image)
    assert subsystem.data == image.ljust(8 * MIB, b"\xee")
    assert sum(c.blocks for c in port.seen(wire.WRITE_ZEROES)) * 512 == 3.5 * MIB
    assert port.seen(wire.FLUSH)

    file.write_bytes(b"\xdd" * 9 * MIB)
    subsystem.data[len(image) :] = bytes(8 * MIB - len(image))
    product.run("copy", "--verify", uri(port), file)
    assert file.read_bytes() == subsystem.data and file.stat().st_blocks * 512 < MIB + 64 * KIB


def test_pipes(product, subsystem, port):
    def copy(*ends, **options):
        command = [NVMEFUSE, "copy", *ends]
        return subprocess.run(command, env=product.environment, capture_output=True, **options)

    assert copy("--verify", "-", uri(port), input=DATA).returncode == 0
    assert copy(uri(port), "-").stdout == DATA.ljust(8 * MIB, b"\xee")
    assert copy("-", uri(port), input=b"\1" * 8 * MIB).returncode == 0
    result = copy("-", uri(port), input=DATA * 8)
    assert result.returncode == 1 and b"the input is larger than" in result.stderr


@pytest.mark.threads
def test_between_namespaces(product, subsystem, port, new_port):
    other = Subsystem()
    other.namespaces[1] = Namespace(block_size=4096)
    subsystem.data[: len(DATA)] = DATA
    product.run("copy", "--verify", uri(port), uri(new_port(other)))
    assert other.data == subsystem.data


def test_sizes_are_checked_before_anything_is_written(product, port, file):
    file.write_bytes(DATA * 8)
    assert "nothing was written" in product.error("copy", file, uri(port))
    with file.open() as redirected:
        assert "nothing was written" in product.error("copy", "-", uri(port), stdin=redirected)
    assert not port.seen(wire.WRITE)
    port.stop()
    product.error("copy", uri(port), file)
    assert file.read_bytes() == DATA * 8
    assert "must be a namespace" in product.run("copy", port.address, file, status=2).stderr


def test_verify_finds_a_dropped_write(product, port, file):
    file.write_bytes(DATA)
    port.once(lambda c: c.is_io(wire.WRITE) and c.lba == 1024, lambda command: command.complete())
    assert "differs from what was written, in the 524288 bytes at 524288" in product.error(
        "copy", "--verify", file, uri(port)
    )


def test_a_failure_says_how_far_it_came(product, port, file):
    port.once(lambda c: c.is_io(wire.READ) and c.lba == 4096, lambda c: c.complete(0x4281))
    assert "only the first 2097152 bytes" in product.error("copy", uri(port), file)
    port.once(io(wire.FLUSH), lambda command: command.complete(0x4280))
    assert "cannot flush" in product.error("copy", file, uri(port))


def test_an_interrupted_copy_says_how_far_it_came(product, subsystem, port, file):
    subsystem.namespaces[1] = Namespace(size=32 * MIB)
    file.write_bytes(DATA * 31)
    port.on_command = lambda command: command.is_io(wire.WRITE) and command.lba >= 4096
    copy = product.spawn(NVMEFUSE, "copy", file, uri(port), stderr=subprocess.PIPE)
    wait_for(lambda: len(port.seen(wire.WRITE)) == 20)
    copy.send_signal(signal.SIGINT)
    [done] = re.findall(r"only the first (\d+) bytes .* interrupted", copy.stderr.read())
    assert copy.wait() == 1 and int(done) == 2 * MIB
    assert subsystem.data[: 2 * MIB] == (DATA * 2)[: 2 * MIB]
