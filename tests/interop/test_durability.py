"""The Linux target, which always has a volatile write cache, goes away with unflushed writes."""
import errno
import os

import pytest

from support.nbdkit import Nbdkit, errno_of_nbd
from support.product import MIB, errno_of, wait_for

DATA = bytes(range(256)) * 64


@pytest.mark.parametrize("restored, error", [(True, errno.EIO), (False, 0)])
def test_fsync_finds_out_whether_writes_survived(product, target, restored, error):
    subsystem = target.subsystem()
    namespace = subsystem.namespace(size=2 * MIB)
    port = target.port(subsystem)
    earlier = namespace.backing.read_bytes()
    mount = product.mount(f"{port.uri}/{subsystem.nqn}", "--reconnect-delay=0.5")
    fd = mount.open()
    os.pwrite(fd, DATA, 100)
    port.withdraw(subsystem)
    wait_for(lambda: mount.states() != ["live"])
    if restored:
        with namespace.backing.open("r+b") as backing:
            backing.write(earlier)
    port.publish(subsystem)
    assert errno_of(os.fsync, fd) == error
    assert (DATA in namespace.backing.read_bytes()) != restored
    mount.umount(status=int(restored))


@pytest.mark.setups("tcp")
def test_over_nbd_a_lost_target_is_eio_and_a_loss_fails_every_flush(product, target):
    subsystem = target.subsystem()
    namespace = subsystem.namespace(size=2 * MIB)
    port = target.port(subsystem)
    earlier = namespace.backing.read_bytes()
    uri = f"{port.uri}/{subsystem.nqn}"
    server = Nbdkit(product, uri, "reconnect-delay=0.5", "fast_io_fail_tmo=2")
    client = server.connect()
    client.pwrite(DATA, 0)
    port.withdraw(subsystem)
    assert errno_of_nbd(client.pread, 512, MIB) == errno.EIO
    with namespace.backing.open("r+b") as backing:
        backing.write(earlier)
    port.publish(subsystem)
    wait_for(lambda: not errno_of_nbd(client.pread, 512, MIB))
    assert [errno_of_nbd(client.flush) for _ in range(2)] == [errno.EIO] * 2
    client.pwrite(DATA, 0)
    client.flush()
    assert namespace.backing.read_bytes().startswith(DATA)
