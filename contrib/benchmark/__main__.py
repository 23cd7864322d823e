import argparse
from pathlib import Path

from .copy import compare_with_nbdcopy
from .costs import measure_costs
from .distance import measure_distance
from .idle import measure_idle
from .loads import LOADS
from .peers import compare_with_peers
from .rdma import compare_with_kernel
from .recovery import measure_recovery
from .scale import measure_scale
from .tools import compare_everyday_tools

PARTS = {
    "peers": compare_with_peers,
    "tools": compare_everyday_tools,
    "copy": compare_with_nbdcopy,
    "costs": measure_costs,
    "distance": measure_distance,
    "idle": measure_idle,
    "recovery": measure_recovery,
    "scale": measure_scale,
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
    parser.add_argument("--chart", type=Path, help="an SVG file, in which the peers part is drawn")
    settings = parser.parse_args()
    for name in settings.part or [part for part in PARTS if part != "rdma"]:
        PARTS[name](settings)


main()
