"""cat, cp and dd on 1 GiB, with nothing of it in the page cache."""
import argparse
from pathlib import Path

from .cold import Commands, dd_writing, time_from_cold
from .contenders import Arena, fill
from .report import figure, print_table

# A run is short, and in a virtual machine it takes twice as long if it meets fresh memory.
RUNS_A_ROUND = 2


def commands(file: Path, image: Path, output: Path) -> Commands:
    return {
        "cat": ["cat", file],
        "cp": ["cp", file, output],
        "dd bs=1M, reading": ["dd", "bs=1M", f"if={file}"],
        "dd bs=1M, writing": dd_writing(image, file, "bs=1M"),
    }


def compare_everyday_tools(settings: argparse.Namespace) -> None:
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
        rounds = settings.rounds * RUNS_A_ROUND
        results = time_from_cold(
            arena, contenders, lambda file: commands(file, image, output), rounds, output
        )
    names = [contender.name for contender in contenders]
    rows = [["1 GiB from cold (MiB/s)", *names, "x best peer", "with --cache"]]
    for title, seconds in results.items():
        rates = {name: 1024 / seconds[name] for name in names}
        best = max(rates[peer.name] for peer in peers)
        ratios = [f"{rates[mount.name] / best:.2f}" for mount in ours]
        rows.append([title, *map(figure, rates.values()), *ratios])
    print_table(rows)
