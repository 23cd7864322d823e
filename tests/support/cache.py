"""A scripted controller with a volatile write cache."""
import threading

from . import wire
from .controller import Port


class Cached(Port):
    """Reads see every controller's cache, but a Flush empties only this one's into `medium`."""

    ignores_fua_on = ()

    def __init__(self, subsystem, medium, **settings):
        self.medium, self.dirty, self.lock = medium, [], threading.Lock()
        super().__init__(subsystem, **settings)

    def io(self, command):
        with self.lock:
            if command.opcode == wire.FLUSH:
                self.empty_cache(self.subsystem.data, self.medium)
            elif command.opcode in (wire.WRITE, wire.WRITE_ZEROES):
                span = slice(512 * command.lba, 512 * (command.lba + command.blocks))
                if command.cdw[12] & wire.FUA and command.opcode not in self.ignores_fua_on:
                    self.medium[span] = command.data or bytes(512 * command.blocks)
                else:
                    self.dirty.append(span)
            return super().io(command)

    def empty_cache(self, source, sink):
        while self.dirty:
            span = self.dirty.pop()
            sink[span] = source[span]

    def drop_cache(self):
        with self.lock:
            self.empty_cache(self.medium, self.subsystem.data)

    def lose_power(self):
        with self.lock:
            self.cut()
            self.empty_cache(self.medium, self.subsystem.data)
