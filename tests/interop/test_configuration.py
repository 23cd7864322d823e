"""Set-ups that other programs make or start."""
import json
import os
import subprocess

import pytest

from interop.nvmet import nvme
from support.keys import AS_HOST, HOSTNQN, chap_key
from support.product import BUILD, MIB, NVMEFUSE, is_mounted, sh, wait_for


@pytest.mark.setups("tcp")
def test_a_config_json_that_nvme_cli_wrote(product, target):
    plain, locked = target.subsystem("plain"), target.subsystem("locked")
    locked.allow(HOSTNQN, dhchap_key=chap_key("host", 1))
    config = product.scratch("config.json")
    for subsystem, transport, options in [
        (plain, "rdma", ["-Q32"]),
        (locked, "tcp", ["-gG", "-S", chap_key("host", 1)]),
    ]:
        subsystem.namespace(size=MIB)
        port = target.port(subsystem, transport=transport)
        where = ["-t", transport, "-a", port.host, "-s", port.service, "-n", subsystem.nqn]
        nvme("connect", *where, *AS_HOST, "-i1", *options)
    config.write_text("[]")
    nvme("config", "--scan", "--update", "--config", config)
    nvme("disconnect-all")

    subsystems = product.mount("--config", config).status()["subsystems"]
    assert [
        (subsystem["subnqn"], path["transport"], path["hostnqn"])
        for subsystem in subsystems
        for path in subsystem["paths"]
    ] == [(locked.nqn, "tcp", HOSTNQN), (plain.nqn, "rdma", HOSTNQN)]


@pytest.mark.newer_kernel
@pytest.mark.setups("tcp")
def test_the_user_unit_is_ready_when_the_files_are(product, target):
    subsystem = target.subsystem()
    namespace = subsystem.namespace(size=MIB)
    port = target.port(subsystem)
    home = product.scratch("home")
    units, ours = home / ".config/systemd/user", home / ".config/nvmefuse"
    for directory in units, ours, home / "run":
        directory.mkdir(parents=True)
    unit = (BUILD / "nvmefuse.service").read_text()
    (units / "nvmefuse.service").write_text(unit.replace("/usr/local/bin/nvmefuse", str(NVMEFUSE)))
    (ours / "discovery.conf").write_text(f"-t tcp -a {port.host} -s {port.service}\n")

    os.makedirs("/run/systemd/system", exist_ok=True)
    sh("mount", "-t", "cgroup2", "none", "/sys/fs/cgroup")
    environment = dict(os.environ, HOME=str(home), XDG_RUNTIME_DIR=str(home / "run"))
    manager = subprocess.Popen(["/lib/systemd/systemd", "--user"], env=environment)
    product.callback(manager.wait)
    product.callback(manager.terminate)
    wait_for((home / "run/systemd/private").exists)

    def systemctl(*arguments):
        return sh("systemctl", "--user", *arguments, "nvmefuse", env=environment)

    systemctl("start")
    (home / "nvme/nvme0n1").write_bytes(b"ready")
    assert json.loads((home / "nvme/.status").read_text())["subsystems"]
    systemctl("reload")
    status = json.loads((home / "nvme/.status").read_text())
    assert status["restarts"] == 1
    assert systemctl("show", "--value", "--property=MainPID") == f"{status['pid']}\n"
    systemctl("stop")
    assert not is_mounted(home / "nvme") and namespace.backing.read_bytes().startswith(b"ready")
    assert systemctl("show", "--value", "--property=Result") == "success\n"
