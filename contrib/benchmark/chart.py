"""Each program's rates as bars, in multiples of the better peer's."""
import subprocess
from pathlib import Path
from typing import Mapping, Sequence

SCRIPT = """
set terminal svg size 940,360 font "sans-serif,12" background "white"
set style data histograms
set style histogram clustered gap 1
set style fill solid noborder
set border 3
set tics nomirror scale 0
set grid ytics
set key top left horizontal reverse Left samplen 1
set yrange [0:]
set offsets -0.4, -0.4, graph 0.1, 0
set bmargin 3
set ylabel "times the better peer"
set datafile separator tab
array colours = ["#0072b2", "#e69f00", "#cc79a7", "#bbbbbb"]
plot for [i=2:5] $bars using i:xtic(1) title columnhead linecolor rgb colours[i-1]
"""


def draw_chart(path: Path, names: Sequence[str], bars: Mapping[str, Sequence[float]]) -> None:
    rows = [["load", *names]]
    for title, heights in bars.items():
        rows.append([title.replace(", ", r"\n"), *(f"{height:.2f}" for height in heights)])
    data = "\n".join(["$bars << END", *map("\t".join, rows), "END"])
    drawn = subprocess.check_output(["gnuplot"], input=data + SCRIPT, text=True)
    path.write_text(drawn)
