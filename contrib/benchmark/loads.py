"""The fio loads, and running them in interleaved rounds."""
import argparse
import json
import statistics
import subprocess
import sys
from dataclasses import dataclass
from typing import Sequence

from .contenders import Contender


@dataclass(frozen=True)
class Load:
    key: str
    title: str
    pattern: str
    block: str
    depth: int = 1
    threads: int = 1

    @property
    def name(self) -> str:
        """The title without its unit."""
        return self.title.partition(" (")[0]


LOADS = [
    Load("read1", "4 KiB random read, depth 1 (IOPS)", "randread", "4k"),
    Load("read32", "4 KiB random read, depth 32 (IOPS)", "randread", "4k", depth=32),
    Load("write32", "4 KiB random write, depth 32 (IOPS)", "randwrite", "4k", depth=32),
    Load("bigread", "1 MiB read, depth 8 (MiB/s)", "read", "1m", depth=8),
    Load("bigwrite", "1 MiB write, depth 8 (MiB/s)", "write", "1m", depth=8),
    Load("threads", "4 KiB random write, 8 threads (IOPS)", "randwrite", "4k", threads=8),
]


# The comparisons with peers leave this one out.
ALL_LOADS = [Load("write1", "4 KiB random write, depth 1 (IOPS)", "randwrite", "4k"), *LOADS]


def chosen_loads(settings: argparse.Namespace, among: Sequence[Load] = LOADS) -> list[Load]:
    return [load for load in among if not settings.load or load.key in settings.load]


@dataclass
class Figures:
    rate: float  # requests a second, which at 1 MiB is MiB/s
    p99_us: float
    cpu_us: float  # of the contender's process, for each request


def run_once(load: Load, contender: Contender, seconds: float) -> Figures:
    cpu_before = contender.cpu_seconds()
    output = subprocess.check_output(
        [
            "fio",
            "--name=load",
            f"--filename={contender.file}",
            "--direct=1",
            f"--size={contender.size}",
            "--time_based",
            f"--runtime={round(seconds * 1000)}ms",
            f"--rw={load.pattern}",
            f"--bs={load.block}",
            f"--iodepth={load.depth}",
            f"--numjobs={load.threads}",
            "--ioengine=psync" if load.threads > 1 else "--ioengine=libaio",
            # Some peers finish a request while it is being submitted, so that time must count.
            "--lat_percentiles=1",
            "--group_reporting",
            "--output-format=json",
        ],
        timeout=seconds + 60,
    )
    cpu = contender.cpu_seconds() - cpu_before
    result = json.loads(output)["jobs"][0]["read" if "read" in load.pattern else "write"]
    return Figures(
        result["iops"],
        result["lat_ns"]["percentile"]["99.000000"] / 1000,
        cpu * 1e6 / result["total_ios"],
    )


def medians(runs: Sequence[Figures]) -> Figures:
    return Figures(
        statistics.median(run.rate for run in runs),
        statistics.median(run.p99_us for run in runs),
        statistics.median(run.cpu_us for run in runs),
    )


def measure(
    loads: Sequence[Load], contenders: Sequence[Contender], rounds: int, seconds: float
) -> dict[Load, dict[str, Figures]]:
    """Each round runs every load on every contender, so a slow minute hurts them all alike."""
    runs: dict[tuple[Load, str], list[Figures]] = {}
    for number in range(rounds):
        print(f"round {number + 1} of {rounds}", file=sys.stderr)
        for load in loads:
            for contender in contenders:
                figures = run_once(load, contender, seconds)
                runs.setdefault((load, contender.name), []).append(figures)
    return {
        load: {contender.name: medians(runs[load, contender.name]) for contender in contenders}
        for load in loads
    }
