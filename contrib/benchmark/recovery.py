"""How long reads pause when a path is reset."""
import argparse
import json
import os
import statistics
import threading
import time

from .contenders import Arena, Contender
from .relay import Relay
from .report import figure, print_table

# A path that is lost within a second of connecting is retried only after a pause.
STABLE_SECONDS = 1.2


def longest_read_ms(ours: Contender, relay: Relay) -> float:
    time.sleep(STABLE_SECONDS)
    longest = 0.0
    threading.Timer(0.05, relay.reset).start()
    with ours.file.open("rb", buffering=0) as file:
        end = time.monotonic() + 0.3
        while (began := time.monotonic()) < end:
            os.pread(file.fileno(), 4096, 0)
            longest = max(longest, time.monotonic() - began)
    return longest * 1000


def measure_recovery(settings: argparse.Namespace) -> None:
    rows = [["Longest read across a reset (ms)", "median", "worst"]]
    for title, direct_paths in ("The only path", 0), ("One of two paths", 1):
        with Arena() as arena:
            target = arena.sample_target("1G")
            relay = Relay(arena, target)
            ours = arena.nvmefuse([relay.address, *[target] * direct_paths], *settings.option)
            pauses = [longest_read_ms(ours, relay) for _ in range(settings.rounds)]
            status = json.loads(ours.file.with_name(".status").read_text())
            assert status["subsystems"][0]["paths"][0]["reconnects"] == settings.rounds
        rows.append([title, figure(statistics.median(pauses)), figure(max(pauses))])
    print_table(rows)
