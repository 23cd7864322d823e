"""cat, cp and dd on 1 GiB, with nothing of it in the page cache."""
import argparse
import os
import random
import statistics
from pathlib import Path

from .contenders import Arena, Contender, fill
from .report import figure, print_table

# A run is short, and in a virtual machine it takes twice as long if it meets fresh memory.
RUNS_A_ROUND = 2


def commands(file: Path, image: Path, output: Path) -> dict[str, list[object]]:
    return {
        "cat": ["cat", file],
        "cp": ["cp", file, output],
        "dd bs=1M, reading": ["dd", "bs=1M", f"if={file}"],
        # The peers cannot truncate.
        "dd bs=1M, writing": ["dd", "bs=1M", f"if={image}", f"of={file}", "conv=notrunc,fsync"],
    }


def drop_cached_pages(contender: Contender) -> None:
    with contender.file.open("rb") as file:
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def compare_everyday_tools(settings: argparse.Namespace) -> None:
    rates: dict[str, dict[str, list[float]]] = {}
    with Arena() as arena:
        image, peers = arena.image(), arena.peers(arena.nbdkit())
        output = image.with_name("output")
        target = arena.sample_target("1G")
        ours = [
            arena.nvmefuse([target], *settings.option),
            arena.nvmefuse([target], "--cache", *settings.option, name="--cache"),
        ]
        contenders = [*ours, *peers]
        fill(ours[0])
        fill(peers[0])
        order = random.Random(0)
        for _ in range(settings.rounds * RUNS_A_ROUND):
            for contender in order.sample(contenders, len(contenders)):
                for title, command in commands(contender.file, image, output).items():
                    drop_cached_pages(contender)
                    runs = rates.setdefault(title, {}).setdefault(contender.name, [])
                    runs.append(1024 / arena.seconds_for(*command))
                    output.unlink(missing_ok=True)
                drop_cached_pages(contender)
    names = [contender.name for contender in contenders]
    rows = [["1 GiB from cold (MiB/s)", *names, "x best peer", "with --cache"]]
    for title, result in rates.items():
        medians = {name: statistics.median(result[name]) for name in names}
        best = max(medians[peer.name] for peer in peers)
        ratios = [f"{medians[mount.name] / best:.2f}" for mount in ours]
        rows.append([title, *map(figure, medians.values()), *ratios])
    print_table(rows)
