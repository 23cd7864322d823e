"""The library, the installed files and the quick start."""
import os
import re
import subprocess
import syslog
from itertools import takewhile

import pytest

from support.product import BUILD, MIB, SOURCE, is_mounted, sh


@pytest.mark.threads
def test_the_public_api(product):
    sh(BUILD / "tests/api-user", product.target("8M", "4M").address, env=product.environment)


@pytest.mark.threads
def test_the_library_logs_only_to_its_callback(product):
    target = product.target()
    pipes = dict(stdin=subprocess.PIPE, stderr=subprocess.PIPE)
    user = product.spawn(BUILD / "tests/log-user", target.address, **pipes)
    at_first = "".join(takewhile(lambda line: line != "ready\n", user.stdout))
    assert f"{syslog.LOG_INFO} {target.address}: connected to" in at_first
    target.kill()
    assert re.match(f"{syslog.LOG_WARNING} {target.address}: .*reconnect", user.stdout.readline())
    assert user.communicate()[1] == "" and user.returncode == 0


@pytest.mark.slow
def test_a_program_builds_against_what_is_installed(product):
    root = product.scratch("root")
    sh("meson", "install", "-C", BUILD, "--destdir", root, "--no-rebuild")
    installed = {path.name: path for path in root.rglob("*") if path.is_file()}
    assert installed.keys() >= {
        "nvmefuse",
        "nvmefuse-target",
        "nvmefuse.1",
        "nvmefuse-target.1",
        "libnvmefuse.3",
        "nvmefuse.h",
        "nbdkit-nvmefuse-plugin.so",
        "nbdkit-nvmefuse-plugin.1",
    }
    library = installed["libnvmefuse.so.0"]
    exported = re.findall(r" [TDB] (\w+)", sh("nm", "-D", library))
    declared = re.findall(r"(nvmefuse_\w+(?<!_fn))\(", installed["nvmefuse.h"].read_text())
    assert sorted(exported) == sorted(set(declared))

    flags = sh(
        "pkg-config",
        "--cflags",
        "--libs",
        installed["libnvmefuse.pc"],
        env=dict(os.environ, PKG_CONFIG_SYSROOT_DIR=str(root)),
    )
    program = product.scratch("program")
    sh("cc", SOURCE / "contrib/example.c", *flags.split(), "-o", program)
    assert "Shared library: [libnvmefuse.so.0]" in sh("readelf", "-d", program)
    output = sh(
        program,
        product.target(product.disk_file(MIB)).address,
        env=dict(product.environment, LD_LIBRARY_PATH=str(library.parent)),
    )
    assert output == f"namespace 1, {MIB} bytes:{' ee' * 8}\n"


@pytest.mark.slow
@pytest.mark.parametrize("own_target", [False, True])
def test_quickstart(product, own_target):
    path, disk = product.mountpoint(), product.disk_file()
    arguments = [product.target(disk).address] if own_target else []
    environment = dict(product.environment, BUILD=str(BUILD), MOUNTPOINT=str(path))
    output = sh(SOURCE / "contrib/quickstart", *arguments, env=environment)
    assert is_mounted(path) and ("\nHello over NVMe/TCP\n" in output) != own_target
    subprocess.run(output.splitlines()[-1], shell=True, check=True)
    assert not is_mounted(path) and set(disk.read_bytes()) == {0xEE}


def test_the_conformance_tables_name_tests_that_exist():
    code = "".join(path.read_text() for path in (SOURCE / "tests").rglob("test_*.py"))
    named = set(re.findall(r"`(test_\w+)`", (SOURCE / "docs/conformance.md").read_text()))
    assert named and named <= set(re.findall(r"def (test_\w+)", code))
