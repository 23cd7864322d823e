"""Lists the branches that a run of the simulator has missed, and fails below nine tenths."""
import json
import subprocess
import sys
from pathlib import Path

FOLDERS = ["ctrl", "multipath", "block", "exclusive"]
GOAL = 0.9


def assertion_lines(source):
    """One way out of an assertion ends the program, so no run that passes can take them all."""
    inside = False
    for number, text in enumerate(source, 1):
        inside = inside or text.lstrip().startswith("assert(")
        if inside:
            yield number
        inside = inside and not text.rstrip().endswith(";")


def measure(build, folder):
    taken = total = 0
    for notes in sorted(build.glob(f"lib{folder}.a.p/*.gcno")):
        command = ["gcov", "--branch-probabilities", "--json-format", "--stdout", notes]
        report = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
        for file in report["files"]:
            path = (build / file["file"]).resolve()
            if path.parent.name != folder:
                continue
            source = path.read_text().splitlines()
            left_out = set(assertion_lines(source))
            for line in file["lines"]:
                number = line["line_number"]
                counts = [branch["count"] for branch in line["branches"] if number not in left_out]
                total += len(counts)
                taken += len(counts) - counts.count(0)
                if 0 in counts:
                    place = f"{folder}/{path.name}:{number}"
                    print(f"{place}: {counts.count(0)} missed: {source[number - 1].strip()}")
    return taken, total


def main():
    results = {folder: measure(Path(sys.argv[1]), folder) for folder in FOLDERS}
    results["together"] = tuple(map(sum, zip(*results.values())))
    for name, (taken, total) in results.items():
        print(f"{name}: {taken} of {total} branches, {taken / total:.1%}")
    return any(taken < GOAL * total for taken, total in results.values())


if __name__ == "__main__":
    sys.exit(main())
