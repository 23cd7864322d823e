"""The Linux target, which always has a volatile write cache, goes away with unflushed writes."""
import errno
import os

import pytest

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
