"""A piece of network between a host and a target on loopback, which can be long or be reset."""
import contextlib
import queue
import socket
import threading
import time

# Bytes, and the time at which they arrive. No bytes are the end.
Wire = queue.SimpleQueue[tuple[bytes, float]]


class Relay:
    def __init__(self, target: str, delay_seconds: float = 0) -> None:
        self.target_port = int(target.rpartition(":")[2])
        self.delay_seconds = delay_seconds
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.address = f"127.0.0.1:{self.listener.getsockname()[1]}"
        self.host_sides: list[socket.socket] = []
        threading.Thread(target=self._accept, daemon=True).start()

    def _accept(self) -> None:
        while True:
            host, _ = self.listener.accept()
            target = socket.create_connection(("127.0.0.1", self.target_port))
            self.host_sides.append(host)
            for source, sink in (host, target), (target, host):
                sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                wire = Wire()
                threading.Thread(target=self._take, args=[source, wire], daemon=True).start()
                threading.Thread(target=self._deliver, args=[wire, sink], daemon=True).start()

    def _take(self, source: socket.socket, wire: Wire) -> None:
        with contextlib.suppress(OSError):
            while data := source.recv(1 << 18):
                wire.put((data, time.monotonic() + self.delay_seconds))
        wire.put((b"", 0))

    def _deliver(self, wire: Wire, sink: socket.socket) -> None:
        with contextlib.suppress(OSError):
            for data, due in iter(wire.get, (b"", 0)):
                if (early := due - time.monotonic()) > 0:
                    time.sleep(early)
                sink.sendall(data)
            sink.shutdown(socket.SHUT_RDWR)

    def reset(self) -> None:
        broken, self.host_sides = self.host_sides, []
        for host in broken:
            with contextlib.suppress(OSError):
                host.shutdown(socket.SHUT_RDWR)
