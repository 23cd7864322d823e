import argparse

from .copy import compare_with_nbdcopy
from .costs import measure_costs
from .loads import LOADS
from .peers import compare_with_peers
from .rdma import compare_with_kernel
from .recovery import measure_recovery
from .scale import measure_scale

PARTS = {
    "peers": compare_with_peers,
    "copy": compare_with_nbdcopy,
    "recovery": measure_recovery,
    "scale": measure_scale,
    "costs": measure_costs,
    "rdma": compare_with_kernel,
}


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="contrib/bench", description="Prints medians of interleaved rounds, and ratios."
    )
    parser.add_argument(
        "--part", action="append", choices=PARTS, help="only this part; all but rdma without it"
    )
    parser.add_argument(
        "--load", action="append", choices=[load.key for load in LOADS], help="only this load"
    )
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--seconds", type=float, default=2, help="of each run")
    parser.add_argument(
        "--option",
        action="append",
        default=[],
        help="for nvmefuse mount, as in --option=--data-digest",
    )
    settings = parser.parse_args()
    for name in settings.part or [part for part in PARTS if part != "rdma"]:
        PARTS[name](settings)


main()
