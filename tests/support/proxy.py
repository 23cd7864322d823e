"""A faulty network between a host and a target on loopback."""
import contextlib
import socket
import threading

from .server import Server, hang_up

TO_TARGET, TO_HOST = "to target", "to host"


class Cut(Exception):
    """Raised by `meddle` to end a connection after the bytes that it carries."""


class Proxy(Server):
    """Each piece of the stream passes through `meddle`, which returns what to send on."""

    def __init__(self, target_port):
        self.target_port = target_port
        self.meddle = lambda direction, data, target: data
        self.keeps_target_side = False
        self.kept = []
        super().__init__()

    def serve(self, connection):
        target = socket.create_connection(("127.0.0.1", self.target_port))
        target.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        answers = threading.Thread(
            target=self._pump, args=[target, connection, TO_HOST, target], daemon=True
        )
        answers.start()
        self._pump(connection, target, TO_TARGET, target)
        if self.keeps_target_side:
            self.kept.append(target)
            return
        hang_up(target)
        answers.join()
        target.close()

    def _pump(self, source, sink, direction, target):
        with contextlib.suppress(OSError):
            try:
                while data := source.recv(1 << 18):
                    sink.sendall(self.meddle(direction, data, target))
            except Cut as cut:
                sink.sendall(cut.args[0])
        if direction == TO_HOST:
            hang_up(sink)

    def close(self):
        for target in self.kept:
            hang_up(target)
            target.close()
        super().close()
