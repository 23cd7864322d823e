"""A loopback listener with a thread for each connection."""
import collections
import contextlib
import socket
import threading

reservations = collections.deque()


def reserve_port(host):
    """A number that the kernel gives to no other test, even while nothing listens on it.

    Otherwise a host that calls a stopped server may reach the server of a test beside it.
    """
    host = host.strip("[]")
    holder = socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET)
    holder.bind((host, 0))
    holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    reservations.append(holder)
    if len(reservations) > 64:
        reservations.popleft().close()
    return holder.getsockname()[1]


def hang_up(connection):
    with contextlib.suppress(OSError):
        connection.shutdown(socket.SHUT_RDWR)


class Server:
    def __init__(self, host="127.0.0.1", port=0):
        self.host, self.port = host, port or reserve_port(host)
        self.address = f"{self.host}:{self.port}"
        self.connections = []
        self.failures = []
        self.accepted = 0
        self.start()

    def start(self):
        self.listener = socket.create_server((self.host, self.port), backlog=256)
        self.acceptor = threading.Thread(target=self._accept, daemon=True)
        self.acceptor.start()

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                connection, _ = self.listener.accept()
                connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self.accepted += 1
                self.connections.append(connection)
                threading.Thread(target=self._serve, args=[connection], daemon=True).start()

    def _serve(self, connection):
        try:
            self.serve(connection)
        except (OSError, EOFError):
            pass
        except Exception as failure:
            self.failures.append(failure)
        self.connections.remove(connection)
        connection.close()

    def serve(self, connection):
        raise NotImplementedError

    def cut(self):
        for connection in list(self.connections):
            hang_up(connection)

    def stop(self):
        hang_up(self.listener)
        self.acceptor.join()
        self.listener.close()
        self.cut()

    def close(self):
        self.stop()
        if self.failures:
            raise self.failures[0]


class Impostor(Server):
    """Some other service, which says its piece and waits."""

    def __init__(self, greeting):
        self.greeting = greeting
        super().__init__()

    def serve(self, connection):
        if self.greeting is None:
            return
        connection.sendall(self.greeting)
        while connection.recv(4096):
            pass
