"""How long a mount takes to start, and what it costs while nobody uses it."""
import argparse
import statistics
import time
from pathlib import Path

from .contenders import Arena, memory_kib
from .report import figure, print_table

STARTS_A_ROUND = 3
SETTLING_SECONDS = 5
WATCHED_SECONDS = 20


def sleeps(pid: int) -> dict[str, int]:
    """How often the threads of each name have gone to sleep."""
    counts: dict[str, int] = {}
    for task in Path(f"/proc/{pid}/task").iterdir():
        status = dict(line.split(":", 1) for line in (task / "status").read_text().splitlines())
        name = status["Name"].strip()
        counts[name] = counts.get(name, 0) + int(status["voluntary_ctxt_switches"])
    return counts


def compare_starts(settings: argparse.Namespace, target: str, port: int) -> None:
    starts = []
    for _ in range(settings.rounds * STARTS_A_ROUND):
        with Arena() as arena:
            mounts = (
                arena.nvmefuse([target], *settings.option),
                arena.nbdfuse(port, "nbdfuse", ["nbdfuse"]),
            )
            starts.append([mount.start_seconds * 1000 for mount in mounts])
    ours, theirs = (statistics.median(column) for column in zip(*starts))
    print_table(
        [
            ["Starting", "nvmefuse", "nbdfuse", "ratio"],
            ["Until the file is there (ms)", figure(ours), figure(theirs), f"{ours / theirs:.2f}"],
        ]
    )


def measure_idle(settings: argparse.Namespace) -> None:
    with Arena() as arena:
        target = arena.sample_target("1G")
        compare_starts(settings, target, arena.nbdkit())
        ours = arena.nvmefuse([target], *settings.option)
        time.sleep(SETTLING_SECONDS)
        before = sleeps(ours.pid)
        time.sleep(WATCHED_SECONDS)
        after = sleeps(ours.pid)
        resident = memory_kib(ours.pid, "VmRSS") / 1024
    rows = [["Idle thread", f"Wake-ups in {WATCHED_SECONDS} s"]]
    print_table(rows + [[name, str(count - before[name])] for name, count in after.items()])
    print(f"Resident memory when idle: {resident:.1f} MiB.\n")
