"""The peers' programs: those that are installed, and the newest that Debian has."""
import functools
import re
import shutil
import subprocess
import sys
from pathlib import Path


@functools.cache
def unpacked_root() -> Path | None:
    if not shutil.which("apt-get"):
        print("bench: this is not Debian, so only the installed peers run", file=sys.stderr)
        return None
    fetch = subprocess.run([Path(__file__).with_name("fetch-peers")], stdout=subprocess.PIPE)
    if fetch.returncode:
        raise SystemExit("bench: could not download the newest peers")
    return Path(fetch.stdout.decode().strip())


def version_of(command: list[str]) -> str:
    banner = subprocess.check_output([*command, "--version"], text=True)
    return str(re.findall(r"\d+\.\d+", banner)[0])


@functools.cache
def versions(program: str) -> dict[str, list[str]]:
    """The command that starts each version of a program."""
    commands = [[program]]
    if root := unpacked_root():
        loader = next(root.glob("usr/lib/*/ld-linux*"))
        unpacked = root / "usr/bin" / program
        commands.append([str(loader), "--library-path", str(loader.parent), str(unpacked)])
    return {version_of(command): command for command in commands}
