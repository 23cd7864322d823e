"""The scripted controller: a correct target, until a test's settings and hooks say otherwise."""
import contextlib
import itertools
import struct
import uuid

from . import wire
from .product import MIB, NQN
from .server import Server
from .wire import DNR, structure

DISCOVERY_NQN = "nqn.2014-08.org.nvmexpress.discovery"
INVALID_OPCODE, INVALID_FIELD, INVALID_NAMESPACE = 0x001 | DNR, 0x002 | DNR, 0x00B | DNR
INVALID_PARAMETER, IN_DATA = 0x182 | DNR, 1 << 16
OPTIMIZED, NON_OPTIMIZED, INACCESSIBLE, PERSISTENT_LOSS, CHANGE = 1, 2, 3, 4, 15
NAMESPACES_CHANGED, ANA_CHANGED, DISCOVERY_CHANGED = 0x040002, 0x0C0302, 0x70F002
REFERRAL, NVM = 1, 2


def encoded(text):
    return text.encode(errors="surrogateescape")


def entry(address, nqn=NQN, subtype=NVM, trtype=3, cntlid=0xFFFF, treq=0, pad=b"\0"):
    host, _, service = address.rpartition(":")
    return structure(
        1024,
        (0, "BBBBHHH", trtype, 1, subtype, treq, 1, cntlid, 32),
        (32, "32s", encoded(service).ljust(32, pad)),
        (256, "256s", encoded(nqn)),
        (512, "256s", encoded(host).ljust(256, pad)),
    )


def referral(address):
    return entry(address, DISCOVERY_NQN, REFERRAL)


class Namespace:
    def __init__(self, size=8 * MIB, block_size=512, fields=(), csi=0):
        self.data = bytearray(b"\xee" * size)
        self.block_size, self.fields, self.csi = block_size, fields, csi
        self.uuid = uuid.uuid4()

    def identify(self):
        return structure(
            4096,
            (0, "Q", len(self.data) // self.block_size),
            (30, "B", 1),
            (92, "I", 1),
            (130, "B", self.block_size.bit_length() - 1),
            *self.fields,
        )

    def descriptors(self):
        return structure(
            4096, (0, "BBxx16s", 3, 16, self.uuid.bytes), (20, "BBxxB", 4, 1, self.csi)
        )


class Subsystem:
    def __init__(self, nqn=NQN):
        self.nqn = nqn
        self.namespaces = {1: Namespace()}
        self.cntlids = itertools.count(1)

    @property
    def data(self):
        return self.namespaces[1].data


class Controller:
    def __init__(self, cntlid, nqn, kato):
        self.cntlid, self.nqn, self.kato = cntlid, nqn, kato
        self.cc = 0
        self.gave_capabilities = self.said_ready = False
        self.event_request = None
        self.events = []


class Port(Server):
    # How it speaks NVMe/TCP. A piece size of 0 means all at once.
    cpda = padding = dribble = data_piece = r2t_piece = 0
    max_h2c_data = MIB
    capsule_data = 4096
    uses_success_flag = False

    # What it says that it is. `fields` are laid over Identify Controller.
    fields = ()
    io_queues = 8
    max_entries = 128
    static_cntlids = None
    ana_state = None
    persistent_discovery = False
    genctr = 1

    def __init__(self, subsystem, host="127.0.0.1", port=0, **settings):
        self.subsystem = subsystem
        self.controllers = {}
        self.commands, self.queues, self.terminations = [], [], []
        self.entries = None
        for name, value in settings.items():
            assert hasattr(self, name), name
            setattr(self, name, value)
        super().__init__(host, port)

    @property
    def target(self):
        return f"{self.address}/{self.subsystem.nqn}"

    def edit_icresp(self, pdu):
        return pdu

    def on_capsule(self, command):
        """A hook before any data is asked for. It returns True if it has dealt with it."""

    def on_command(self, command):
        """The same, once the data is here."""

    def once(self, matches, action, hook="on_command"):
        """Hands the next matching command to `action`."""

        def intercept(command):
            if not matches(command):
                return False
            delattr(self, hook)
            action(command)
            return True

        setattr(self, hook, intercept)

    def seen(self, opcode):
        return [command for command in self.commands if command.is_io(opcode)]

    def connects(self):
        return [command for command in self.commands if command.fctype == wire.CONNECT]

    def notify(self, event):
        for controller in list(self.controllers.values()):
            if (controller.nqn == DISCOVERY_NQN) == (event == DISCOVERY_CHANGED):
                controller.events.append(event)
                self.deliver_event(controller)

    def set_ana(self, state):
        self.ana_state = state
        self.notify(ANA_CHANGED)

    def deliver_event(self, controller):
        if controller.events and controller.event_request:
            request, controller.event_request = controller.event_request, None
            with contextlib.suppress(OSError):
                request.complete(result=controller.events.pop(0))

    def serve(self, connection):
        queue = wire.Queue(self, connection)
        self.queues.append(queue)
        with queue.reader:
            queue.initialize()
            while True:
                command = queue.next_command()
                self.commands.append(command)
                if not self.on_command(command):
                    self.execute(command)

    def execute(self, command):
        if command.fctype == wire.CONNECT:
            return self.connect(command)
        assert command.queue.controller, "a command before Connect"
        if command.opcode == wire.FABRICS:
            return self.fabrics(command, command.queue.controller)
        assert command.queue.controller.cc & 1, "a command to a disabled controller"
        assert command.queue.controller.said_ready, "a command before CSTS.RDY was seen"
        if command.queue.qid:
            return self.io(command)
        return self.admin(command, command.queue.controller)

    def connect(self, command):
        queue = command.queue
        assert not queue.controller and len(command.data) == 1024 and any(command.data[:16])
        recfmt, qid, sqsize, cattr, kato = struct.unpack_from("<HHHBxI", command.sqe, 40)
        assert not recfmt and 0 < sqsize < (self.max_entries if qid else 32)
        assert qid or not cattr & 3, "an admin queue with a priority class"
        cntlid = struct.unpack_from("<H", command.data, 16)[0]
        nqn = command.data[256:512].rstrip(b"\0").decode(errors="surrogateescape")
        identity = command.data[:16] + command.data[256:]
        if nqn not in (DISCOVERY_NQN, self.subsystem.nqn):
            return command.complete(INVALID_PARAMETER, IN_DATA | 256)
        if qid:
            if cntlid not in self.controllers:
                return command.complete(INVALID_PARAMETER, IN_DATA | 16)
            assert qid <= self.io_queues and not kato and self.controllers[cntlid].cc & 1
            assert self.controllers[cntlid].said_ready, "an I/O queue before CSTS.RDY was seen"
            assert identity == self.controllers[cntlid].identity
        else:
            if nqn == DISCOVERY_NQN and kato and not self.persistent_discovery:
                return command.complete(INVALID_PARAMETER, 48)
            if (cntlid == 0xFFFF) == bool(self.static_cntlids and nqn != DISCOVERY_NQN):
                return command.complete(INVALID_PARAMETER, IN_DATA | 16)
            if cntlid >= 0xFFFE:
                cntlid = next(self.subsystem.cntlids if cntlid == 0xFFFF else self.static_cntlids)
            self.controllers[cntlid] = Controller(cntlid, nqn, kato)
            self.controllers[cntlid].identity = identity
        queue.qid, queue.entries, queue.controller = qid, sqsize + 1, self.controllers[cntlid]
        queue.head = 0xFFFF if cattr & 4 else 1
        return command.complete(result=self.connect_result(queue, cntlid))

    def connect_result(self, queue, cntlid):
        return cntlid

    def fabrics(self, command, controller):
        if command.fctype == wire.PROPERTY_SET:
            assert command.cdw[11] == 0x14
            assert not command.cdw[10], "CC is four bytes wide"
            assert controller.gave_capabilities, "CC was set before CAP was read"
            controller.cc = command.cdw[12]
            assert controller.cc & ~0x4000 == 0x460001
        if command.fctype != wire.PROPERTY_GET:
            return command.complete()
        assert command.cdw[10] == (command.cdw[11] == 0)
        status = controller.cc & 1 | (8 if controller.cc & 0x4000 else 0)
        controller.gave_capabilities |= command.cdw[11] == 0
        controller.said_ready |= command.cdw[11] == 0x1C and bool(status & 1)
        capabilities = 1 << 37 | 1 << 24 | self.max_entries - 1
        return command.complete(result={0: capabilities, 0x1C: status}[command.cdw[11]])

    def admin(self, command, controller):
        selector = command.cdw[10] & 0xFF
        if command.opcode == wire.IDENTIFY:
            return self.identify(command, controller, selector)
        if command.opcode == wire.GET_LOG:
            return self.get_log(command, selector)
        if command.opcode == wire.ASYNC_EVENT:
            controller.event_request = command
            return self.deliver_event(controller)
        if command.opcode == wire.GET_FEATURES:
            return command.complete(result=controller.kato)
        if command.opcode == wire.SET_FEATURES:
            return command.complete(result=(self.io_queues - 1) * 0x10001 if selector == 7 else 0)
        return command.complete(0 if command.opcode == wire.KEEP_ALIVE else INVALID_OPCODE)

    def identify(self, command, controller, cns):
        namespaces = self.subsystem.namespaces
        if cns == 1:
            return command.complete(data=self.identify_controller(controller))
        if cns == 2:
            nsids = sorted(nsid for nsid in namespaces if nsid > command.nsid)[:1024]
            return command.complete(data=structure(4096, (0, f"{len(nsids)}I", *nsids)))
        if cns not in (0, 3):
            return command.complete(INVALID_FIELD)
        if not (namespace := namespaces.get(command.nsid)):
            return command.complete(INVALID_NAMESPACE)
        return command.complete(data=namespace.descriptors() if cns else namespace.identify())

    def identify_controller(self, controller):
        discovery = controller.nqn == DISCOVERY_NQN
        return structure(
            4096,
            (4, "20s40s8s", b"serial", b"scripted", b"1"),
            (76, "BBHI", 2 | (8 if self.ana_state else 0), 0, controller.cntlid, 0x10400),
            (92, "I", self.persistent_discovery << 31 if discovery else 0x900),
            (111, "B", 1 + discovery),
            (261, "B", 4),
            (320, "H", 1),
            (342, "BBII", 10, 31, 1, 1),
            (514, "HIH", 1024, 4096, 8),
            # Every write is atomic, so how one is cut does not depend on how fast we answer.
            (525, "BH", 1, 0xFFFF),
            (768, "256s", encoded(controller.nqn)),
            (1792, "II", 4 + self.capsule_data // 16, 1),
            (1803, "B", 1),
            *self.fields,
        )

    def get_log(self, command, log):
        assert command.length == 4 * ((command.cdw[10] >> 16 | command.cdw[11] << 16) + 1)
        offset, data = command.cdw[12], b""
        if log == 0x70:
            entries = self.entries
            if entries is None:
                entries = [entry(self.address, self.subsystem.nqn)]
            data = structure(1024, (0, "QQ", self.genctr, len(entries))) + b"".join(entries)
            if offset + command.length > len(data):
                return command.complete(INVALID_FIELD)
        elif log == 0x0C:
            nsids = sorted(self.subsystem.namespaces)
            data = struct.pack(
                f"<8xH6xII8xB15x{len(nsids)}I", 1, 1, len(nsids), self.ana_state, *nsids
            )
        data = data[offset : offset + command.length]
        return command.complete(data=data.ljust(command.length, b"\0"))

    def io(self, command):
        if not (namespace := self.subsystem.namespaces.get(command.nsid)):
            return command.complete(INVALID_NAMESPACE)
        if self.ana_state in (INACCESSIBLE, PERSISTENT_LOSS, CHANGE):
            return command.complete({3: 0x302, 4: 0x301, 15: 0x303}[self.ana_state])
        if command.opcode == wire.FLUSH:
            return command.complete()
        start, length = command.lba * namespace.block_size, command.blocks * namespace.block_size
        assert command.length == (0 if command.opcode == wire.WRITE_ZEROES else length)
        if start + length > len(namespace.data):
            return command.complete(0x080 | DNR)
        if command.opcode == wire.READ:
            return command.complete(data=bytes(namespace.data[start : start + length]))
        namespace.data[start : start + length] = command.data or bytes(length)
        return command.complete()


def io(opcode):
    return lambda command: command.is_io(opcode)
