"""The programs that are measured, each showing a local server's memory as a file."""
import json
import os
import socket
import subprocess
import tempfile
import time
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Callable, Sequence

from .newest import versions

BUILD = Path(os.environ.get("BUILD", "build")).resolve()
OURS = BUILD / "nvmefuse"
NQN = "nqn.2026-01.org.example:sample"
EXCLUSIVE = "--exclusive"


def wait_until(condition: Callable[[], bool], what: str) -> None:
    deadline = time.monotonic() + 20
    while not condition():
        if time.monotonic() > deadline:
            raise SystemExit(f"bench: gave up waiting for {what}")
        time.sleep(0.0005)


def memory_kib(pid: int, field: str) -> int:
    lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(field + ":"))


def status_of(file: Path) -> Any:
    return json.loads(file.with_name(".status").read_text())


@dataclass
class Contender:
    name: str
    file: Path
    pid: int
    start_seconds: float
    size: int

    def cpu_seconds(self) -> float:
        fields = Path(f"/proc/{self.pid}/stat").read_text().rpartition(")")[2].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


class Arena(ExitStack):
    """Starts servers and mounts, and ends them all when it closes."""

    def __init__(self) -> None:
        super().__init__()
        self.directory = Path(self.enter_context(tempfile.TemporaryDirectory()))
        self.targets: dict[str, "subprocess.Popen[str]"] = {}  # by address

    def start(
        self, *command: object, output: int = subprocess.DEVNULL, errors: int | None = None
    ) -> "subprocess.Popen[str]":
        environment = dict(os.environ, XDG_CONFIG_HOME=str(self.directory))
        process = subprocess.Popen(
            [str(word) for word in command],
            env=environment,
            stdout=output,
            stderr=errors,
            text=True,
        )
        self.enter_context(process)
        self.callback(process.terminate)
        return process

    def seconds_for(self, *command: object) -> float:
        began = time.monotonic()
        process = self.start(*command, errors=subprocess.PIPE)
        complaint = process.communicate()[1]
        if process.returncode:
            raise SystemExit(f"bench: {complaint}")
        return time.monotonic() - began

    def image(self, mib: int = 1024) -> Path:
        """A file in memory, without zeros that a program could skip."""
        path = Path(self.enter_context(tempfile.TemporaryDirectory(dir="/dev/shm"))) / "image"
        path.write_bytes(os.urandom(1 << 20) * mib)
        return path

    def place(self) -> Path:
        return Path(tempfile.mkdtemp(dir=self.directory))

    def sample_target(self, *arguments: str) -> str:
        """Returns the address that it listens on."""
        process = self.start(
            BUILD / "nvmefuse-target", "--listen", "127.0.0.1:0", *arguments, output=subprocess.PIPE
        )
        assert process.stdout
        address = str(process.stdout.readline().split()[-1])
        self.targets[address] = process
        return address

    def nbdkit(self, size: str = "1G") -> int:
        """Returns the port that it listens on."""
        with socket.create_server(("127.0.0.1", 0)) as probe:
            port = int(probe.getsockname()[1])
        ready = self.place() / "pid"
        self.start(
            "nbdkit",
            "-f",
            "-i",
            "127.0.0.1",
            "-p",
            port,
            "-P",
            ready,
            "memory",
            size,
            "allocator=malloc",
        )
        wait_until(ready.exists, "nbdkit")
        return port

    def nbdkit_on_socket(self, plugin: object, *parameters: str) -> str:
        """Returns its URI."""
        path, ready = self.place() / "socket", self.place() / "pid"
        self.start("nbdkit", "-f", "-U", path, "-P", ready, plugin, *parameters)
        wait_until(ready.exists, "nbdkit")
        return f"nbd+unix://?socket={path}"

    def _unmount_at_close(self, mountpoint: Path) -> None:
        self.callback(lambda: subprocess.call(["fusermount3", "-uzq", mountpoint]))

    def _mount(self, name: str, mountpoint: Path | None, file: Path, *command: object) -> Contender:
        began = time.monotonic()
        process = self.start(*command)
        if mountpoint:
            self._unmount_at_close(mountpoint)
        wait_until(lambda: file.exists() and file.stat().st_size > 0, name)
        return Contender(name, file, process.pid, time.monotonic() - began, file.stat().st_size)

    def nvmefuse(
        self, addresses: Sequence[str], *options: str, name: str = "nvmefuse", program: Path = OURS
    ) -> Contender:
        place = self.place()
        targets = [f"{address}/{NQN}" for address in addresses]
        command = program, "mount", "-f", *options, *targets, place
        ours = self._mount(name, place, place / "nvme0n1", *command)
        # It is the server that does the work, in a build that has one.
        ours.pid = status_of(ours.file).get("server_pid", ours.pid)
        return ours

    def nbdfuse(self, port: int, name: str, program: Sequence[str]) -> Contender:
        file = self.place() / "file"
        return self._mount(name, file.parent, file, *program, file, f"nbd://127.0.0.1:{port}")

    def qemu(self, port: int, name: str, program: Sequence[str]) -> Contender:
        file = self.place() / "file"
        file.touch()
        # Only after it has ended, since a new qemu spins and complains when it loses its mount.
        self._unmount_at_close(file)
        return self._mount(
            name,
            None,
            file,
            *program,
            "--blockdev",
            f"driver=nbd,node-name=n,server.type=inet,server.host=127.0.0.1,server.port={port}",
            "--export",
            f"type=fuse,id=e,node-name=n,mountpoint={file},writable=on",
        )

    def peers(self, port: int) -> list[Contender]:
        """Every version of each, all showing the same export."""
        kinds = ("nbdfuse", "nbdfuse", self.nbdfuse), ("qemu", "qemu-storage-daemon", self.qemu)
        return [
            mount(port, f"{name} {version}", command)
            for name, program, mount in kinds
            for version, command in versions(program).items()
        ]

    def ceiling(self) -> Contender:
        place = self.place()
        return self._mount(
            "ceiling", place, place / "file", BUILD / "contrib/benchmark/fuse-ceiling", place
        )


def fill(contender: Contender) -> None:
    """Memory that was never written would be read from the kernel's one page of zeros."""
    piece = os.urandom(1 << 20)
    with contender.file.open("r+b", buffering=0) as file:
        for _ in range(contender.size // len(piece)):
            file.write(piece)
