"""Our programs, run as a user runs them."""
import contextlib
import json
import os
import signal
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from support.server import reserve_port

SOURCE = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("BUILD", SOURCE / "build-test")).resolve()
NVMEFUSE = BUILD / "nvmefuse"
NQN = "nqn.2026-01.org.example:sample"
KIB = 1024
MIB = 1024 * KIB
MODEL_SIZE = 4 * MIB

# Short enough that a lost write waits under a second for its ghost.
QUICK = ("--keep-alive-tmo=0.4", "--reconnect-delay=0.1")


def wait_for(condition, seconds=30):
    """Returns the condition's first true value."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.01)
    return value


def in_background(function, *arguments):
    executor = ThreadPoolExecutor(1)
    future = executor.submit(function, *arguments)
    executor.shutdown(wait=False)
    return future


def sh(*command, **options):
    return subprocess.run(
        [str(word) for word in command], check=True, stdout=subprocess.PIPE, text=True, **options
    ).stdout


def is_mounted(path):
    return f" {path} " in Path("/proc/self/mountinfo").read_text()


def errno_of(function, *arguments):
    try:
        function(*arguments)
    except OSError as error:
        return error.errno
    return 0


def cpu_ticks(pid):
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return int(fields[11]) + int(fields[12])


class SampleTarget:
    def __init__(self, product, arguments, host):
        self.product, self.arguments = product, arguments
        self.host, self.port = host, reserve_port(host)
        self.start()

    def start(self):
        # It is the host that orders the queues' uses of a disk, which the sanitizer cannot see.
        self.process = self.product.spawn(
            "env",
            "TSAN_OPTIONS=report_bugs=0",
            BUILD / "nvmefuse-target",
            "--listen",
            f"{self.host}:{self.port}",
            *self.arguments,
        )
        self.address = self.process.stdout.readline().split()[-1]

    def kill(self):
        self.process.kill()
        self.process.wait()


class Mount:
    def __init__(self, product, arguments, path, prefix, program):
        self.product, self.path = product, path
        self.log_file = product.scratch("log")
        self.file = path / "nvme0n1"
        self.descriptors = []
        with self.log_file.open("w") as log:
            self.process = product.spawn(
                *prefix, program, "mount", "-f", *arguments, path, stderr=log
            )
        self.listing = self.process.stdout.readline()
        assert self.listing, self.log()
        in_background(self.process.stdout.read)

    def log(self):
        return self.log_file.read_text()

    def status(self):
        return json.loads((self.path / ".status").read_text())

    def server_pid(self):
        return self.status()["server_pid"]

    def children(self):
        """The keeper's, for when there may be no server to ask."""
        pid = self.process.pid
        return [int(word) for word in Path(f"/proc/{pid}/task/{pid}/children").read_text().split()]

    def state_file(self):
        files = Path(f"/proc/{self.process.pid}/fd").iterdir()
        return next(file for file in files if "nvmefuse-state" in os.readlink(file))

    def crash(self):
        """Returns once the server is dead."""
        server = self.server_pid()
        os.kill(server, signal.SIGKILL)
        wait_for(lambda: server not in self.children())

    def paths(self, subsystem=0):
        return self.status()["subsystems"][subsystem]["paths"]

    def states(self, subsystem=0):
        return [path["state"] for path in self.paths(subsystem)]

    def wait_for_reconnects(self, count):
        wait_for(lambda: [(p["state"], p["reconnects"]) for p in self.paths()] == [("live", count)])

    def open(self, name="nvme0n1", flags=os.O_RDWR):
        self.descriptors.append(os.open(self.path / name, flags))
        return self.descriptors[-1]

    def close_files(self):
        while self.descriptors:
            with contextlib.suppress(OSError):
                os.close(self.descriptors.pop())

    def umount(self, *options, status=0):
        if not options:
            self.close_files()
        result = self.product.run("umount", *options, self.path, status=status)
        assert self.process.wait(30) == status, self.log()
        assert not is_mounted(self.path)
        return result

    def end(self):
        """Ends in good order if it can, so that the leak checker gets to run."""
        for _ in range(2):
            self.process.terminate()
            with contextlib.suppress(subprocess.TimeoutExpired):
                self.process.wait(0.5)
        self.process.wait(30)
        self.close_files()
        print(self.log())


class Model:
    """Verified I/O from 8 threads, for as long as the `with` block lasts."""

    def __init__(self, product, file, seed=1, retries=False):
        self.copy = product.scratch("model")
        command = "env", f"RETRIES={int(retries)}", BUILD / "tests/model", file, seed, 0, self.copy
        self.process = product.spawn(*command, stdin=subprocess.PIPE)

    def __enter__(self):
        assert self.process.stdout.readline() == "started\n"
        return self

    def __exit__(self, failure, *_):
        self.process.stdin.close()
        if not failure:
            assert self.process.wait() == 0
            self.retried = int(self.process.stdout.read().split()[1])


class Product(contextlib.ExitStack):
    def __init__(self, directory):
        super().__init__()
        self.directory = directory
        self.count = 0
        log = f"log_path={directory}/sanitizer"
        self.environment = dict(
            os.environ,
            XDG_CONFIG_HOME=str(directory / "config"),
            ASAN_OPTIONS=log,
            TSAN_OPTIONS=log,
            LSAN_OPTIONS=f"suppressions={SOURCE}/tests/support/leaks.supp:print_suppressions=0",
            UBSAN_OPTIONS=f"{log}:halt_on_error=1:print_stacktrace=1",
        )
        self.callback(self._check_sanitizers)
        self.servers = self.enter_context(contextlib.ExitStack())

    def _check_sanitizers(self):
        lines = [
            line
            for report in self.directory.glob("sanitizer.*")
            for line in report.read_text().splitlines()
            if "support makecontext" not in line
        ]
        assert not lines, "\n".join(lines)

    def keep(self, server):
        self.servers.callback(server.close)
        return server

    def scratch(self, name):
        self.count += 1
        return self.directory / f"{name}{self.count}"

    def mountpoint(self):
        path = self.scratch("mnt")
        path.mkdir()
        self.callback(lambda: is_mounted(path) and sh("fusermount3", "-uz", path))
        return path

    def spawn(self, *command, **options):
        process = self.enter_context(
            subprocess.Popen(
                [str(word) for word in command],
                env=self.environment,
                stdout=subprocess.PIPE,
                text=True,
                **options,
            )
        )
        self.callback(process.kill)
        return process

    def run(self, *arguments, status=0, prefix=(), program=NVMEFUSE, **options):
        result = subprocess.run(
            [str(word) for word in (*prefix, program, *arguments)],
            env=self.environment,
            capture_output=True,
            text=True,
            **options,
        )
        assert result.returncode == status, result.stderr
        return result

    def error(self, *arguments, **options):
        return self.run(*arguments, status=1, **options).stderr

    def json(self, *arguments):
        return json.loads(self.run(*arguments, "--json").stdout)

    def diagnosis(self, *arguments):
        """The step and the words of each failure that doctor finds."""
        report = json.loads(self.run("doctor", "--json", *arguments, status=1).stdout)
        assert not report["healthy"]
        checks = [check for section in report["sections"] for check in section["checks"]]
        return [(check["name"], check["detail"]) for check in checks if check["result"] == "failed"]

    def target(self, *arguments, host="127.0.0.1"):
        return SampleTarget(self, arguments or ["16M"], host)

    def mount(self, *arguments, at=None, prefix=(), program=NVMEFUSE):
        mount = Mount(self, arguments, at or self.mountpoint(), prefix, program)
        self.callback(mount.end)
        return mount

    def disk_file(self, size=16 * MIB, byte=b"\xee"):
        """A backing file full of old data."""
        path = self.scratch("disk")
        path.write_bytes(byte * size)
        return path

    def model(self, file, seed=1, operations=4000):
        """Returns what the start of the file must now be."""
        copy = self.scratch("model")
        sh(BUILD / "tests/model", file, seed, operations, copy, env=self.environment)
        return copy.read_bytes()
