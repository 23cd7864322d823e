"""The scripted controller with DH-HMAC-CHAP, and ways to get it wrong."""
import hashlib
import hmac
import os
import struct

from . import wire
from .controller import DISCOVERY_NQN, Port
from .keys import HASHES, HOSTNQN, secret_bytes

AUTH_SEND, AUTH_RECEIVE = 5, 6
AUTHENTICATION_REQUIRED = 0x191 | wire.DNR


def ffdhe_prime(bits, offset):
    """RFC 7919 builds its primes from the digits of e."""
    term, scaled_e, divisor = 1 << bits - 130 + 64, 0, 0
    while term:
        scaled_e += term
        divisor += 1
        term //= divisor
    return (1 << bits) - (1 << bits - 64) + ((scaled_e >> 64) + offset << 64) - 1


PRIME = ffdhe_prime(2048, 560316)


class ChapPort(Port):
    hash_id, group = 1, 1
    asks = 1 << 17
    public_value = None
    proves = True

    def edit_message(self, message):
        return message

    def connect_result(self, queue, cntlid):
        queue.authenticated = queue.controller.nqn == DISCOVERY_NQN
        return cntlid | (0 if queue.authenticated else self.asks)

    def execute(self, command):
        queue = command.queue
        if command.fctype in (AUTH_SEND, AUTH_RECEIVE):
            assert (command.cdw[10], command.cdw[11]) == (0xE9010100, command.length)
        if command.fctype == AUTH_SEND:
            self.take(queue, command.data)
            return command.complete()
        if command.fctype == AUTH_RECEIVE:
            return command.complete(data=self.edit_message(queue.answer))
        if command.fctype != wire.CONNECT and not queue.authenticated:
            return command.complete(AUTHENTICATION_REQUIRED)
        return super().execute(command)

    def messages(self):
        return [command.data for command in self.commands if command.fctype == AUTH_SEND]

    def take(self, queue, message):
        kind, queue.transaction = message[:2], message[4:6]
        if kind == b"\0\0":
            assert len(message) == 72 and message[8] == 1
            self.challenge(queue)
        elif kind == b"\1\2":
            self.judge(queue, message)
        else:
            queue.authenticated = kind == b"\1\4"

    def challenge(self, queue):
        size = 16 * (self.hash_id + 1)
        queue.challenge, queue.exponent = os.urandom(size), int.from_bytes(os.urandom(32), "big")
        value = pow(2, queue.exponent, PRIME) if self.public_value is None else self.public_value
        public = value.to_bytes(256, "big") if self.group else b""
        head = struct.pack(
            "<BBxx2sBxBBHI", 1, 1, queue.transaction, size, self.hash_id, self.group, len(public), 7
        )
        queue.answer = head + queue.challenge + public

    def judge(self, queue, reply):
        name, (size, valid, length) = HASHES[self.hash_id], struct.unpack_from("<BxBxH", reply, 6)
        assert len(reply) == 16 + 2 * size + length
        shared = pow(int.from_bytes(reply[16 + 2 * size :], "big"), queue.exponent, PRIME)
        session = hashlib.new(name, shared.to_bytes(256, "big")).digest()

        def response(key, challenge, sequence, words):
            challenge = hmac.digest(session, challenge, name) if self.group else challenge
            text = challenge + sequence + queue.transaction + b"\0" + words.encode()
            return hmac.digest(secret_bytes(key), text, name)

        nqn = self.subsystem.nqn
        if reply[16 : 16 + size] != response(
            "host", queue.challenge, b"\7\0\0\0", f"HostHost{HOSTNQN}\0{nqn}"
        ):
            queue.answer = b"\0\xf1\0\0" + queue.transaction + b"\1\1"
            return
        queue.authenticated = not valid
        queue.answer = struct.pack(
            "<BBxx2sBxB7x", 1, 3, queue.transaction, size, valid and self.proves
        )
        if valid and self.proves:
            assert any(reply[12:16])
            queue.answer += response(
                "controller",
                reply[16 + size : 16 + 2 * size],
                reply[12:16],
                f"Controller{nqn}\0{HOSTNQN}",
            )
