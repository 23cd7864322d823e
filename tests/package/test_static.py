"""The static program, alone in an empty root."""
import json
import os
import random
import shutil
import signal
import stat

import pytest

from support.chap import ChapPort
from support.keys import AS_HOST, chap_key, tls_key
from support.ordinary import IS_ROOT
from support.product import MIB, SOURCE, errno_of, is_mounted, sh, wait_for


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    path = tmp_path_factory.mktemp("static") / "nvmefuse"
    sh(SOURCE / "contrib/make-static", path)
    return path


@pytest.fixture
def root(product, built):
    path = product.scratch("root")
    path.mkdir()
    shutil.copy(built, path)
    return path


def alone(root):
    return {"prefix": ["env", "-i", "unshare", "-r", f"--root={root}"], "program": "/nvmefuse"}


def test_it_is_small_and_comes_with_its_licences(built):
    assert built.stat().st_size < 8 * MIB
    licences = built.with_suffix(".licences").read_text()
    for words in "glibc=", "fuse3=", "openssl=", "libisal=", "LESSER GENERAL PUBLIC", "Apache":
        assert words in licences


@pytest.mark.parametrize("security", [(), ("--tls-key", tls_key())], ids=["plain", "tls"])
def test_it_lists_copies_and_diagnoses(product, root, security):
    disk, image = product.disk_file(4 * MIB), random.randbytes(4 * MIB)
    address = product.target(*security, disk).address
    (root / "image").write_bytes(image)

    def run(*words):
        return product.run(*words, *security, "-gG", **alone(root)).stdout

    assert run("list", address).startswith("nvme0n1  4.0 MiB")
    run("copy", "--verify", "/image", f"nvme+tcp://{address}")
    run("copy", f"nvme+tcp://{address}", "/back")
    assert disk.read_bytes() == (root / "back").read_bytes() == image
    report = run("doctor", address)
    assert "FAIL" not in report and "built without RDMA" in report
    assert sorted(path.name for path in root.iterdir()) == ["back", "image", "nvmefuse"]


def test_it_authenticates_and_looks_names_up(product, root, subsystem):
    port = product.keep(ChapPort(subsystem, hash_id=2, group=1))
    (root / "etc").mkdir()
    (root / "etc/hosts").write_text("127.0.0.1 array.invalid\n")
    (root / "etc/nsswitch.conf").write_text("hosts: mdns4_minimal resolve\n")
    target = port.target.replace("127.0.0.1", "array.invalid")
    (root / "key").write_text(chap_key("host"), "utf-16")
    product.run("list", target, *AS_HOST, "-S", "@/key", **alone(root))
    assert port.messages()


@pytest.mark.skipif(not IS_ROOT, reason="making a device needs root")
def test_given_dev_fuse_it_mounts_and_outlives_a_crash(product, root):
    disk, files = product.disk_file(), root / "nvme"
    for directory in root / "dev", files:
        directory.mkdir()
    sh("mount", "-t", "tmpfs", "none", root / "dev")
    product.callback(sh, "umount", "-l", root / "dev")
    os.mknod(root / "dev/fuse", stat.S_IFCHR | 0o666, os.makedev(10, 229))
    product.callback(lambda: is_mounted(files) and sh("umount", "-l", files))
    inside = {"prefix": ["chroot", root], "program": "/nvmefuse"}

    assert "not mounted" in product.error("umount", "/dev", **inside)
    product.run("mount", product.target(disk).address, "/nvme", **inside)
    status = json.loads(product.run("status", "--json", "/nvme", **inside).stdout)
    os.kill(status["server_pid"], signal.SIGKILL)
    expected = product.model(files / "nvme0n1", operations=500)
    product.run("restart", "/nvme", **inside)
    assert json.loads((files / ".status").read_text())["restarts"] == 2
    product.run("umount", "/nvme", **inside)
    wait_for(lambda: not is_mounted(files))
    assert disk.read_bytes().startswith(expected)

    product.run("mount", product.target(disk).address, "/nvme", **inside)
    os.kill(json.loads((files / ".status").read_text())["pid"], signal.SIGKILL)
    wait_for(lambda: errno_of(os.statvfs, files))
    assert "may be lost" in product.error("umount", "/nvme/", **inside) and not is_mounted(files)
