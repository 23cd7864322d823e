import ctypes
import errno
import os
import struct

import pytest

from support.controller import NAMESPACES_CHANGED, Namespace
from support.product import MIB, errno_of, wait_for

pytestmark = pytest.mark.threads


def names(mount):
    return sorted(
        str(path.relative_to(mount.path)) for path in mount.path.rglob("*") if not path.is_dir()
    )


def test_a_namespace_comes_goes_and_comes_back(product, port, subsystem):
    mount = product.mount(port.target)
    before = names(mount)
    second = subsystem.namespaces[7] = Namespace(MIB)
    port.notify(NAMESPACES_CHANGED)
    wait_for((mount.path / "nvme0n7").exists)
    assert set(names(mount)) - set(before) == {
        "nvme0n7",
        f"by-id/uuid.{second.uuid}",
        f"by-nqn/{subsystem.nqn}/7",
    }
    fd = mount.open("nvme0n7")

    del subsystem.namespaces[7]
    port.notify(NAMESPACES_CHANGED)
    wait_for(lambda: not (mount.path / "nvme0n7").exists())
    assert names(mount) == before
    assert errno_of(os.pread, fd, 512, 0) == errno.ENODEV

    subsystem.namespaces[7] = second
    port.notify(NAMESPACES_CHANGED)
    wait_for((mount.path / "nvme0n7").exists)
    assert len(os.pread(fd, 512, 0)) == 512


def test_a_removal_is_found_without_its_notice(product, port, subsystem):
    fd = product.mount(port.target).open()
    subsystem.namespaces.clear()
    assert errno_of(os.pread, fd, 512, 0) == errno.ENODEV


def aio_read(fd, size, offset):
    """Asynchronous reads go by the size that the kernel has cached, and never ask for it."""
    setup, destroy, events, submit = {"x86_64": (206, 207, 208, 209), "aarch64": (0, 1, 4, 2)}[
        os.uname().machine
    ]
    call = ctypes.CDLL(None).syscall
    context, one = ctypes.c_ulong(), ctypes.c_long(1)
    data, event = ctypes.create_string_buffer(size), ctypes.create_string_buffer(32)
    block = ctypes.create_string_buffer(
        struct.pack("<16xHxxIQQq16x", 0, fd, ctypes.addressof(data), size, offset)
    )
    assert call(setup, one, ctypes.byref(context)) == 0
    assert call(submit, context, one, ctypes.byref(ctypes.pointer(block))) == 1
    assert call(events, context, one, one, event, None) == 1
    call(destroy, context)
    return struct.unpack_from("<q", event, 16)[0]


@pytest.mark.parametrize("options", [(), ("--cache",)])
def test_open_files_see_a_new_size(product, port, subsystem, options):
    fd = product.mount(port.target, *options).open(flags=os.O_RDWR | os.O_DIRECT)
    subsystem.data.extend(b"\x77" * MIB)
    port.notify(NAMESPACES_CHANGED)
    wait_for(lambda: aio_read(fd, 512, 8 * MIB) == 512)
    assert os.fstat(fd).st_size == 9 * MIB

    del subsystem.data[MIB:]
    port.notify(NAMESPACES_CHANGED)
    wait_for(lambda: os.fstat(fd).st_size == MIB)
    assert os.pread(fd, 512, MIB) == b""
    assert errno_of(os.pwrite, fd, bytes(512), MIB) == errno.ENOSPC


def test_write_protection_reaches_open_files(product, port, subsystem):
    fd = product.mount(port.target).open()
    subsystem.namespaces[1].fields = [(99, "B", 1)]
    port.notify(NAMESPACES_CHANGED)
    wait_for(lambda: os.fstat(fd).st_mode & 0o777 == 0o400)
    assert errno_of(os.pwrite, fd, b"x", 0) == errno.EROFS


def test_a_replacement_that_two_paths_learn_of_in_turn(product, new_port, subsystem):
    ports = [new_port(), new_port()]
    mount = product.mount(*(port.target for port in ports))
    fd = mount.open()
    subsystem.namespaces[1] = Namespace(MIB)
    ports[0].notify(NAMESPACES_CHANGED)
    wait_for(lambda: errno_of(os.pread, fd, 512, 0) == errno.ESTALE)
    wait_for(lambda: len(mount.status()["subsystems"][0]["namespaces"][0]["paths"]) == 2)
    assert os.fstat(mount.open()).st_size == MIB
