"""Keys and their derivations, written apart from the product's."""
import base64
import hashlib
import hmac
import struct
import zlib

HOSTNQN = "nqn.2026-01.org.example:host"
AS_HOST = ("--hostnqn", HOSTNQN, "--hostid", "6f1c2d3e-4a5b-4c6d-8e7f-901a2b3c4d5e")
HASHES = {1: "sha256", 2: "sha384", 3: "sha512"}


def secret_bytes(name, size=32):
    return hashlib.sha512(name.encode()).digest()[:size]


def interchange(prefix, transform, secret):
    encoded = base64.b64encode(secret + struct.pack("<I", zlib.crc32(secret))).decode()
    return f"{prefix}:{transform:02}:{encoded}:"


def tls_key(name="tls", size=32):
    return interchange("NVMeTLSkey-1", size // 16 - 1, secret_bytes(name, size))


def chap_key(name, transform=0, size=32):
    return interchange("DHHC-1", transform, secret_bytes(name, size))


def expand(key, label, context, compat):
    name = HASHES[len(key) // 16 - 1]
    label, context = b"tls13 " + label, context.encode()
    if compat:
        info = struct.pack("<H", len(key)) + label + context
    else:
        info = struct.pack(">HB", len(key), len(label)) + label + bytes([len(context)]) + context
    return hmac.digest(hmac.digest(b"", key, name), info + b"\1", name)


def retained(size=32, compat=False):
    return expand(secret_bytes("tls", size), b"HostNQN", HOSTNQN, compat)


def tls13_psk(subnqn, version, size=32, compat=False):
    """The identity and the key that `tls_key()` comes to."""
    key, number = retained(size, compat), size // 16 - 1
    identity = context = f"NVMe{version}R{number:02} {HOSTNQN} {subnqn}"
    if version:
        digest = hmac.digest(key, f"{HOSTNQN} {subnqn} NVMe-over-Fabrics".encode(), HASHES[number])
        identity += " " + base64.b64encode(digest).decode()
        context = f"{number:02} {identity.split()[-1]}"
    return identity, expand(key, b"nvme-tls-psk", context, compat)
