"""nvmefuse restart hands a mount to the program that is installed now, or says why not."""
import json
import os
import shutil
import signal
import socket
import time

import pytest

from support import wire
from support.cache import Cached
from support.chap import ChapPort
from support.controller import io
from support.keys import AS_HOST, HOSTNQN, chap_key
from support.product import BUILD, MODEL_SIZE, NVMEFUSE, Model, errno_of, in_background, wait_for
from support.programs import WRITE_BEYOND_A_GAP, resume, stalled, start_script

A = b"A" * 4096


@pytest.fixture
def installed(product):
    return shutil.copy(NVMEFUSE, product.scratch("nvmefuse"))


def install(place, content):
    place.unlink()
    place.write_bytes(content)
    place.chmod(0o755)


@pytest.mark.threads
@pytest.mark.parametrize("mode", [(), ("--exclusive",), ("--cache",)])
def test_verified_io_goes_on_with_no_ghost_wait(product, mode):
    disk = product.disk_file()
    mount = product.mount(product.target(disk).address, "-k60", "-i2", *mode)
    with Model(product, mount.file) as model:
        for _ in range(5):
            time.sleep(0.1)
            product.run("restart", mount.path)
            assert mount.paths()[0]["lost_write_wait_left_ms"] == 0
    assert disk.read_bytes()[:MODEL_SIZE] == model.copy.read_bytes()
    assert mount.status()["restarts"] == 5
    mount.umount()


def test_a_different_build_takes_over_and_follows_crashes_too(product, subsystem, installed):
    medium = bytearray(subsystem.data)
    port = product.keep(Cached(subsystem, medium))
    mount = product.mount(port.target, program=installed)
    writer = start_script(product, WRITE_BEYOND_A_GAP, mount.file)
    first = mount.status()["version"]
    install(installed, (BUILD / "tests/nvmefuse-next").read_bytes())
    mount.crash()
    assert mount.status()["version"] == first
    product.run("restart", mount.path)
    assert mount.status()["version"] == "next"
    resume(writer)
    assert writer.wait() == 0
    product.run("restart", mount.path)
    assert medium[: (1 << 20) + 3] == bytes(1 << 20) + b"new"
    installed.unlink()
    mount.crash()
    assert mount.status()["version"] == "next"
    mount.umount()


@pytest.mark.parametrize(
    "content, reason",
    [
        (b"#!/bin/sh\nexit 5\n", "status 5"),
        (b"#!/bin/sh\nkill -ABRT $$\n", "Aborted"),
        (b"\x7fELF", "cannot be run"),
        (None, "No such file"),
        pytest.param(b"#!/bin/sh\nexec sleep 60\n", "not answered", marks=pytest.mark.slow),
    ],
)
def test_a_broken_program_leaves_the_old_server_at_work(product, port, installed, content, reason):
    mount = product.mount(port.target, program=installed)
    fd, server = mount.open(), mount.server_pid()
    if content:
        install(installed, content)
    else:
        installed.unlink()
    complaint = product.error("restart", mount.path)
    assert reason in complaint and str(installed) in complaint
    assert mount.server_pid() == server and os.pwrite(fd, A, 0) == len(A)
    mount.umount()


def test_the_old_program_goes_on_if_the_new_one_cannot_connect(product, port, installed):
    mount = product.mount(port.target, program=installed)
    fd, first = mount.open(), mount.status()["version"]
    install(installed, (BUILD / "tests/nvmefuse-next").read_bytes())
    port.once(lambda command: not command.queue.controller, lambda command: port.cut())
    assert "the old program goes on" in product.error("restart", mount.path)
    assert mount.status()["version"] == first and os.pwrite(fd, A, 0) == len(A)
    mount.umount()


def test_stalled_io_calls_the_restart_off(product, port):
    mount = product.mount(port.target)
    fd, server = mount.open(), mount.server_pid()
    with stalled(port, wire.READ):
        read = in_background(os.pread, fd, 2, 0)
        wait_for(lambda: port.seen(wire.READ))
        assert "waiting for the target" in product.error("restart", mount.path)
    assert read.result() == os.pread(fd, 2, 0) and mount.server_pid() == server
    product.run("restart", mount.path)


def test_an_ending_does_not_wait_for_a_restart_that_waits_for_a_ghost(product, port):
    mount = product.mount(port.target, "-k60")
    port.once(io(wire.WRITE), lambda command: port.cut())
    write = in_background(errno_of, os.pwrite, mount.open(), A, 0)
    wait_for(lambda: mount.paths()[0]["lost_write_wait_left_ms"])
    restart = in_background(product.error, "restart", mount.path)
    wait_for(lambda: len(mount.children()) == 2)
    time.sleep(0.3)
    assert "let nobody write" in mount.umount("--force", status=1).stderr
    assert "cannot restart" in restart.result() and write.result()


def test_no_client_is_dropped_by_a_restart(product):
    mount = product.mount(product.target().address)
    restarts = in_background(lambda: [product.run("restart", mount.path) for _ in range(15)])
    while not restarts.done():
        product.run("rescan", mount.path)
    restarts.result()
    product.spawn(NVMEFUSE, "restart", mount.path)
    mount.umount()


def test_keys_identity_and_configuration_are_those_of_the_start(product, subsystem):
    port = product.keep(ChapPort(subsystem))
    key, config = product.scratch("key"), product.scratch("config")
    key.write_text(chap_key("host"))
    ports = [{"transport": "tcp", "traddr": port.host, "trsvcid": str(port.port)}]
    config.write_text(json.dumps([{"subsystems": [{"nqn": subsystem.nqn, "ports": ports}]}]))
    mount = product.mount("--config", config, *AS_HOST, f"-S@{key}")
    fd = mount.open()
    key.unlink()
    config.write_text("[")
    product.run("restart", mount.path)
    mount.crash()
    assert os.pread(fd, 2, 0) == b"\xee\xee"
    server = f"/proc/{mount.server_pid()}"
    assert all(chap_key("host") not in open(f"{server}/{f}").read() for f in ("cmdline", "environ"))


def test_the_stored_identity_is_that_of_the_start(product, port):
    stored = product.directory / "config/nvmefuse/hostnqn"
    stored.parent.mkdir(parents=True)
    stored.write_text(HOSTNQN)
    mount = product.mount(port.target)
    stored.write_text(HOSTNQN + "-changed")
    product.run("restart", mount.path)
    assert len({controller.identity for controller in port.controllers.values()}) == 1
    assert len(port.controllers) == 2 and mount.status()["hostnqn"] == HOSTNQN


def test_a_restart_that_is_asked_for_during_a_crash_takes_place(product, port):
    mount = product.mount(port.target)
    os.kill(mount.process.pid, signal.SIGSTOP)
    os.kill(mount.server_pid(), signal.SIGKILL)
    restart = in_background(product.run, "restart", mount.path)
    time.sleep(0.3)
    os.kill(mount.process.pid, signal.SIGCONT)
    restart.result()
    assert mount.status()["restarts"] == 2


def test_a_mount_of_the_first_release_is_refused(product, port):
    """That takes any request that it does not know as one to await its end."""
    mount = product.mount(port.target, "--no-keeper")
    device = mount.path.stat().st_dev
    mount.process.kill()
    mount.process.wait()
    with socket.socket(socket.AF_UNIX) as listener:
        name = f"\0nvmefuse/{os.major(device)}:{os.minor(device)}"
        wait_for(lambda: errno_of(listener.bind, name) == 0)
        listener.listen()
        refusal = in_background(product.error, "restart", mount.path)
        with listener.accept()[0] as client:
            while client.recv(1):
                pass
    assert "too old to restart" in refusal.result()
