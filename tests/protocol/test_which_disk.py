"""A file is one disk, whatever the paths to it say or fail to say."""
import errno
import os
import time

import pytest

from support import wire
from support.controller import INVALID_FIELD, INVALID_NAMESPACE, NAMESPACES_CHANGED
from support.controller import Namespace, Subsystem
from support.product import MIB, QUICK, errno_of, in_background, wait_for

pytestmark = pytest.mark.threads

DATA = b"A" * 4096
NOT_READY = 0x082
NAMESPACE, DESCRIPTORS = 0, 3
PRIVATE = [(30, "B", 0)]


def fail_identify(port, cns, status):
    """Returns the commands that have failed, until the hook is deleted."""
    failed = []

    def fail(command):
        if command.is_admin(wire.IDENTIFY) and command.cdw[10] & 0xFF == cns:
            failed.append(command)
            return command.complete(status)
        return False

    port.on_command = fail
    return failed


@pytest.mark.parametrize(
    "cns, status",
    [
        (NAMESPACE, NOT_READY),
        (NAMESPACE, INVALID_NAMESPACE),
        (DESCRIPTORS, NOT_READY | wire.DNR),
        (DESCRIPTORS, INVALID_FIELD),
    ],
)
def test_a_failed_identify_leaves_the_disk_and_is_tried_again(
    product, port, subsystem, cns, status
):
    fd = product.mount(port.target, *QUICK).open()
    failed = fail_identify(port, cns, status)
    subsystem.data.extend(bytes(MIB))
    port.notify(NAMESPACES_CHANGED)
    wait_for(lambda: len(os.pread(fd, 512, 0)) == 512 and len(failed) > 4)
    del port.on_command
    wait_for(lambda: os.fstat(fd).st_size == 9 * MIB)


def test_a_passing_failure_does_not_fail_the_mount(product, port):
    port.once(
        lambda command: command.is_admin(wire.IDENTIFY) and command.cdw[10] & 0xFF == NAMESPACE,
        lambda command: command.complete(NOT_READY),
    )
    assert product.mount(port.target).file.exists()


@pytest.mark.parametrize(
    "reconnects, replaced, error",
    [(True, False, 0), (True, True, errno.ESTALE), (False, True, errno.ESTALE)],
)
def test_writes_wait_for_a_disk_that_may_be_another(
    product, port, subsystem, reconnects, replaced, error
):
    fd = product.mount(port.target, *QUICK).open()
    failed = fail_identify(port, NAMESPACE, NOT_READY | wire.DNR)
    if replaced:
        subsystem.namespaces[1] = Namespace()
    port.cut() if reconnects else port.notify(NAMESPACES_CHANGED)
    wait_for(lambda: len(failed) > 1)
    write = in_background(errno_of, os.pwrite, fd, DATA, 0)
    count = len(failed)
    wait_for(lambda: len(failed) > count + 1)
    assert not port.seen(wire.WRITE)
    del port.on_command
    assert write.result() == error and subsystem.data.startswith(DATA) != replaced


@pytest.fixture(params=["nameless", "cloned"])
def private_disks(request):
    """Two controllers of one subsystem, each with a disk of its own as NSID 1."""
    disks = [Subsystem(), Subsystem()]
    disks[1].cntlids = disks[0].cntlids
    descriptors = bytes(4096) if request.param == "nameless" else Namespace().descriptors()
    for disk in disks:
        disk.namespaces[1] = Namespace(MIB, fields=PRIVATE)
        disk.namespaces[1].descriptors = lambda: descriptors
    return disks


def test_private_namespaces_are_not_one_file(product, new_port, private_disks):
    ports = [new_port(disk) for disk in private_disks]
    ports[0].on_command = lambda command: command.fctype == wire.CONNECT and time.sleep(0.1)
    mount = product.mount(*(port.target for port in ports), "-i1")
    fd = mount.open()
    for block in range(4):
        os.pwrite(fd, DATA, 4096 * block)
    assert [disk.data.count(DATA) for disk in private_disks] == [4, 0]
    assert "is not the one that the other paths have" in mount.log()


def test_a_private_namespace_does_not_fail_over_to_another(product, new_port, private_disks):
    ports = [new_port(disk) for disk in private_disks]
    mount = product.mount(*(port.target for port in ports), *QUICK, "--fast_io_fail_tmo=0.3")
    fd = mount.open()
    ports[0].stop()
    ports[1].cut()
    wait_for(lambda: mount.paths()[1]["reconnects"])
    assert errno_of(os.pwrite, fd, DATA, 0) == errno.EIO
    ports[0].start()
    wait_for(lambda: mount.states() == ["live", "live"])
    os.pwrite(fd, DATA, 0)
    assert [disk.data.count(DATA) for disk in private_disks] == [1, 0]


def test_a_private_namespace_that_moves_and_comes_back_is_one_file(product, new_port, subsystem):
    subsystem.namespaces[1] = Namespace(MIB, fields=PRIVATE)
    first, second = new_port(), new_port()
    mount = product.mount(first.target, second.target, *QUICK, "--ctrl-loss-tmo=1")
    fd = mount.open()
    first.stop()
    wait_for(lambda: errno_of(os.pread, fd, 512, 0) == 0)
    second.stop()
    first.start()
    product.run("rescan", mount.path)
    wait_for(lambda: errno_of(os.pread, fd, 512, 0) != errno.EIO)
    assert os.pread(fd, 512, 0) == subsystem.data[:512]
