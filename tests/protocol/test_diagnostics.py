"""ping, bench, and the commands that send one NVMe command."""
import json
import signal
import struct

import pytest

from support import wire
from support.controller import INACCESSIBLE, Namespace, io
from support.product import KIB, NVMEFUSE
from support.wire import structure

RESV_REGISTER, RESV_REPORT, RESV_ACQUIRE, RESV_RELEASE = 0x0D, 0x0E, 0x11, 0x15


def admin(opcode):
    return lambda command: command.is_admin(opcode)


def test_ping_counts_each_path(product, new_port):
    ports = new_port(), new_port()
    ports[1].once(admin(wire.KEEP_ALIVE), lambda command: command.complete(6 | wire.DNR))
    result = product.run("ping", "-c3", "-i0.01", "--json", *(p.target for p in ports), status=1)
    paths = json.loads(result.stdout)["paths"]
    assert [(path["sent"], path["answered"]) for path in paths] == [(3, 3), (3, 2)]
    latency = paths[0]["latency_ns"]
    assert 0 < latency["min"] <= latency["p50"] <= latency["p99"] <= latency["max"]


def test_ping_sums_up_when_interrupted(product, port):
    ping = product.spawn(NVMEFUSE, "ping", "-i60", port.target)
    assert "seq=1 time=" in ping.stdout.readline()
    ping.send_signal(signal.SIGINT)
    assert "1 sent, 1 answered\nmin " in ping.stdout.read() and ping.wait() == 0


@pytest.mark.threads
def test_bench_writes_only_when_told_to_destroy(product, subsystem, port):
    report = product.json("bench", "--time=0.2", "--size=8K", "--depth=4", port.target)
    reads = port.seen(wire.READ)
    assert 0 <= len(reads) - report["requests"] <= 4 and {r.length for r in reads} == {8 * KIB}
    assert sum(bucket["count"] for bucket in report["histogram"]) == report["requests"] > 0
    product.run("bench", "--write", port.target, status=2)
    assert not port.seen(wire.WRITE)
    output = product.run("bench", "--time=0.2", "--write-and-destroy-data", port.target).stdout
    assert output.startswith("random writes of 4.0 KiB at depth 32: ") and port.seen(wire.WRITE)


def test_bench_fails_with_its_requests(product, port):
    port.once(io(wire.READ), lambda command: command.complete(0x281 | wire.DNR))
    assert "Unrecovered Read Error" in product.error("bench", port.target)
    assert "larger than the namespace" in product.error("bench", "-b16M", "-d1", port.target)


def test_one_of_several_namespaces_must_be_named(product, subsystem, port):
    subsystem.namespaces[7] = Namespace(block_size=4096)
    assert "has 2 namespaces; name one" in product.error("id-ns", port.target)
    for named in [f"{port.target}/7"], [port.target, "-n7"]:
        assert product.json("id-ns", *named)["lbafs"] == [{"ms": 0, "ds": 12, "rp": 0}]


def test_logs(product, new_port):
    port = new_port(ana_state=INACCESSIBLE)
    [group] = product.json("ana-log", port.target)["ANA DESC LIST "]
    assert (group["state"], group["NSIDS"]) == ("inaccessible", [{"nsid": 1}])

    def answer(log, data):
        port.once(
            lambda command: command.is_admin(wire.GET_LOG) and command.cdw[10] & 0xFF == log,
            lambda command: command.complete(data=data),
        )

    answer(2, structure(512, (1, "H", 300), (32, "QQ", 0, 1), (202, "H", 310)))
    health = product.json("smart-log", port.target)
    assert (health["temperature"], health["temperature_sensor_2"]) == (300, 310)
    assert health["data_units_read"] == 2**64
    answer(0xC0, b"abcdefgh")
    line = ["get-log", "-i0xc0", "-l8", "--lpo=16", "--lsp=3", "--rae", "-b", port.target]
    assert product.run(*line).stdout == "abcdefgh"
    assert any((c.cdw[10], c.cdw[12]) == (0x183C0, 16) for c in port.commands)
    assert "multiple of 4" in product.error("get-log", "-i2", "-l3", port.target)


def test_admin_passthru(product, port):
    sent = []
    port.once(admin(0xC1), lambda command: sent.append(command) or command.complete(result=9))
    line = ["admin-passthru", "-O0xc1", "-n5", "--cdw12=7", "-w", "-l4", port.target]
    assert "--read-only allows only" in product.error(*line, "--read-only", input="data")
    assert "shorter than --data-len" in product.error(*line, input="dat")
    assert product.run(*line, input="data").stdout == "result : 9\n"
    assert [(c.nsid, c.cdw[12], c.data) for c in sent] == [(5, 7, b"data")]
    assert "Invalid Command Opcode" in product.error("admin-passthru", "-O0xc0", port.target)


@pytest.mark.parametrize(
    "line, opcode, dword, keys",
    [
        ("resv-register -c1 -k2 -r2 -p3 -i", RESV_REGISTER, 0xC000000A, (1, 2)),
        ("resv-acquire -c1 -p2 -t5 -a1", RESV_ACQUIRE, 0x501, (1, 2)),
        ("resv-release -c1 -t5 -a1", RESV_RELEASE, 0x501, (1,)),
    ],
)
def test_reservation_commands(product, port, line, opcode, dword, keys):
    port.once(io(opcode), lambda command: command.complete())
    assert "--read-only" in product.error(*line.split(), port.target, "--read-only")
    product.run(*line.split(), port.target)
    [command] = port.seen(opcode)
    assert (command.cdw[10], command.data) == (dword, struct.pack(f"<{len(keys)}Q", *keys))


def test_a_long_reservation_report(product, port):
    report = structure(64 * 201, (5, "H", 200), (64 * 200 + 8, "Q", 77))
    port.on_command = lambda c: c.is_io(RESV_REPORT) and c.complete(data=report[: c.length])
    registrants = product.json("resv-report", "--eds", port.target)["regctlext"]
    assert len(registrants) == 200 and registrants[-1]["rkey"] == 77
