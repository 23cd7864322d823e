"""nvmefuse copy beside nbdcopy, between a file in memory and a local server."""
import argparse
import random
import statistics
from typing import NamedTuple, Sequence

from .contenders import BUILD, Arena
from .report import figure, print_table

# A run is short, and in a virtual machine it takes twice as long if it meets fresh memory.
RUNS_A_ROUND = 5
WAYS = "From a file", "To a file"
NBDCOPY = "nbdcopy", "--flush"
PLUGIN = BUILD / "nbdkit/nbdkit-nvmefuse-plugin.so"
OUR_COPY = BUILD / "nvmefuse", "copy"


class Tool(NamedTuple):
    name: str
    command: Sequence[object]
    uri: str


def compare(
    arena: Arena, tools: Sequence[Tool], settings: argparse.Namespace, ways: Sequence[str] = WAYS
) -> None:
    """A ratio is the first's rate to the second's."""
    rates: dict[tuple[str, str], list[float]] = {}
    image = arena.image()
    output = image.with_name("output")
    # Once unmeasured, so that the servers have their memory.
    for _, command, uri in tools:
        arena.seconds_for(*command, image, uri)
    order = random.Random(0)
    for _ in range(settings.rounds * RUNS_A_ROUND):
        for name, command, uri in order.sample(tools, len(tools)):
            for way, ends in zip(ways, [[image, uri], [uri, output]]):
                seconds = arena.seconds_for(*command, *ends)
                rates.setdefault((way, name), []).append(1024 / seconds)
            output.unlink(missing_ok=True)
    names = [tool.name for tool in tools]
    rows = [["Copying 1 GiB (MiB/s)", *names, "ratio", "of the best runs"]]
    for way in ways:
        first, second = (statistics.median(rates[way, name]) for name in names)
        best = max(rates[way, names[0]]) / max(rates[way, names[1]])
        rows.append([way, figure(first), figure(second), f"{first / second:.2f}", f"{best:.2f}"])
    print_table(rows)


def compare_with_nbdcopy(settings: argparse.Namespace) -> None:
    with Arena() as arena:
        ours = Tool("nvmefuse copy", OUR_COPY, f"nvme+tcp://{arena.sample_target('1G')}")
        theirs = Tool("nbdcopy", NBDCOPY, f"nbd://127.0.0.1:{arena.nbdkit()}")
        compare(arena, [ours, theirs], settings)


def measure_plugin(settings: argparse.Namespace) -> None:
    with Arena() as arena:
        target = f"nvme+tcp://{arena.sample_target('1G')}"
        options = (option.lstrip("-") for option in settings.option)
        ours = Tool("nvmefuse copy", OUR_COPY, target)
        plugin = arena.nbdkit_on_socket(PLUGIN, target, *options)
        compare(arena, [Tool("nbdcopy, by the plugin", NBDCOPY, plugin), ours], settings)
        # What NBD alone costs, with no network and no target behind it.
        ceiling = arena.nbdkit_on_socket("null", "1G")
        compare(arena, [Tool("nbdcopy, to nothing", NBDCOPY, ceiling), ours], settings, WAYS[:1])
