"""What digests, TLS and epoll cost, each against a plain mount in the same rounds."""
import argparse
import subprocess

from .contenders import BUILD, Arena, fill
from .loads import chosen_loads, measure
from .report import print_table


def measure_costs(settings: argparse.Namespace) -> None:
    key = subprocess.check_output([BUILD / "nvmefuse", "gen-tls-key"], text=True).strip()
    with Arena() as arena:
        plain, secured = arena.sample_target("1G"), arena.sample_target("--tls-key", key, "1G")
        variants: dict[str, list[str]] = {
            "plain": [],
            "both digests": ["-gG"],
            "epoll": ["--event-loop=epoll"],
            "TLS": ["--tls-key", key],
        }
        contenders = [
            arena.nvmefuse(
                [secured if name == "TLS" else plain], *options, *settings.option, name=name
            )
            for name, options in variants.items()
        ]
        fill(contenders[0])
        fill(contenders[-1])
        results = measure(chosen_loads(settings), contenders, settings.rounds, settings.seconds)
    names = list(variants)[1:]
    rows = [["Load, as a share of plain io_uring", *names]]
    for load, result in results.items():
        shares = (result[name].rate / result["plain"].rate for name in names)
        rows.append([load.name, *(f"{share:.2f}" for share in shares)])
    print_table(rows)
