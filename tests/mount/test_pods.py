"""The manifests' own commands, run as nobody, with no /dev/fuse and no io_uring."""
import errno
import hashlib
import json
import os
import shlex
import signal

import pytest

from support.csi_driver import commands_of, mount_fuse, offer
from support.keys import tls_key
from support.nbdkit import give_plugin_to
from support.ordinary import IS_ROOT, OrdinaryUser
from support.product import MIB, is_mounted, sh, wait_for

pytestmark = pytest.mark.skipif(not IS_ROOT, reason="the driver mounts as root")

DISKS = "--nqn", "nqn.2026-01.org.example:disks"


@pytest.fixture
def user(product):
    return OrdinaryUser(product, has_fuse=False)


@pytest.fixture
def disk(product):
    return product.disk_file(4 * MIB)


def in_pod(words):
    return f"exec refuse-io-uring {errno.EPERM} {shlex.join(words)}"


@pytest.mark.slow
def test_the_pod_that_copies(product, user, disk):
    target = product.target(*DISKS, "--tls-key", tls_key(), disk)
    (user.home / "tls.key").write_text(tls_key())
    places = {"192.0.2.10": target.address, "/keys/": "", "/backup/": ""}
    [copy] = commands_of("copy.yaml", places)
    user.sh(in_pod(copy))
    assert (user.home / "disk.raw").read_bytes() == disk.read_bytes()


@pytest.mark.slow
def test_the_nbd_sidecar_and_one_that_follows_a_killed_one(product, user, disk):
    places = {
        "192.0.2.10": product.target(*DISKS, disk).address,
        "/nbd/": f"{user.home}/",
        "- nvmefuse\n": f"- {give_plugin_to(user)}\n",
    }
    sidecar, job = commands_of("nbd-sidecar.yaml", places)
    pid_file = user.home / "pid"
    for ending, status in (signal.SIGKILL, -signal.SIGKILL), (signal.SIGTERM, 0):
        server = user.start(in_pod(sidecar))
        expected = f"{server.pid}\n"
        wait_for(lambda: expected == sh("sh", "-c", f"cat {pid_file} 2>/dev/null || true"))
        assert f"export-size: {4 * MIB}" in user.sh(in_pod(job))
        server.send_signal(ending)
        assert server.wait() == status


@pytest.mark.slow
def test_the_sidecar_that_is_handed_its_descriptor(product, user, disk):
    target, volume = product.target(disk), user.home / "nvme"
    product.callback(lambda: is_mounted(volume) and sh("umount", "-l", volume))
    driver = offer(product, user.home / "fuse.sock", lambda: mount_fuse(volume))
    places = {"192.0.2.10": target.address, "/handover/": "", "/nvme/": f"{volume}/"}
    sidecar, job = commands_of("csi-sidecar.yaml", places)

    # A start that fails must leave the one connection for the next.
    target.kill()
    user.sh(in_pod(sidecar), status=1)
    assert not driver.done()
    target.start()
    server = user.start(in_pod(sidecar))
    assert server.stdout.readline().startswith("nvme0n1")
    assert user.sh(in_pod(job)).split()[0] == hashlib.sha256(disk.read_bytes()).hexdigest()

    os.kill(json.loads((volume / ".status").read_text())["server_pid"], signal.SIGKILL)
    user.sh("model nvme/nvme0n1 1 500 copy")
    server.terminate()
    assert server.wait() == 0
    user.check_copy(disk)


@pytest.mark.parametrize(
    "open_device, complaint",
    [(lambda: None, "sent none"), (lambda: os.open("/dev/zero", os.O_RDWR), "another file")],
)
def test_a_helper_that_fails(product, user, port, open_device, complaint):
    offer(product, user.home / "fuse.sock", open_device)
    assert complaint in product.error("mount", port.target, user.home / "fuse.sock")
