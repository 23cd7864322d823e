"""Verified I/O through a network that misbehaves at random. FAULTS sets how often."""
import os
import random
import threading
import time

import pytest

from support.product import MODEL_SIZE, NQN, Model, wait_for
from support.proxy import TO_HOST, TO_TARGET, Cut

FAULTS = int(os.environ.get("FAULTS", 8))
KINDS = ["cut", "flip", "stall", "kill"]


class Saboteur:
    """Strikes once, so many bytes into the traffic of one direction."""

    def __init__(self, kind, generator):
        self.kind = kind
        self.direction = generator.choice([TO_TARGET, TO_HOST])
        self.countdown = generator.randrange(generator.choice([100, 200000]))
        self.bit = 1 << generator.randrange(8)
        self.pause = generator.uniform(0.05, 1.5)
        self.lock = threading.Lock()
        self.struck = False

    def __call__(self, direction, data, target):
        if direction != self.direction:
            return data
        with self.lock:
            at = self.countdown
            self.countdown -= len(data)
        if not 0 <= at < len(data):
            return data
        if self.kind == "flip":
            data = data[:at] + bytes([data[at] ^ self.bit]) + data[at + 1 :]
        elif self.kind == "stall":
            time.sleep(self.pause)
        else:
            self.struck = True
            raise Cut(data[:at])
        self.struck = True
        return data


def descriptors(mount):
    return len(os.listdir(f"/proc/{mount.server_pid()}/fd"))


@pytest.mark.threads
def test_no_wrong_byte_no_error_and_no_leak(product, new_proxy, event_loop):
    generator = random.Random(event_loop)
    disk = product.disk_file()
    target = product.target(disk)
    proxy = new_proxy(target)
    mount = product.mount(
        f"{proxy.address}/{NQN}",
        event_loop,
        "-gG",
        "-i3",
        "-k0.3",
        "-c0.1",
        "--io-timeout=1",
        "--connect-timeout=1",
    )
    at_start = descriptors(mount)

    def commands():
        return mount.paths()[0]["writes"]["commands"]

    with Model(product, mount.file) as model:
        for number in range(FAULTS):
            kind = KINDS[number % len(KINDS)]
            if kind == "kill":
                target.kill()
                time.sleep(generator.uniform(0, 0.2))
                target.start()
            else:
                proxy.meddle = Saboteur(kind, generator)
                wait_for(lambda: proxy.meddle.struck or model.process.poll() is not None)
            goal = commands() + generator.randrange(1, 200)
            wait_for(lambda: commands() >= goal or model.process.poll() is not None)
    assert disk.read_bytes()[:MODEL_SIZE] == model.copy.read_bytes()
    [path] = mount.paths()
    assert path["errors"] == 0 and path["reconnects"] >= FAULTS // 4
    wait_for(lambda: mount.states() == ["live"] and descriptors(mount) == at_start)
    mount.umount()
