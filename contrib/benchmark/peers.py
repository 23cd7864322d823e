"""nvmefuse beside nbdfuse, qemu's FUSE export and the FUSE ceiling."""
import argparse
import time

from .chart import Panel
from .contenders import Arena, fill, memory_kib
from .loads import chosen_loads, measure
from .report import figure, print_table

SETTLING_SECONDS = 5


def compare_with_peers(settings: argparse.Namespace) -> Panel:
    with Arena() as arena:
        peers = arena.peers(arena.nbdkit())
        ours = arena.nvmefuse([arena.sample_target("1G")], *settings.option)
        contenders = [ours, *peers, arena.ceiling()]
        fill(ours)
        fill(peers[0])
        results = measure(chosen_loads(settings), contenders, settings.rounds, settings.seconds)
        time.sleep(SETTLING_SECONDS)
        peak, idle = (memory_kib(ours.pid, field) / 1024 for field in ("VmHWM", "VmRSS"))

    rates = [["Load", *(each.name for each in contenders), "x best peer", "of ceiling"]]
    costs = [["Load", "CPU µs", "peers' least", "p99 µs", "peers' least"]]
    bars = {}
    for load, result in results.items():
        rate = result["nvmefuse"].rate
        best = max(result[peer.name].rate for peer in peers)
        bars[load.name] = [rate / best]
        rates.append(
            [
                load.title,
                *(figure(figures.rate) for figures in result.values()),
                f"{rate / best:.2f}",
                f"{rate / result['ceiling'].rate:.0%}",
            ]
        )
        costs.append(
            [
                load.name,
                figure(result["nvmefuse"].cpu_us),
                figure(min(result[peer.name].cpu_us for peer in peers)),
                figure(result["nvmefuse"].p99_us),
                figure(min(result[peer.name].p99_us for peer in peers)),
            ]
        )
    print_table(rates)
    print_table(costs)
    print(f"Resident memory: {peak:.1f} MiB at most, {idle:.1f} MiB when idle again.\n")
    return Panel("On loopback", [ours.name], bars)
