"""What it costs to make and check a 16-bit guard. The target checks each write's too."""
import argparse

from .contenders import Arena
from .durability import mount
from .loads import ALL_LOADS, chosen_loads
from .pairs import compare_pair


def measure_protection(settings: argparse.Namespace) -> None:
    with Arena() as arena:
        pair = mount(arena, settings, "protected", "--protection"), mount(arena, settings, "plain")
        compare_pair("Load", chosen_loads(settings, ALL_LOADS), pair, settings)
