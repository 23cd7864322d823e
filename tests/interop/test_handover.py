"""Crashes and restarts under a real file system. Signals meet a handover only here, in a guest."""
import os
import random
import signal
import time
from pathlib import Path

import pytest

from support.product import MIB, errno_of, in_background, sh, wait_for
from support.programs import python

READ_AMONG_SIGNALS = """
import os, signal, sys
signal.signal(signal.SIGUSR1, lambda *_: None)
fd = os.open(sys.argv[1], os.O_RDONLY)
print("open", flush=True)
while True:
    assert os.pread(fd, 65536, 0) == b"\\xee" * 65536
"""


def write_files(place, generator, stop):
    """Returns what each file must hold."""
    contents = {}
    while not stop:
        name = f"file{generator.randrange(12)}"
        contents[name] = generator.randbytes(generator.randrange(MIB // 4))
        with open(place / name, "wb") as file:
            file.write(contents[name])
            file.flush()
            os.fsync(file.fileno())
    return contents


def stop_and_kill(mount):
    """The kernel fails a request that it is copying for a dying server, and ext4 minds that."""
    server = mount.server_pid()
    os.kill(server, signal.SIGSTOP)
    threads = list(Path(f"/proc/{server}/task").iterdir())
    wait_for(lambda: all(") R " not in (thread / "stat").read_text() for thread in threads))
    os.kill(server, signal.SIGKILL)
    wait_for(lambda: server not in mount.children())


@pytest.mark.setups("tcp")
@pytest.mark.parametrize("mode", [(), ("--exclusive",)], ids=["default", "exclusive"])
def test_ext4_under_load_survives_kills_and_restarts(product, target, mode):
    subsystem = target.subsystem()
    namespace = subsystem.namespace(block_size=4096)
    mount = product.mount(target.port(subsystem).uri, "-k2", *mode)
    place, stop = product.mountpoint(), []
    sh("mkfs.ext4", "-q", "-F", mount.file)
    sh("mount", "-t", "ext4", "-o", "loop,errors=remount-ro", mount.file, place)
    try:
        load = in_background(write_files, place, random.Random(1), stop)
        for _ in range(2):
            for disturb in lambda: stop_and_kill(mount), lambda: product.run("restart", mount.path):
                wait_for(lambda: mount.paths()[0]["writes"]["commands"] > 10 or load.done(), 60)
                disturb()
    finally:
        stop.append(True)
        errno_of(load.result)
        sh("umount", place)
    wait_for(lambda: not sh("losetup", "--associated", mount.file))
    mount.umount()
    sh("e2fsck", "-fn", namespace.backing)
    folder = product.mountpoint()
    sh("debugfs", "-R", f"rdump / {folder}", namespace.backing)
    assert {file.name: file.read_bytes() for file in folder.glob("file*")} == load.result()


def test_callers_get_signals_during_handovers(product, target):
    subsystem = target.subsystem()
    subsystem.namespace()
    mount = product.mount(target.port(subsystem).uri)
    readers = [product.spawn(*python(READ_AMONG_SIGNALS, mount.file)) for _ in range(2)]
    assert all(reader.stdout.readline() for reader in readers)
    for disturb in mount.crash, lambda: product.run("restart", mount.path):
        handover = in_background(disturb)
        while not handover.done():
            readers[0].send_signal(signal.SIGUSR1)
            time.sleep(0.02)
        handover.result()
    assert readers[0].poll() is None
    os.kill(mount.server_pid(), signal.SIGKILL)
    for reader in readers:
        reader.kill()
        assert reader.wait(30) == -signal.SIGKILL
    mount.umount()
