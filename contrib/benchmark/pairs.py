"""Two mounts that differ in one thing, compared run by run."""
import argparse
import statistics
import sys
from typing import Sequence

from .contenders import Contender, memory_kib
from .loads import Load, run_once
from .report import figure, print_table


def compare_pair(
    title: str,
    loads: Sequence[Load],
    pair: tuple[Contender, Contender],
    settings: argparse.Namespace,
) -> None:
    """A ratio is the first's rate to the second's in adjacent runs, which take turns to lead."""
    rates: dict[Load, tuple[list[float], list[float]]] = {load: ([], []) for load in loads}
    for number in range(settings.rounds):
        print(f"round {number + 1} of {settings.rounds}", file=sys.stderr)
        for load in loads:
            for side in (1, 0) if number % 2 else (0, 1):
                rates[load][side].append(run_once(load, pair[side], settings.seconds).rate)
    rows = [[title, pair[0].name, pair[1].name, "ratio", "least", "most"]]
    for load, sides in rates.items():
        ratios = [first / second for first, second in zip(*sides)]
        spread = statistics.median(ratios), min(ratios), max(ratios)
        medians = (figure(statistics.median(side)) for side in sides)
        rows.append([load.title, *medians, *(f"{ratio:.2f}" for ratio in spread)])
    peaks = [memory_kib(contender.pid, "VmHWM") / 1024 for contender in pair]
    rows.append(["Peak memory (MiB)", *map(figure, peaks), f"{peaks[0] / peaks[1]:.2f}", "", ""])
    print_table(rows)
