"""nvmefuse copy beside nbdcopy, between a file in memory and a local server."""
import argparse
import random
import statistics

from .contenders import BUILD, Arena
from .report import figure, print_table

# A run is short, and in a virtual machine it takes twice as long if it meets fresh memory.
RUNS_A_ROUND = 5


def compare_with_nbdcopy(settings: argparse.Namespace) -> None:
    ways = "From a file", "To a file"
    rates: dict[tuple[str, str], list[float]] = {}
    with Arena() as arena:
        image = arena.image()
        output = image.with_name("output")
        tools: list[tuple[str, list[object], str]] = [
            ("ours", [BUILD / "nvmefuse", "copy"], f"nvme+tcp://{arena.sample_target('1G')}"),
            ("theirs", ["nbdcopy", "--flush"], f"nbd://127.0.0.1:{arena.nbdkit()}"),
        ]
        # Once unmeasured, so that the servers have their memory.
        for _, command, uri in tools:
            arena.seconds_for(*command, image, uri)
        order = random.Random(0)
        for _ in range(settings.rounds * RUNS_A_ROUND):
            for name, command, uri in order.sample(tools, len(tools)):
                for way, ends in zip(ways, [[image, uri], [uri, output]]):
                    seconds = arena.seconds_for(*command, *ends)
                    rates.setdefault((way, name), []).append(1024 / seconds)
                output.unlink()
    rows = [["Copying 1 GiB (MiB/s)", "nvmefuse copy", "nbdcopy", "ratio", "of the best runs"]]
    for way in ways:
        ours, theirs = (statistics.median(rates[way, name]) for name, *_ in tools)
        best = max(rates[way, "ours"]) / max(rates[way, "theirs"])
        rows.append([way, figure(ours), figure(theirs), f"{ours / theirs:.2f}", f"{best:.2f}"])
    print_table(rows)
