"""Who may use a mount. Only root can be another user."""
import subprocess

import pytest

from support.ordinary import IS_ROOT, OrdinaryUser
from support.product import NQN, sh

pytestmark = pytest.mark.skipif(not IS_ROOT, reason="needs root")

AS_A_STRANGER = ["setpriv", "--reuid=65533", "--regid=65533", "--clear-groups"]


@pytest.mark.parametrize(
    "attempt",
    ["head -c4 nvme0n1", "cat .status", "stat nvme0n1", "touch -c nvme0n1", "ls"],
    ids=lambda attempt: attempt.split()[0],
)
@pytest.mark.parametrize("option, admitted", [("allow_root", 0), ("allow_other", 3)])
def test_only_allow_other_lets_another_user_in(product, port, option, admitted, attempt):
    """The owner goes first each time, which leaves the names in the kernel's cache."""
    path = product.mountpoint()
    script = f"""cd {path}
        for _ in 1 2 3; do {attempt} >/dev/null && "$@" {attempt} >/dev/null && echo in; done
        true"""
    command = ["sh", "-c", script, "-", *AS_A_STRANGER]
    run = product.run("run", "-o", f"{option},umask=0", port.target, path, "--", *command)
    assert run.stdout == "in\n" * admitted


def test_run_as_nobody_answers_no_other_user(product):
    """65534 is also the ID that a user namespace shows for all strangers."""
    user = OrdinaryUser(product)
    user.home.chmod(0o755)
    script = "nvmefuse status nvme | grep -c live; exec cat"
    run = user.start(
        f"exec nvmefuse run {product.target().address} nvme -- sh -c '{script}'",
        stdin=subprocess.PIPE,
    )
    assert run.stdout.readline() == "1\n"
    # Root shows the stranger where the mount is. With no ID mapped, status is willing to ask.
    stranger = ["nsenter", "-m", "-t", run.pid, *AS_A_STRANGER, "unshare", "-U"]
    program = user.home / "bin/nvmefuse"
    assert sh(*stranger, program, "--version")
    told = product.spawn(*stranger, program, "status", user.home / "nvme").stdout.read()
    run.stdin.close()
    assert run.wait(20) == 0 and NQN not in told


def test_root_may_give_a_file_away(product, port):
    """libvirt hands a disk to the user that runs the virtual machine."""
    mount = product.mount(port.target, "--allow-other")
    read = [*AS_A_STRANGER, "head", "-c1", "nvme0n1"]
    assert subprocess.run(read, cwd=mount.path, capture_output=True).stdout == b""
    sh("chown", "65533:65532", mount.file)
    assert (mount.file.stat().st_uid, mount.file.stat().st_gid) == (65533, 65532)
    assert subprocess.run(read, cwd=mount.path, capture_output=True).stdout == b"\xee"
