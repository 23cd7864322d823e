"""cat and dd beside the peers, at a round trip of 1 ms."""
import argparse
from pathlib import Path

from .chart import Panel
from .cold import Commands, dd_writing, time_from_cold
from .contenders import EXCLUSIVE, Arena, Contender, fill
from .relay import DISTANT_US, Relay
from .report import figure, print_table

MIB = 256


def commands(file: Path, image: Path) -> Commands:
    return {
        "cat": ["cat", file],
        "dd bs=1M, reading": ["dd", "bs=1M", f"if={file}"],
        "dd bs=1M, writing": dd_writing(image, file, "bs=1M"),
        "dd bs=128K, writing": dd_writing(image, file, "bs=128K"),
        "dd bs=4K, writing 8 MiB": dd_writing(image, file, "bs=4K", "count=2048"),
    }


def mount_distant(arena: Arena, name: str, *options: str) -> Contender:
    """Each has its own target, since an exclusive mount may not share one."""
    relay = Relay(arena, arena.sample_target(f"{MIB}M"), DISTANT_US)
    return arena.nvmefuse([relay.address], *options, name=name)


def measure_distance(settings: argparse.Namespace) -> Panel:
    with Arena() as arena:
        image = arena.image(MIB)
        peers = arena.peers(Relay(arena, f"127.0.0.1:{arena.nbdkit(f'{MIB}M')}", DISTANT_US).port)
        ours = [
            mount_distant(arena, "nvmefuse", *settings.option),
            mount_distant(arena, "--exclusive", EXCLUSIVE, *settings.option),
        ]
        for contender in *ours, peers[0]:
            fill(contender)
        contenders = [*ours, *peers]
        results = time_from_cold(
            arena, contenders, lambda file: commands(file, image), settings.rounds
        )
    names = [contender.name for contender in contenders]
    rows = [[f"{MIB} MiB from cold, at 1 ms (s)", *names, "x best peer", "with --exclusive"]]
    bars = {}
    for title, seconds in results.items():
        best = min(seconds[peer.name] for peer in peers)
        bars[title] = ratios = [best / seconds[mount.name] for mount in ours]
        rows.append([title, *map(figure, seconds.values()), *(f"{each:.2f}" for each in ratios)])
    print_table(rows)
    return Panel("At a round trip of 1 ms", ["nvmefuse", "with --exclusive"], bars)
