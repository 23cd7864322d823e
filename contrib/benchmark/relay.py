"""A piece of network between a host and a server on loopback, which can be long or be reset."""
import signal
import subprocess

from .contenders import BUILD, Arena

DISTANT_US = 500  # each way


class Relay:
    def __init__(self, arena: Arena, server: str, delay_us: int = 0) -> None:
        self.process = arena.start(
            BUILD / "contrib/benchmark/delay-relay",
            server.rpartition(":")[2],
            delay_us,
            output=subprocess.PIPE,
        )
        assert self.process.stdout
        self.port = int(self.process.stdout.readline())
        self.address = f"127.0.0.1:{self.port}"

    def reset(self) -> None:
        self.process.send_signal(signal.SIGUSR1)
