"""Throughput against depth, at a round trip of 1 ms."""
import argparse

from .contenders import Arena, fill
from .loads import Load, measure
from .relay import DISTANT_US, Relay
from .report import figure, print_table

QUEUE_SIZE = 128
DEPTHS = (1, 4, 16, 64, QUEUE_SIZE, 2 * QUEUE_SIZE)


def measure_depth(settings: argparse.Namespace) -> None:
    reads, writes = (
        [Load(pattern, pattern, pattern, "4k", depth) for depth in DEPTHS]
        for pattern in ("randread", "randwrite")
    )
    whole, in_pieces = (Load(size, size, "read", size) for size in ("1m", "4m"))
    with Arena() as arena:
        target = arena.sample_target("1G")
        fill(arena.nvmefuse([target]))
        relay = Relay(arena, target, DISTANT_US)
        ours = arena.nvmefuse([relay.address], f"--queue-size={QUEUE_SIZE}", *settings.option)
        every_load = [*reads, *writes, whole, in_pieces]
        results = measure(every_load, [ours], settings.rounds, settings.seconds)
    rates = {load: result[ours.name].rate for load, result in results.items()}
    rows = [["4 KiB IOPS at depth", *map(str, DEPTHS)]]
    for title, loads in ("Random read", reads), ("Random write", writes):
        rows.append([title, *(figure(rates[load]) for load in loads)])
    print_table(rows)
    print(f"A read of four 1 MiB pieces takes {rates[whole] / rates[in_pieces]:.1f} times one.\n")
