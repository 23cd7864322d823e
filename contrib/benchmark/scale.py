"""What a mount costs as the namespaces multiply."""
import argparse
import statistics

from .contenders import Arena, memory_kib
from .report import figure, print_table

COUNTS = (100, 1000)


def mount_once(count: int, options: list[str]) -> tuple[float, float]:
    with Arena() as arena:
        ours = arena.nvmefuse([arena.sample_target(*["1M"] * count)], *options)
        resident = memory_kib(ours.pid, "VmHWM")
    return ours.start_seconds * 1000, resident / 1024


def measure_scale(settings: argparse.Namespace) -> None:
    rounds = [
        [mount_once(count, settings.option) for count in COUNTS] for _ in range(settings.rounds)
    ]
    rows = [["Mounting", *(f"{count} namespaces" for count in COUNTS), "ratio"]]
    for kind, title in enumerate(["Time (ms)", "Resident memory (MiB)"]):
        few, many = (statistics.median(run[kind] for run in runs) for runs in zip(*rounds))
        rows.append([title, figure(few), figure(many), f"{many / few:.1f}"])
    print_table(rows)
