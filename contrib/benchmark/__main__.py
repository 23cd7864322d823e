import argparse
from pathlib import Path
from typing import Callable

from .against import compare_with_other_build
from .chart import Panel, draw_chart
from .copy import compare_with_nbdcopy, measure_plugin
from .costs import measure_costs
from .depth import measure_depth
from .distance import measure_distance
from .durability import measure_durability
from .exclusive import measure_exclusive
from .idle import measure_idle
from .keeper import measure_keeper
from .loads import ALL_LOADS
from .peers import compare_with_peers
from .protection import measure_protection
from .rdma import compare_with_kernel
from .recovery import measure_recovery
from .scale import measure_scale
from .tools import compare_everyday_tools

PARTS: dict[str, Callable[[argparse.Namespace], Panel | None]] = {
    "peers": compare_with_peers,
    "tools": compare_everyday_tools,
    "copy": compare_with_nbdcopy,
    "plugin": measure_plugin,
    "costs": measure_costs,
    "durability": measure_durability,
    "protection": measure_protection,
    "distance": measure_distance,
    "depth": measure_depth,
    "exclusive": measure_exclusive,
    "idle": measure_idle,
    "recovery": measure_recovery,
    "keeper": measure_keeper,
    "scale": measure_scale,
    "rdma": compare_with_kernel,
    "against": compare_with_other_build,
}
ON_REQUEST = ("rdma", "against")
CHARTED = ("peers", "distance")


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="contrib/bench", description="Prints medians of interleaved rounds, and ratios."
    )
    parser.add_argument(
        "--part", action="append", choices=PARTS, help="only this part (all but rdma and against)"
    )
    parser.add_argument(
        "--load", action="append", choices=[load.key for load in ALL_LOADS], help="only this load"
    )
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--seconds", type=float, default=2, help="of each run")
    parser.add_argument(
        "--option",
        action="append",
        default=[],
        help="for nvmefuse mount, as in --option=--data-digest",
    )
    parser.add_argument("--chart", type=Path, help="an SVG file, for the parts peers and distance")
    parser.add_argument("--other", type=Path, help="the nvmefuse program for the against part")
    settings = parser.parse_args()
    if ("against" in (settings.part or [])) != bool(settings.other):
        parser.error("--part against and --other go together")
    if settings.other:
        settings.other = settings.other.resolve()
    names = settings.part or [part for part in PARTS if part not in ON_REQUEST]
    if settings.chart and not set(CHARTED) <= set(names):
        parser.error("--chart needs the parts peers and distance")
    panels = {}
    for name in names:
        if panel := PARTS[name](settings):
            panels[name] = panel
            if settings.chart and len(panels) == len(CHARTED):
                draw_chart(settings.chart, [panels[part] for part in CHARTED])


main()
