"""What --exclusive costs on loopback: random I/O, and memory when the target stalls."""
import argparse
import itertools
import os
import random
import signal
import threading

from .contenders import EXCLUSIVE, Arena, Contender, fill, memory_kib
from .loads import ALL_LOADS, chosen_loads
from .pairs import compare_pair
from .report import figure, print_table

STALL_SECONDS = 2


def mount_filled(arena: Arena, name: str, *options: str) -> Contender:
    """Each has its own target, since an exclusive mount may not share one."""
    contender = arena.nvmefuse([arena.sample_target("1G")], *options, name=name)
    fill(contender)
    return contender


def write_through_stall(block: int, scattered: bool, *options: str) -> list[float]:
    """In MiB: what the stalled mount accepted, its memory before, and its peak."""
    with Arena() as arena:
        address = arena.sample_target("1G")
        target, ours = arena.targets[address], arena.nvmefuse([address], *options)
        data, offsets = os.urandom(block), list(range(0, ours.size, block))
        if scattered:
            random.Random(0).shuffle(offsets)
        file = arena.enter_context(ours.file.open("r+b", buffering=0))
        before = memory_kib(ours.pid, "VmRSS")
        resumed = threading.Event()

        def resume() -> None:
            resumed.set()
            target.send_signal(signal.SIGCONT)

        arena.callback(resume)
        target.send_signal(signal.SIGSTOP)
        threading.Timer(STALL_SECONDS, resume).start()
        accepted = 0
        for offset in itertools.cycle(offsets):
            os.pwrite(file.fileno(), data, offset)
            if resumed.is_set():
                break
            accepted += block
        os.fsync(file.fileno())
        peak = memory_kib(ours.pid, "VmHWM")
    return [accepted / (1 << 20), before / 1024, peak / 1024]


def measure_stalls(settings: argparse.Namespace) -> None:
    modes = {"default": settings.option, "--exclusive": [EXCLUSIVE, *settings.option]}
    rows = [[f"Target stopped for {STALL_SECONDS} s (MiB)", "accepted", "memory before", "peak"]]
    for title, block, scattered in ("4 KiB random", 4096, True), ("1 MiB", 1 << 20, False):
        for name, options in modes.items():
            figures = write_through_stall(block, scattered, *options)
            rows.append([f"{title} writes, {name}", *map(figure, figures)])
    print_table(rows)


def measure_exclusive(settings: argparse.Namespace) -> None:
    loads = [load for load in chosen_loads(settings, ALL_LOADS) if load.block == "4k"]
    with Arena() as arena:
        exclusive = mount_filled(arena, "--exclusive", EXCLUSIVE, *settings.option)
        default = mount_filled(arena, "default", *settings.option)
        compare_pair("Load", loads, (exclusive, default), settings)
    measure_stalls(settings)
