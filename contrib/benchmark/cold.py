"""Timing everyday tools on files that have nothing in the page cache."""
import os
import random
import statistics
import sys
from pathlib import Path
from typing import Callable, Mapping, Sequence

from .contenders import Arena, Contender

Commands = Mapping[str, Sequence[object]]


def drop_cached_pages(contender: Contender) -> None:
    with contender.file.open("rb") as file:
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def dd_writing(image: Path, file: Path, *operands: str) -> list[object]:
    # The peers cannot truncate.
    return ["dd", *operands, f"if={image}", f"of={file}", "conv=notrunc,fsync"]


def time_from_cold(
    arena: Arena,
    contenders: Sequence[Contender],
    commands: Callable[[Path], Commands],
    rounds: int,
    output: Path | None = None,
) -> dict[str, dict[str, float]]:
    """Median seconds, by command and contender. The output is removed after each run."""
    runs: dict[str, dict[str, list[float]]] = {
        title: {contender.name: [] for contender in contenders} for title in commands(Path())
    }
    order = random.Random(0)
    for number in range(rounds):
        print(f"round {number + 1} of {rounds}", file=sys.stderr)
        for title, seconds in runs.items():
            for contender in order.sample(contenders, len(contenders)):
                drop_cached_pages(contender)
                seconds[contender.name].append(arena.seconds_for(*commands(contender.file)[title]))
                drop_cached_pages(contender)
                if output:
                    output.unlink(missing_ok=True)
    return {
        title: {name: statistics.median(each) for name, each in seconds.items()}
        for title, seconds in runs.items()
    }
