"""What it costs to account for unflushed writes, which only a volatile write cache calls for."""
import argparse

from .contenders import Arena, Contender, fill
from .loads import ALL_LOADS, chosen_loads
from .pairs import compare_pair

BLOCK_SIZES = (512, 4096)


def mount(arena: Arena, settings: argparse.Namespace, name: str, *for_target: str) -> Contender:
    target = arena.sample_target(*for_target, "1G")
    contender = arena.nvmefuse([target], *settings.option, name=name)
    fill(contender)
    return contender


def measure_durability(settings: argparse.Namespace) -> None:
    writes = [load for load in chosen_loads(settings, ALL_LOADS) if "write" in load.pattern]
    for size in BLOCK_SIZES:
        with Arena() as arena:
            blocks = f"--block-size={size}"
            cached = mount(arena, settings, "volatile cache", blocks)
            uncached = mount(arena, settings, "none", blocks, "--no-write-cache")
            compare_pair(f"Load, with {size} B blocks", writes, (cached, uncached), settings)
