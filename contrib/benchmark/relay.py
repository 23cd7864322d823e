"""A piece of network between a host and a target on loopback, which can be reset."""
import contextlib
import socket
import threading


class Relay:
    def __init__(self, target: str) -> None:
        self.target_port = int(target.rpartition(":")[2])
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
                threading.Thread(target=self._pump, args=[source, sink], daemon=True).start()

    def _pump(self, source: socket.socket, sink: socket.socket) -> None:
        with contextlib.suppress(OSError):
            while data := source.recv(1 << 20):
                sink.sendall(data)
        with contextlib.suppress(OSError):
            sink.shutdown(socket.SHUT_RDWR)

    def reset(self) -> None:
        broken, self.host_sides = self.host_sides, []
        for host in broken:
            with contextlib.suppress(OSError):
                host.shutdown(socket.SHUT_RDWR)
