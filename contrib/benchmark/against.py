"""This build beside another nvmefuse program, on one target."""
import argparse

from .contenders import Arena, fill
from .loads import ALL_LOADS, chosen_loads
from .pairs import compare_pair


def compare_with_other_build(settings: argparse.Namespace) -> None:
    with Arena() as arena:
        target = arena.sample_target("1G")
        ours = arena.nvmefuse([target], *settings.option, name="this build")
        other = arena.nvmefuse([target], *settings.option, name="other", program=settings.other)
        # Both, so that their peak memory has seen the same work.
        fill(ours)
        fill(other)
        compare_pair("Load", chosen_loads(settings, ALL_LOADS), (ours, other), settings)
