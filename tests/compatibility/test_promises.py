"""Whatever a release offered is still there. Each folder here describes one release.

With RECORD=VERSION these tests first describe the build that they are given, as a new folder.
"""
import os
import re
import subprocess
from pathlib import Path

import pytest

from support import wire
from support.controller import OPTIMIZED, io
from support.product import BUILD, NVMEFUSE, SOURCE, errno_of, sh, wait_for
from support.wire import DNR, structure

HERE = Path(__file__).parent
RECORD = os.environ.get("RECORD")
LIBRARY = BUILD / "libnvmefuse.so"
HEADER = SOURCE / "include/nvmefuse/nvmefuse.h"
EXPORTED = "--exported-interfaces-only", "--no-architecture"
RESV_REGISTER, RESV_REPORT, RESV_ACQUIRE, RESV_RELEASE = 0x0D, 0x0E, 0x11, 0x15

if RECORD:
    (HERE / RECORD).mkdir(exist_ok=True)
RELEASES = sorted(path for path in HERE.iterdir() if re.fullmatch(r"[\d.]+", path.name))


def assert_nothing_is_missing(name, offered):
    if RECORD:
        (HERE / RECORD / name).write_text("".join(f"{line}\n" for line in sorted(offered)))
    assert RELEASES
    for release in RELEASES:
        promised = set((release / name).read_text().splitlines())
        assert promised and not promised - offered, f"{release.name} had these"


def options_in(text):
    """Each long option, whether it takes a value, and its letter."""
    for letter, name, value in re.findall(r"^  (?:(-\w), |    )?(--[\w-]+)( \S)?", text, re.M):
        yield name + (" VALUE" if value else "")
        if letter:
            yield f"{name} is {letter}"


def test_commands_and_options(product):
    offered = set()
    for command in re.findall(r"^  ([a-z-]+)  ", product.run("--help").stdout, re.M):
        offered.add(command)
        text = product.run(command, "--help").stdout
        offered.update(f"{command} {option}" for option in options_in(text))
    text = product.run("--help", program=BUILD / "nvmefuse-target").stdout
    offered.update(f"nvmefuse-target {option}" for option in options_in(text))
    assert_nothing_is_missing("options.txt", offered)


def members(value, path):
    yield f"{path}: {type(value).__name__}"
    if isinstance(value, dict):
        for key, member in value.items():
            yield from members(member, f"{path}.{key}")
    elif isinstance(value, list):
        for item in value:
            yield from members(item, f"{path}[]")


def reports_of_commands(product, port):
    def answer_reservations(command):
        if command.is_io(RESV_REPORT):
            return command.complete(data=structure(command.length, (5, "H", 1)))
        if any(map(command.is_io, (RESV_REGISTER, RESV_ACQUIRE, RESV_RELEASE))):
            return command.complete()

    sample = product.target("1M").address
    for line in (
        "discover",
        "list",
        "doctor",
        "ping -c1",
        "bench --time=0.1",
        "id-ctrl",
        "id-ns",
        "admin-passthru --opcode=6 --cdw10=1 --data-len=4096 --read",
    ):
        yield line.split()[0], product.json(*line.split(), sample)
    yield "copy", product.json("copy", f"nvme+tcp://{sample}", product.scratch("copy"))
    port.on_command = answer_reservations
    for line in (
        "smart-log",
        "error-log",
        "ana-log",
        "get-log --log-id=2 --log-len=512",
        "resv-register",
        "resv-acquire",
        "resv-release",
        "resv-report",
    ):
        yield line.split()[0], product.json(*line.split(), port.target)


def reports_of_mounts(product, port):
    path = product.mountpoint()
    target = product.target("1M")
    yield "mount", product.json("mount", target.address, path)
    yield "status", product.json("status", path)
    product.run("umount", path)

    # Some members appear only after a failure.
    mount = product.mount(port.target)
    port.once(io(wire.READ), lambda command: command.complete(0x281 | DNR))
    assert errno_of(os.pread, mount.open(), 512, 0)
    port.close()
    wait_for(lambda: "last_error" in mount.paths()[0])
    yield "status", mount.status()


def test_json_members(product, new_port):
    reports = [
        *reports_of_commands(product, new_port(ana_state=OPTIMIZED)),
        *reports_of_mounts(product, new_port()),
    ]
    offered = {line for command, report in reports for line in members(report, command)}
    assert_nothing_is_missing("json.txt", offered)


def test_the_layout_of_a_mount(product):
    root = product.mount(product.target("1M").address).path
    offered = set()
    for path in root.rglob("*"):
        name = re.sub(r"[0-9a-f-]{16,}", "ID", str(path.relative_to(root)))
        kind = "link to " + os.readlink(path) if path.is_symlink() else oct(path.stat().st_mode)
        offered.add(f"{name}: {kind}")
    assert_nothing_is_missing("layout.txt", offered)


def test_the_constants_of_the_header():
    """A program has these compiled in, and the library's description does not show them."""
    macros = re.findall(r"^#define (NVMEFUSE_\w+) +(\w+)", HEADER.read_text(), re.M)
    offered = {f"{name} {value}" for name, value in macros if "VERSION" not in name}
    assert_nothing_is_missing("constants.txt", offered)


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_the_library(release):
    description = release / "libnvmefuse.abi"
    if release.name == RECORD:
        plain = "--no-corpus-path", "--no-comp-dir-path", "--short-locs", "--no-elf-needed"
        public = "--headers-dir", HEADER.parent, "--drop-private-types"
        sh("abidw", *plain, *public, *EXPORTED, "--out-file", description, LIBRARY)
    # Not --headers-dir here: it would hide a change from one standard type to another.
    result = subprocess.run(
        ["abidiff", "--fail-no-debug-info", "--no-added-syms", *EXPORTED, description, LIBRARY],
        capture_output=True,
        text=True,
    )
    assert result.returncode == 0, result.stdout + result.stderr


def test_the_header_has_the_version():
    parts = re.findall(r"^#define NVMEFUSE_VERSION_[A-Z]{5} (\d+)", HEADER.read_text(), re.M)
    assert sh(NVMEFUSE, "--version").split()[-1] == ".".join(parts)
