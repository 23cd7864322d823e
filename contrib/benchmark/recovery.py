"""How long reads and writes pause when a path is reset."""
import argparse
import itertools
import os
import statistics
import threading
import time
from typing import Any, Callable

from .contenders import EXCLUSIVE, Arena, Contender, status_of, wait_until
from .relay import DISTANT_US, Relay
from .report import figure, print_table

# A path that is lost within a second of connecting is retried only after a pause.
STABLE_SECONDS = 1.2
BLOCK = 4096
MOST_RESETS = 20


def paths(ours: Contender) -> Any:
    return status_of(ours.file)["subsystems"][0]["paths"]


def total(ours: Contender, counter: str) -> int:
    return sum(path[counter] for path in paths(ours))


def longest_ms(ours: Contender, relay: Relay, request: Callable[[], object]) -> float:
    """The longest of a steady stream of requests, across one reset."""
    time.sleep(STABLE_SECONDS)
    reconnects = total(ours, "reconnects")
    longest = 0.0
    threading.Timer(0.05, relay.reset).start()
    end = time.monotonic() + 0.3
    while (began := time.monotonic()) < end:
        request()
        longest = max(longest, time.monotonic() - began)
    wait_until(lambda: total(ours, "reconnects") > reconnects, "the path to come back")
    return longest * 1000


def longest_caught_ms(ours: Contender, relay: Relay, request: Callable[[], object]) -> float:
    """The same, but a reset counts only if a command had to be retried."""
    for _ in range(MOST_RESETS):
        retries = total(ours, "retries")
        longest = longest_ms(ours, relay, request)
        if total(ours, "retries") > retries:
            return longest
    raise SystemExit(f"bench: none of {MOST_RESETS} resets caught a command in flight")


def read_pauses(settings: argparse.Namespace, direct_paths: int) -> list[float]:
    with Arena() as arena:
        target = arena.sample_target("1G")
        relay = Relay(arena, target)
        ours = arena.nvmefuse([relay.address, *[target] * direct_paths], *settings.option)
        file = arena.enter_context(ours.file.open("rb", buffering=0))
        pauses = [
            longest_ms(ours, relay, lambda: os.pread(file.fileno(), BLOCK, 0))
            for _ in range(settings.rounds)
        ]
    return pauses


def write_pauses(settings: argparse.Namespace) -> list[float]:
    with Arena() as arena:
        target = arena.sample_target("1G")
        # With a delay, a write is nearly always on its way through the relay.
        relay = Relay(arena, target, DISTANT_US)
        ours = arena.nvmefuse([relay.address, target], EXCLUSIVE, *settings.option)
        file = os.open(ours.file, os.O_WRONLY | os.O_DSYNC)
        arena.callback(os.close, file)
        # Ever new blocks, since a later write to a lost write's block waits for its ghost.
        data, offsets = os.urandom(BLOCK), itertools.count(0, BLOCK)
        pauses = [
            longest_caught_ms(ours, relay, lambda: os.pwrite(file, data, next(offsets)))
            for _ in range(settings.rounds)
        ]
    return pauses


def measure_recovery(settings: argparse.Namespace) -> None:
    results = {
        "A read, the only path": read_pauses(settings, direct_paths=0),
        "A read, one of two paths": read_pauses(settings, direct_paths=1),
        "An O_DSYNC write, one of two paths, --exclusive": write_pauses(settings),
    }
    rows = [["Longest request across a reset (ms)", "median", "worst"]]
    for title, pauses in results.items():
        rows.append([title, figure(statistics.median(pauses)), figure(max(pauses))])
    print_table(rows)
