"""An independent TLS endpoint in front of a plain target: an `openssl s_server` a connection."""
import base64
import contextlib
import socket
import subprocess
import threading
from pathlib import Path

from .product import wait_for
from .server import Server, hang_up


def session_file(path, key):
    """s_server takes a key for SHA-384 only as a saved session."""
    body = bytes([2, 1, 1, 2, 2, 3, 4, 4, 2, 0x13, len(key) // 16 - 1, 4, 0, 4, len(key)]) + key
    encoded = base64.encodebytes(bytes([0x30, len(body)]) + body).decode()
    frame = "-----{} SSL SESSION PARAMETERS-----\n"
    path.write_text(frame.format("BEGIN") + encoded + frame.format("END"))
    return path


def tls13(product, identity, key):
    session = session_file(product.scratch("session"), key)
    return ["-nocert", "-tls1_3", "-psk_identity", identity, "-psk_session", session]


def pump(source, sink, record=None):
    with contextlib.suppress(OSError):
        while data := source.recv(1 << 16):
            if record is not None and len(record) < 1 << 16:
                record += data
            sink.sendall(data)
    hang_up(sink)


class TlsFront(Server):
    def __init__(self, product, target, arguments):
        self.product, self.target, self.arguments = product, target, arguments
        self.heard = bytearray()
        self.servers = []
        super().__init__()

    def serve(self, connection):
        # s_server refuses a path of 32 bytes or more.
        path = f"/dev/shm/tls-{self.port}-{connection.getpeername()[1]}"
        command = ["openssl", "s_server", "-quiet", "-naccept", 1, "-unix", path, *self.arguments]
        with socket.create_connection(self.target) as plain, socket.socket(socket.AF_UNIX) as inner:
            plain.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            server = subprocess.Popen(
                map(str, command), stdin=plain, stdout=plain, stderr=subprocess.DEVNULL
            )
            self.servers.append(server)
            wait_for(lambda: inner.connect_ex(path) == 0)
            Path(path).unlink(missing_ok=True)
            threading.Thread(target=pump, args=[inner, connection], daemon=True).start()
            pump(connection, inner, self.heard)
            server.kill()
            server.wait()

    def close(self):
        super().close()
        for server in self.servers:
            server.kill()
