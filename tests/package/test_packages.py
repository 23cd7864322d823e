"""What is installed works away from the checkout: as Debian packages, or in a user's prefix."""
import json
import platform
import re
import subprocess

import pytest

from support.ordinary import OrdinaryUser
from support.product import BUILD, SOURCE, sh

PLUGIN = "nbdkit-plugin-nvmefuse"

# These use only what is on the PATH.
START_THE_SAMPLE = """
    mkfifo ready
    nvmefuse-target --listen 127.0.0.1:0 4M >ready &
    trap "kill $!" EXIT
    read -r _ _ address <ready
"""
MOUNT_THE_SAMPLE = f"""{START_THE_SAMPLE}
    nvmefuse run "$address" nvme -- sh -c 'echo hello >nvme/nvme0n1; head -n 1 nvme/nvme0n1'
"""


@pytest.fixture(scope="module")
def packages(tmp_path_factory):
    paths = sh(SOURCE / "contrib/make-deb", tmp_path_factory.mktemp("packages")).split()
    return {path.rpartition("/")[2].partition("_")[0]: path for path in paths}


@pytest.fixture(scope="module")
def image(packages, tmp_path_factory):
    """Debian's essential packages, and ours with what it asks for."""
    path = tmp_path_factory.mktemp("image") / "root.tar"
    suite = platform.freedesktop_os_release()["VERSION_CODENAME"]
    ours = [packages[name] for name in ("nvmefuse", "libnvmefuse0", PLUGIN)]
    sh(SOURCE / "tests/package/bootstrap", suite, path, *ours, "libnbd-bin")
    return path


@pytest.fixture
def user(product):
    return OrdinaryUser(product)


def contain(user, image, *command):
    """Rootless, with no capability, home or passwd entry, and nothing writable but /out."""
    root, out = user.home / "root", user.home / "out"
    for directory in root, root / "out", out, out / "nvme":
        directory.mkdir()
    sh("tar", "-xf", image, "-C", root, "--exclude=./dev/*")
    sh("cp", BUILD / "tests/model", root / "usr/bin")
    config = {
        "ociVersion": "1.0.2",
        "root": {"path": "root", "readonly": True},
        "process": {
            "args": command,
            "cwd": "/out",
            "env": ["PATH=/usr/bin"],
            "user": {"uid": 1234, "gid": 1234},
            "noNewPrivileges": True,
            "capabilities": {},
        },
        "mounts": [
            {"destination": "/proc", "type": "proc", "source": "proc"},
            {"destination": "/dev", "type": "tmpfs", "source": "tmpfs"},
            {"destination": "/dev/fuse", "source": "/dev/fuse", "options": ["bind"]},
            {"destination": "/out", "source": str(out), "options": ["bind"]},
        ],
        "linux": {
            "namespaces": [{"type": kind} for kind in ("user", "mount", "pid", "ipc", "uts")],
            "uidMappings": [{"containerID": 1234, "hostID": user.uid, "size": 1}],
            "gidMappings": [{"containerID": 1234, "hostID": user.gid, "size": 1}],
        },
    }
    (user.home / "config.json").write_text(json.dumps(config))
    user.own(user.home)
    return user.sh("crun --root state --cgroup-manager=disabled run test </dev/null")


def test_lintian_finds_no_error(packages):
    assert packages.keys() == {"nvmefuse", "libnvmefuse0", "libnvmefuse-dev", PLUGIN}
    subprocess.run(["lintian", "--allow-root", "--fail-on=error", *packages.values()], check=True)
    files = sh("dpkg-deb", "--contents", packages["nvmefuse"])
    for name in "nvmefuse.1.gz", "completions/nvmefuse", "/_nvmefuse", "user/nvmefuse.service":
        assert name in files


def test_the_package_installs_alone_and_mounts_the_sample_target(user, image):
    assert contain(user, image, "sh", "-ec", MOUNT_THE_SAMPLE) == "hello\n"


def test_without_rdmas_libraries_tcp_works_and_rdma_names_the_package(user, image):
    assert not re.search("libibverbs|librdmacm", sh("tar", "-tf", image))
    script = f"""{START_THE_SAMPLE}
        nvmefuse list "$address"
        nbdkit -U nbd nvmefuse "$address" --run 'nbdinfo --size "$uri"'
        ! nvmefuse list nvme+rdma://127.0.0.1 2>&1"""
    listing, size, refusal = contain(user, image, "sh", "-ec", script).splitlines()
    assert listing.startswith("nvme0n1") and size == str(4 << 20)
    assert "install the packages librdmacm1 and ibverbs-providers" in refusal


def test_verified_io_in_a_rootless_container(product, user, image):
    disk = product.disk_file()
    verify = "[ $PPID = 1 ] && ! getent passwd $(id -u) && model nvme/nvme0n1 1 1500 copy"
    address = product.target(disk).address
    contain(user, image, "nvmefuse", "run", address, "nvme", "--", "sh", "-c", verify)
    user.check_copy(disk, "out/copy")


def test_a_clone_installs_into_a_users_prefix(user):
    sh("git", "clone", "-q", f"file://{SOURCE}", user.home / "clone")
    user.own(user.home)
    user.sh(
        """cd clone
        contrib/build build --prefix ~/.local --optimization=0
        meson install -C build
        cd .. && rm -r clone bin/nvmefuse"""
    )
    assert user.sh("PATH=~/.local/bin:$PATH" + MOUNT_THE_SAMPLE) == "hello\n"
    plugin = "~/.local/lib/*/nbdkit/plugins/nbdkit-nvmefuse-plugin.so"
    assert user.sh(f"nbdkit {plugin} --version").splitlines()[-1].startswith("nvmefuse ")
    unit = (user.home / ".local/share/systemd/user/nvmefuse.service").read_text()
    assert f"ExecStart={user.home}/.local/bin/nvmefuse mount" in unit
