"""A write that is stuck in the network must never land on top of a later one."""
import contextlib
import errno
import os
import time

import pytest

from support import wire
from support.controller import io
from support.product import BUILD, NQN, NVMEFUSE, QUICK, errno_of, in_background, wait_for
from support.proxy import TO_TARGET

A, B = b"A" * 4096, b"B" * 4096


@pytest.mark.parametrize(
    "options, first_errno",
    [((), 0), (("--fast_io_fail_tmo=0",), errno.EIO)],
    ids=["retried", "failed"],
)
@pytest.mark.parametrize(
    "program, outcome",
    [(NVMEFUSE, B), (BUILD / "tests/nvmefuse-without-ghost-rule", A)],
    ids=["rule", "no_rule"],
)
def test_a_held_write_is_released_after_the_next(
    product, new_proxy, program, outcome, options, first_errno
):
    disk = product.disk_file()
    proxy = new_proxy(product.target(disk))
    mount = product.mount(
        f"{proxy.address}/{NQN}",
        "--keep-alive-tmo=2",
        "--reconnect-delay=0.1",
        *options,
        program=program,
    )
    fd = mount.open()
    held = []

    def hold_a(direction, data, target):
        if direction == TO_TARGET and A in data and not held:
            held.append((target, data))
            return b""
        return data

    proxy.meddle = hold_a
    first = in_background(errno_of, os.pwrite, fd, A, 0)
    [(target, write_a)] = wait_for(lambda: held)
    proxy.keeps_target_side = True
    proxy.cut()
    mount.wait_for_reconnects(1)
    assert os.pwrite(fd, B, 0) == len(B)
    assert first.result() == first_errno
    with contextlib.suppress(OSError):
        target.sendall(write_a)
    time.sleep(0.3)
    assert os.pread(fd, 4096, 0) == disk.read_bytes()[:4096] == outcome


def test_the_wait_includes_the_command_quiesce_time(product, new_port):
    port = new_port(fields=[(386, "H", 1500)])
    fd = product.mount(port.target, *QUICK).open()
    port.once(io(wire.WRITE), lambda command: port.cut())
    began = time.monotonic()
    os.pwrite(fd, A, 0)
    assert time.monotonic() - began >= 2 * 0.4 + 1.5


@pytest.mark.parametrize("patience, status", [(0.5, 1), (30, 0)])
def test_umount_waits_for_a_ghost_or_fails(product, port, patience, status):
    """The write's caller has had its error, and the disk is handed on once umount succeeds."""
    options = ["--keep-alive-tmo=1", f"--io-timeout={patience}", "--fast_io_fail_tmo=0"]
    mount = product.mount(port.target, *options)
    port.once(io(wire.WRITE), lambda command: port.cut())
    began = time.monotonic()
    assert errno_of(os.pwrite, mount.open(), A, 0) == errno.EIO
    report = mount.umount(status=status).stderr
    assert "may still land" in report if status else time.monotonic() - began >= 2


@pytest.mark.parametrize(
    "program, outcome",
    [(NVMEFUSE, B), (BUILD / "tests/nvmefuse-without-ghost-rule", A)],
    ids=["rule", "no_rule"],
)
def test_exclusive_retries_at_once_and_holds_only_a_later_write(
    product, new_proxy, program, outcome
):
    disk = product.disk_file()
    sample = product.target(disk)
    proxies = [new_proxy(sample), new_proxy(sample)]
    targets = [f"{proxy.address}/{NQN}" for proxy in proxies]
    mount = product.mount(*targets, "--exclusive", "--keep-alive-tmo=2", program=program)
    fd = mount.open(flags=os.O_RDWR | os.O_DSYNC)
    held = []

    def holding_a(proxy):
        def hold(direction, data, target):
            if direction == TO_TARGET and A in data and not held:
                held.append((proxy, target, data))
                return b""
            return data

        return hold

    for proxy in proxies:
        proxy.meddle = holding_a(proxy)
    first = in_background(os.pwrite, fd, A, 0)
    [(proxy, target, write_a)] = wait_for(lambda: held)
    proxy.keeps_target_side = True
    proxy.cut()
    assert first.result() == len(A) and disk.read_bytes()[:4096] == A
    os.pwrite(fd, B, 4096)
    if program == NVMEFUSE:
        assert any(path["lost_write_wait_left_ms"] for path in mount.paths())
    os.pwrite(fd, B, 0)
    with contextlib.suppress(OSError):
        target.sendall(write_a)
    time.sleep(0.3)
    assert os.pread(fd, 4096, 0) == disk.read_bytes()[:4096] == outcome


def test_status_says_how_long_a_lost_write_waits_and_why(product, new_port):
    port = new_port(fields=[(96, "I", 1 << 6), (320, "H", 100), (386, "H", 1500)])
    mount = product.mount(port.target)
    assert mount.paths()[0]["lost_write_wait_ms"] == 31500
    told = product.run("status", mount.path).stdout
    assert "for 31.5 s: 3 times its KATO of 10 s, and its CQT of 1.5 s" in told
    assert "more" not in told
    port.once(io(wire.WRITE), lambda command: port.cut())
    in_background(errno_of, os.pwrite, mount.open(), A, 0)
    wait_for(lambda: mount.paths()[0]["lost_write_wait_left_ms"] > 20000)
    assert "s more, since lost ones may still land" in product.run("status", mount.path).stdout
