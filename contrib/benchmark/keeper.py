"""What the keeper costs, and how long a crash or a restart holds I/O up."""
import argparse
import os
import signal
import statistics
import subprocess
import threading
import time
from pathlib import Path
from typing import Callable

from .contenders import OURS, Arena, Contender, fill, status_of
from .loads import ALL_LOADS, chosen_loads
from .pairs import compare_pair
from .report import figure, print_table

BLOCK = 4096
TRIES_A_ROUND = 3


def longest_ms(request: Callable[[], object], disturb: Callable[[], object]) -> float:
    """The longest of a steady stream of requests, across one disturbance."""
    disturbance = threading.Timer(0.05, disturb)
    disturbance.start()
    longest = 0.0
    end = time.monotonic() + 0.4
    while (began := time.monotonic()) < end or disturbance.is_alive():
        request()
        longest = max(longest, time.monotonic() - began)
    return longest * 1000


def measure_pauses(ours: Contender, rounds: int) -> None:
    file = os.open(ours.file, os.O_RDWR)
    # The other mount has written over our unflushed blocks, which a successor would call lost.
    os.fsync(file)

    def kill() -> None:
        os.kill(status_of(ours.file)["server_pid"], signal.SIGKILL)

    def restart() -> None:
        subprocess.check_call([OURS, "restart", ours.file.parent])

    def read() -> None:
        os.pread(file, BLOCK, 0)

    def write() -> None:
        os.pwrite(file, bytes(BLOCK), 0)

    rows = [["Longest request (ms)", "median", "worst"]]
    for title, request, disturb in (
        ("A read, across a kill", read, kill),
        ("A read, across a restart", read, restart),
        ("A write, across a restart", write, restart),
    ):
        pauses = [longest_ms(request, disturb) for _ in range(rounds * TRIES_A_ROUND)]
        rows.append([title, figure(statistics.median(pauses)), figure(max(pauses))])
    os.close(file)
    print_table(rows)


def own_memory_kib(pid: int) -> int:
    """Of a process and its descendants: all but the pages of files, which programs share."""
    lines = Path(f"/proc/{pid}/smaps_rollup").read_text().splitlines()
    fields = dict(line.split(":") for line in lines[1:])
    children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
    own = sum(int(fields[name].split()[0]) for name in ("Pss_Anon", "Pss_Shmem"))
    return own + sum(own_memory_kib(int(child)) for child in children)


def measure_keeper(settings: argparse.Namespace) -> None:
    with Arena() as arena:
        target = arena.sample_target("1G")
        pair = (
            arena.nvmefuse([target], *settings.option, name="keeper"),
            arena.nvmefuse([target], *settings.option, "--no-keeper", name="none"),
        )
        fresh = [own_memory_kib(status_of(ours.file)["pid"]) for ours in pair]
        for ours in pair:
            fill(ours)
        compare_pair("Load", chosen_loads(settings, ALL_LOADS), pair, settings)
        measure_pauses(pair[0], settings.rounds)
        later = own_memory_kib(status_of(pair[0].file)["pid"])
    rows = [["Memory of all processes (MiB)", "keeper", "none"]]
    rows.append(["When fresh", *(figure(kib / 1024) for kib in fresh)])
    rows.append(["After those restarts", figure(later / 1024), ""])
    print_table(rows)
