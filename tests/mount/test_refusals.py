"""A mount that cannot work says why and what to do, and leaves nothing behind."""
import contextlib
import os
from pathlib import Path

import pytest

from support.product import NQN, is_mounted
from support.server import Impostor


def command_lines():
    for path in Path("/proc").glob("[0-9]*/cmdline"):
        with contextlib.suppress(OSError):
            yield path.read_text(errors="replace")


@pytest.fixture
def refusal(product):
    def mount(*arguments, at=None, prefix=()):
        path = at or product.mountpoint()
        message = product.error("mount", *arguments, path, prefix=prefix, timeout=20)
        assert not is_mounted(path)
        assert not any(f"{path}\0" in line for line in command_lines())
        assert message.count("\n") == 1 and "; " in message
        return message

    return mount


def test_a_refused_connection(refusal, port):
    port.stop()
    assert f"{port.address}: cannot connect: Connection refused; check" in refusal(port.address)


def test_an_unknown_name(refusal):
    without_network = ["unshare", "-rn"]
    assert "cannot resolve the name nowhere.invalid" in refusal(
        "nowhere.invalid", prefix=without_network
    )


@pytest.mark.parametrize(
    "greeting, words",
    [
        (b"SSH-2.0-Other\r\n", 'does not speak NVMe/TCP (it said "SSH-2.0-")'),
        (b"\x1b[2J\xff\n\n\n\n", 'it said "\\x1b[2J\\xff'),
        (b"", "does not answer NVMe/TCP's greeting"),
        (None, "hung up on NVMe/TCP's greeting"),
    ],
)
def test_a_server_that_is_not_nvme(product, refusal, greeting, words):
    assert words in refusal(product.keep(Impostor(greeting)).address, "--connect-timeout=0.5")


def test_an_unknown_subsystem_or_namespace(product, refusal):
    target = product.target()
    assert "has no subsystem nqn.typo on this port" in refusal(f"{target.address}/nqn.typo")
    assert "has no namespace 9" in refusal(f"{target.address}/{NQN}/9")


def test_a_host_that_is_not_allowed(refusal, port):
    port.on_command = lambda command: command.complete(0x184)
    assert "does not allow host nqn.me on" in refusal(port.target, "--hostnqn=nqn.me")


def test_no_namespaces(refusal, port, subsystem):
    subsystem.namespaces.clear()
    assert "has no namespaces" in refusal(port.target)


def test_a_missing_fuse_device(refusal, port):
    without_devices = ["unshare", "-rm", "sh", "-c", 'mount -t tmpfs none /dev && exec "$@"', "-"]
    assert "there is no /dev/fuse" in refusal(port.target, prefix=without_devices)
    assert not port.accepted


def test_a_bad_mount_point(product, refusal, port):
    path = product.scratch("odd")
    assert "does not exist" in refusal(port.target, at=path)
    os.mkfifo(path)
    assert "neither a directory nor a regular file" in refusal(port.target, at=path)
    assert not port.accepted


@pytest.mark.parametrize(
    "arguments, words",
    [
        ([], "Usage:"),
        (["frobnicate"], "no command"),
        (["discover"], "a TARGET is missing"),
        (["run", "127.0.0.1:1", "."], "-- COMMAND"),
        (["mount", "127.0.0.1:x", "."], "the port must be"),
        (["mount", "-o", "bogus", "127.0.0.1:1", "."], 'no option "bogus"'),
        (["list", "--bogus=secret", "127.0.0.1:1"], "--bogus is not an option"),
        (["list", "127.0.0.1:1", "-Q"], "-Q needs a value"),
        (["list", "127.0.0.1:1", "-o", "binary"], "normal or json"),
        (["umount"], "takes MOUNTPOINT"),
    ],
)
def test_wrong_usage(product, arguments, words):
    assert words in product.run(*arguments, status=2).stderr


@pytest.mark.parametrize("command", ["umount", "status"])
def test_not_a_mount(product, command):
    assert "is not mounted on" in product.error(command, product.mountpoint())


def test_statuses_survive_a_parent_that_ignores_sigchld(product, port, refusal):
    ignoring = ["env", "--ignore-signal=CHLD"]
    assert "has no subsystem" in refusal(f"{port.target}-typo", prefix=ignoring)
    command = ["sh", "-c", "exit 7"]
    product.run("run", port.target, product.mountpoint(), "--", *command, status=7, prefix=ignoring)
    assert "ok    user namespaces" in product.run("doctor", prefix=ignoring).stdout
