"""What doctor finds that the Linux target cannot be made to show."""
import json
import re

import pytest

from support import wire
from support.controller import Namespace, entry, io
from support.product import KIB, NQN
from support.proxy import TO_HOST
from support.server import Impostor

HASTY = "--connect-timeout=0.5"


def test_a_healthy_target_is_only_read(product, port):
    output = product.run("doctor", port.address).stdout
    steps = ["name", "connection", "ICReq", "Connect", "Identify"]
    assert re.findall(r"^  ok    (.+?) +[\d.]+ ms", output, re.M) == [
        *steps,
        "discovery log",
        *steps,
        "I/O queues",
        "small read",
        "large read",
    ]
    assert all(len(line) < 80 and line == line.rstrip() for line in output.splitlines())
    assert {command.opcode for command in port.commands if command.queue.qid} == {
        wire.FABRICS,
        wire.READ,
    }


def test_this_machine_alone(product):
    [section] = product.json("doctor")["sections"]
    assert [check["name"] for check in section["checks"]] == [
        "FUSE",
        "fusermount3",
        "user namespaces",
        "io_uring",
        "locked memory",
        "RDMA",
        "host identity",
    ]


@pytest.mark.parametrize(
    "release, requests, result, words",
    [
        ("6.5.0-1", 512, "ok", ""),
        ("6.6.70", 512, "note", "take turns"),
        ("6.8.0-51-generic", 512, "note", "take turns"),
        ("6.9.1", 334, "note", "at most 334 asynchronous requests"),
    ],
)
def test_kernels_that_slow_a_mount(product, release, requests, result, words):
    settings = {
        "/proc/sys/kernel/osrelease": release,
        "/sys/module/fuse/parameters/max_user_bgreq": requests,
    }
    script = ""
    for path, value in settings.items():
        stand_in = product.scratch("setting")
        stand_in.write_text(f"{value}\n")
        script += f"mount --bind {stand_in} {path}; "
    prefix = ["unshare", "-rm", "sh", "-ec", script + 'exec "$@"', "-"]
    [section] = json.loads(product.run("doctor", "--json", prefix=prefix).stdout)["sections"]
    [check] = [check for check in section["checks"] if check["name"] == "FUSE"]
    assert check["result"] == result and words in check["detail"]


def test_a_port_of_another_service(product):
    [(step, cause)] = product.diagnosis(product.keep(Impostor(b"SSH-2.0-Other\r\n")).address)
    assert step == "ICReq" and "does not speak NVMe/TCP" in cause


def test_it_goes_on_after_an_address_that_does_not_answer(product, new_port, port):
    dead = new_port()
    dead.stop()
    service = new_port(entries=[entry(dead.address), entry(port.address)])
    [(step, cause)] = product.diagnosis(service.address)
    assert step == "connection" and "advertises this address" in cause and dead.address in cause
    assert port.seen(wire.READ)


def test_large_reads_that_stall(product, new_proxy):
    proxy = new_proxy(product.target())
    stalled = set()

    def drop_large_packets(direction, data, target):
        if direction == TO_HOST and len(data) > 16 * KIB:
            stalled.add(target)
        return b"" if target in stalled else data

    proxy.meddle = drop_large_packets
    [(step, cause)] = product.diagnosis(f"{proxy.address}/{NQN}", HASTY)
    assert step == "large read" and "MTU" in cause


def test_reads_that_are_refused_or_never_answered(product, port):
    port.once(io(wire.READ), lambda command: command.complete(0x083 | wire.DNR))
    assert "Reservation Conflict" in product.diagnosis(port.target)[0][1]
    port.once(io(wire.READ), lambda command: None)
    [(step, cause)] = product.diagnosis(port.target, HASTY)
    assert step == "small read" and "not answered" in cause


def test_a_namespace_that_can_have_no_file(product, subsystem, port):
    subsystem.namespaces[1] = Namespace(fields=[(128, "H", 8)])
    assert "can have no file" in product.diagnosis(port.target)[0][1]


def test_options_that_contradict_each_other(product, port):
    [(step, cause)] = product.diagnosis(port.target, "--concat")
    assert step == "security" and "needs --dhchap-secret" in cause and not port.accepted
