"""A loopback listener with a thread for each connection."""
import contextlib
import socket
import threading


def hang_up(connection):
    with contextlib.suppress(OSError):
        connection.shutdown(socket.SHUT_RDWR)


class Server:
    def __init__(self, host="127.0.0.1", port=0):
        self.host, self.port = host, port
        self.connections = []
        self.failures = []
        self.accepted = 0
        self.start()

    def start(self):
        self.listener = socket.create_server((self.host, self.port), backlog=256)
        self.port = self.listener.getsockname()[1]
        self.address = f"{self.host}:{self.port}"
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
