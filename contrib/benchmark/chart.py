"""Our speed in multiples of the best peer's, as panels of bars."""
import subprocess
from dataclasses import dataclass
from pathlib import Path
from typing import Mapping, Sequence

PANEL_HEIGHT = 300
BAR_WIDTH = 0.3
COLOURS = ("#0072b2", "#e69f00")

# A bar starts at the best peer, and the axis is logarithmic: half is as long as twice.
STYLE = """
set style fill solid noborder
set border 2
set tics nomirror scale 0
set logscale y
set ytics (0.1, 0.2, 0.5, "best peer" 1, 2, 5, 10, 20, 50, 100, 200)
set format y "%g×"
set grid ytics
set key at graph 1, 1.02 bottom right horizontal reverse Left samplen 1
set lmargin 11
set tmargin 3
set bmargin 3
set datafile separator tab
"""


@dataclass
class Panel:
    title: str
    names: Sequence[str]
    ratios: Mapping[str, Sequence[float]]  # for each load, one for each name


def panel_script(panel: Panel) -> list[str]:
    lines = ["$bars << END"]
    for title, ratios in panel.ratios.items():
        lines.append("\t".join([title.replace(", ", r"\n"), *map(str, ratios)]))
    heights = [1.0, *(ratio for ratios in panel.ratios.values() for ratio in ratios)]
    margin = max(max(heights) / min(heights), 2) ** 0.12
    plots = ["1 notitle linecolor black"]
    for index, name in enumerate(panel.names):
        x, y = f"($0 + {(index - (len(panel.names) - 1) / 2) * BAR_WIDTH})", f"${index + 2}"
        half = BAR_WIDTH / 2
        plots += [
            f"$bars using {x}:(1):({x} - {half}):({x} + {half}):(1):({y})"
            f' with boxxyerror title "{name}" linecolor rgb "{COLOURS[index]}"',
            f'$bars using {x}:({y} > 1 ? {y} : 1):(sprintf({y} < 10 ? "%.2f" : "%.0f", {y}))'
            " with labels offset 0, 0.6 notitle",
        ]
    plots.append("$bars using 0:(NaN):xtic(1) notitle")
    return [
        *lines,
        "END",
        f'set label 1 "{panel.title}" at graph 0, 1 offset 0, 1 font ",14"',
        f"set xrange [-0.5:{len(panel.ratios) - 0.5}]",
        f"set yrange [{min(heights) / margin ** 0.5}:{max(heights) * margin}]",
        "plot " + ", ".join(plots),
    ]


def draw_chart(path: Path, panels: Sequence[Panel]) -> None:
    size = f"940,{PANEL_HEIGHT * len(panels)}"
    script = [
        "set encoding utf8",
        f'set terminal svg size {size} font "sans-serif,12" noenhanced background "white"',
        STYLE,
        f"set multiplot layout {len(panels)},1",
        *(line for panel in panels for line in panel_script(panel)),
        "unset multiplot",
    ]
    path.write_bytes(subprocess.check_output(["gnuplot"], input="\n".join(script).encode()))
