"""A stalled request or a second mount holds up nothing else, and signals free those who wait."""
import contextlib
import ctypes
import os
import signal
import subprocess
import time
from pathlib import Path

import pytest

from support import wire
from support.controller import NAMESPACES_CHANGED, io
from support.product import MIB, NVMEFUSE, is_mounted, sh, wait_for
from support.programs import (
    MAP_WRITE_AND_STAY,
    WRITE_BEYOND_A_GAP,
    dd,
    ends,
    python,
    resume,
    stalled,
    start_script,
)

pytestmark = pytest.mark.threads

MNT_FORCE = 1

READ_A_MAPPING_UNDER_A_TIMER = """
import mmap, os, signal, sys
pages = mmap.mmap(os.open(sys.argv[1], os.O_RDONLY), 4096, prot=mmap.PROT_READ)
signal.signal(signal.SIGALRM, lambda *_: None)
signal.setitimer(signal.ITIMER_REAL, 0.05, 0.05)
byte = pages[0]
signal.setitimer(signal.ITIMER_REAL, 0)
print(byte)
"""


def copy_the_mounts(product):
    """A container or a sandboxed service starts, with private copies of all mounts."""
    script = "echo ready; exec cat"
    process = product.spawn("unshare", "-rm", "sh", "-c", script, stdin=subprocess.PIPE)
    assert process.stdout.readline()
    return Path(f"/proc/{process.pid}/root")


def bind_mount(product, mount):
    place = product.mountpoint()
    sh("mount", "--bind", mount.path, place)
    return place


@pytest.fixture(params=["namespace", "bind"] if os.geteuid() == 0 else ["namespace"])
def second_view(request, product):
    if request.param == "bind":
        return lambda mount: bind_mount(product, mount)
    return lambda mount: copy_the_mounts(product) / mount.path.relative_to("/")


def test_umount_flushes_and_returns_despite_a_second_view(product, port, second_view):
    mount = product.mount(port.target)
    with (second_view(mount) / "nvme0n1").open("r+b", buffering=0) as file:
        file.write(b"x")
        assert "is in use" in product.error("umount", mount.path, timeout=10)
        assert is_mounted(mount.path)
    umount = product.spawn(NVMEFUSE, "umount", mount.path)
    assert ends(umount) and umount.returncode == 0 and len(port.seen(wire.FLUSH)) == 1


@pytest.mark.parametrize("options", [(), ("--cache",)], ids=["direct", "cache"])
def test_a_stalled_write_holds_up_no_other_open_or_close(product, port, options):
    mount = product.mount(port.target, *options)
    with stalled(port, wire.WRITE):
        resume(start_script(product, MAP_WRITE_AND_STAY, mount.file))
        wait_for(lambda: port.seen(wire.WRITE))
        assert ends(product.spawn("sh", "-c", f"true <{mount.file}; true <>{mount.file}"))


def test_a_program_that_is_stopped_and_continued_carries_on(product, port, subsystem):
    mount = product.mount(port.target)
    writer = start_script(product, WRITE_BEYOND_A_GAP, mount.file)
    with stalled(port, wire.WRITE_ZEROES):
        resume(writer)
        wait_for(lambda: port.seen(wire.WRITE_ZEROES))
        writer.send_signal(signal.SIGSTOP)
        time.sleep(1.7)
        writer.send_signal(signal.SIGCONT)
    assert writer.wait(10) == 0 and subsystem.data.startswith(bytes(MIB) + b"new")


def test_a_program_that_was_stopped_can_still_be_killed(product, port):
    mount = product.mount(port.target)
    with stalled(port, wire.READ):
        reader = dd(product, f"if={mount.file}", "of=/dev/null")
        wait_for(lambda: port.seen(wire.READ))
        reader.send_signal(signal.SIGSTOP)
        time.sleep(0.3)
        reader.kill()
        assert ends(reader)


@pytest.mark.parametrize(
    "opcode, flag, number",
    [
        (wire.READ, "iflag=fullblock", signal.SIGINT),
        (wire.READ, "iflag=direct", signal.SIGKILL),
        (wire.WRITE, "oflag=direct", signal.SIGTERM),
    ],
    ids=["buffered-read", "direct-read", "direct-write"],
)
def test_a_signal_frees_a_waiting_program_with_the_cache(product, port, opcode, flag, number):
    mount = product.mount(port.target, "--cache")
    source, sink = (mount.file, "/dev/null") if opcode == wire.READ else ("/dev/zero", mount.file)
    with stalled(port, opcode):
        program = dd(product, f"if={source}", f"of={sink}", "bs=1M", flag)
        wait_for(lambda: port.seen(opcode))
        program.send_signal(number)
        assert ends(program)


@pytest.mark.slow
def test_a_handled_signal_does_not_crash_a_program_that_waits_for_a_page(product, port):
    mount = product.mount(port.target, "--cache")
    with stalled(port, wire.READ):
        reader = product.spawn(*python(READ_A_MAPPING_UNDER_A_TIMER, mount.file))
        wait_for(lambda: port.seen(wire.READ))
        time.sleep(3.2)
    assert reader.stdout.read() == f"{0xEE}\n"


@contextlib.contextmanager
def aborted_afterwards(mount):
    """So that a failure leaves no process behind that nothing can kill."""
    try:
        yield
    finally:
        ctypes.CDLL(None).umount2(bytes(mount.path), MNT_FORCE)


@pytest.mark.parametrize("cause", ["gap", "resize"])
def test_a_killed_daemon_frees_its_readers(product, port, subsystem, cause):
    """Either cause has the daemon drop the page that the reader waits for."""
    mount = product.mount(port.target, "--cache")
    with aborted_afterwards(mount):
        writer = start_script(product, WRITE_BEYOND_A_GAP, mount.file)
        port.once(io(wire.READ), lambda command: None)
        reader = dd(product, f"if={mount.file}", "of=/dev/null")
        wait_for(lambda: port.seen(wire.READ))
        if cause == "gap":
            resume(writer)
        else:
            subsystem.data.extend(bytes(MIB))
            port.notify(NAMESPACES_CHANGED)
        time.sleep(0.4)
        mount.process.kill()
        assert ends(mount.process) and ends(reader)


def test_a_daemon_that_is_killed_while_it_ends_frees_its_writers(product, port):
    mount = product.mount(port.target, "--cache")
    with aborted_afterwards(mount), stalled(port, wire.WRITE):
        writer = start_script(product, MAP_WRITE_AND_STAY, mount.file)
        mount.process.terminate()
        wait_for(lambda: port.seen(wire.WRITE), 10)
        mount.process.kill()
        resume(writer)
        assert ends(mount.process) and ends(writer) and writer.returncode != 0


def test_the_mount_works_on_without_its_second_process(product, port):
    mount = product.mount(port.target, "--cache")
    pid = mount.process.pid
    os.kill(int(Path(f"/proc/{pid}/task/{pid}/children").read_text()), signal.SIGKILL)
    fd = mount.open(flags=os.O_RDWR | os.O_TRUNC)
    assert os.pread(fd, 1, 0) == b"\xee"
    os.pwrite(fd, b"new", MIB)
    assert os.pread(fd, 1, 0) == b"\0"
    mount.umount()


@pytest.mark.parametrize("options", [(), ("--cache",)])
def test_an_opener_does_not_wait_for_anothers_dirty_pages(product, port, options):
    mount = product.mount(port.target, *options)
    start_script(product, MAP_WRITE_AND_STAY, mount.file)
    with stalled(port, wire.WRITE):
        assert ends(product.spawn("sh", "-c", f"true <{mount.file}"))
