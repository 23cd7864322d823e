import json
import os
import random
import time

import pytest

from support import wire
from support.controller import DISCOVERY_CHANGED, INVALID_OPCODE, Subsystem, entry, referral
from support.product import NQN, wait_for


def is_log(command):
    return command.is_admin(wire.GET_LOG) and command.cdw[10] & 0xFF == 0x70


def is_body(command):
    return is_log(command) and command.length > 1024


def subsystems(product, *arguments):
    return [namespace["subnqn"] for namespace in product.json("list", *arguments)["namespaces"]]


@pytest.fixture
def dead_address(new_port):
    port = new_port()
    port.stop()
    return port.address


@pytest.mark.parametrize("new_entries", [0, 1, 3])
def test_a_log_that_changes_is_read_again(product, port, new_entries):
    def change(command):
        port.entries, port.genctr = [entry("127.0.0.1:1", "nqn.new")] * new_entries, 2
        port.execute(command)

    port.once(is_body, change)
    log = product.json("discover", port.address)
    assert (log["genctr"], [r["subnqn"] for r in log["records"]]) == (2, ["nqn.new"] * new_entries)


def test_a_long_log_is_read_in_order_and_checked_at_the_end(product, new_port):
    port = new_port(
        fields=[(77, "B", 1)], entries=[entry("127.0.0.1:1", f"nqn.{n}") for n in range(20)]
    )
    records = product.json("discover", port.address)["records"]
    assert [record["subnqn"] for record in records] == [f"nqn.{n}" for n in range(20)]
    assert [(c.cdw[12], c.length) for c in port.commands if is_log(c)] == [
        (0, 1024),
        (0, 8192),
        (8192, 8192),
        (16384, 5120),
        (0, 1024),
    ]


def test_discover_restart(product, port):
    port.once(is_body, lambda command: command.complete(0x190))
    assert len(product.json("discover", port.address)["records"]) == 1


def test_a_log_that_never_settles(product, port):
    port.on_command = lambda command: setattr(port, "genctr", port.genctr + 1)
    assert "changed during each of 10 readings" in product.error("discover", port.address)


def test_the_limit_on_entries(product, port):
    header = wire.structure(1024, (8, "Q", 65537))
    port.on_command = lambda command: is_log(command) and command.complete(data=header)
    assert "limit of 65536" in product.error("discover", port.address)


def test_real_logs_are_untidy(product, port, dead_address):
    port.entries = [
        entry("127.0.0.1:0x1144", "nqn.hex"),
        entry("nn-0x1:pn-0x2:none", "nqn.fibre", trtype=2),
        entry(dead_address, "nqn.self", subtype=3),
        referral(dead_address),
        entry(f"0.0.0.0:{port.port}", pad=b" "),
        entry(port.address),
    ]
    result = product.run("list", "--json", port.address)
    [namespace] = json.loads(result.stdout)["namespaces"]
    assert [path["address"] for path in namespace["paths"]] == [f"nvme+tcp://{port.address}"]
    for words in (
        "nqn.hex at 127.0.0.1: the port must be a decimal",
        "fc transport",
        f"{dead_address}: cannot connect",
    ):
        assert words in result.stderr
    assert "nqn.self" not in result.stderr


def test_referrals_that_loop(product, new_port):
    first, second = new_port(Subsystem("nqn.b")), new_port(Subsystem("nqn.a"))
    for one, other in (first, second), (second, first):
        one.entries = [
            referral(other.address),
            referral(one.address),
            entry(one.address, one.subsystem.nqn),
        ]
    assert subsystems(product, first.address) == ["nqn.a", "nqn.b"]
    assert [sum(map(is_body, port.commands)) for port in (first, second)] == [1, 1]


def test_the_limit_on_referrals(product, new_port):
    chain = [new_port() for _ in range(10)]
    for port, following in zip(chain, chain[1:]):
        port.entries = [referral(following.address)]
    assert subsystems(product, chain[1].address) == [NQN]
    assert "deeper than the limit of 8" in product.error("list", chain[0].address)


def test_the_limit_on_paths(product, port):
    named = [f"127.0.1.{n}:1/{NQN}" for n in range(1, 66)]
    assert "limit of 64 paths" in product.error("list", *named)
    port.entries = [entry(port.address)] + [entry(f"127.0.1.{n}:1") for n in range(1, 65)]
    assert "limit of 64 paths" in product.run("list", port.address).stderr


def test_an_empty_log_says_what_to_check(product, new_port):
    assert "allows this host" in product.error("list", new_port(entries=[]).address)


@pytest.mark.parametrize("number", [8009, 4420])
def test_the_usual_ports(product, new_port, number):
    host = "127.%d.%d.%d" % tuple(random.SystemRandom().choices(range(2, 255), k=3))
    new_port(host=host, port=number)
    assert subsystems(product, host) == [NQN]
    if number == 4420:
        assert subsystems(product, f"{host}/{NQN}") == [NQN]


@pytest.mark.parametrize("named", [False, True])
def test_a_persistent_connection_adds_paths_and_perhaps_subsystems(product, new_port, named):
    first, second = new_port(persistent_discovery=True), new_port()
    other = new_port(Subsystem("nqn.earlier"))
    mount = product.mount(*([first.target, "--persistent"] if named else [first.address]))
    first.entries = [
        entry(other.address, "nqn.earlier"),
        entry(first.address),
        entry(second.address),
    ]
    first.notify(DISCOVERY_CHANGED)
    wait_for(lambda: mount.states() == ["live", "live"])
    if named:
        assert not other.accepted
    else:
        wait_for((mount.path / "nvme1n1").exists)
        assert os.readlink(mount.path / "by-nqn/nqn.earlier/1") == "../../nvme1n1"


def test_a_persistent_connection_comes_back(product, new_port, port):
    service = new_port(persistent_discovery=True, entries=[entry(port.address)])
    mount = product.mount(service.address)
    service.entries.append(entry(new_port().address))
    service.cut()
    wait_for(lambda: mount.states() == ["live", "live"])


def test_text_from_a_target_stays_text(product, new_port):
    nqn = 'nqn./../"\x1b[2J\n\udcff'
    port = new_port(Subsystem(nqn), fields=[(24, "40s", b"\x1b]0;x\x07\xc3")])
    shown = 'nqn./../"\\x1b[2J\\x0a\\xff'
    mount = product.mount(port.address)
    assert os.listdir(mount.path / "by-nqn") == [shown.replace("/", "\\x2f")]
    assert mount.paths()[0]["model"] == "\\x1b]0;x\\x07\\xc3"
    assert subsystems(product, port.address) == [shown]
    assert product.json("discover", port.address)["records"][0]["subnqn"] == shown
    port.cut()
    wait_for(lambda: "connected to" in mount.log())
    assert shown in product.run("status", mount.path).stdout
    for command in ["discover"], ["list"], ["doctor"], ["ping", "-c1"], ["id-ctrl"]:
        result = product.run(*command, port.address, "-vv")
        assert shown in result.stdout and "\x1b" not in result.stdout + result.stderr
        assert json.dumps(shown)[1:-1] in json.dumps(product.json(*command, port.address))
    assert product.json("id-ctrl", port.address)["mn"] == "\\x1b]0;x\\x07\\xc3"
    assert shown in mount.log() and "\x1b" not in mount.log()


def test_an_entry_that_needs_tls_is_never_dialled_in_the_clear(product, new_port, port):
    service = new_port(entries=[entry(port.address, treq=1)])
    assert "requires TLS" in product.error("list", service.address)
    assert not port.accepted


def path_count(product, *arguments):
    result = product.run("list", "--json", *arguments)
    assert not result.stderr
    [namespace] = json.loads(result.stdout)["namespaces"]
    return len(namespace["paths"])


def test_an_ipv4_mapped_entry_is_its_ipv4_address(product, new_port, port):
    service = new_port(entries=[wire.patched(entry(f"::ffff:{port.address}"), 1, "B", 2)])
    assert path_count(product, port.target, service.address) == 1
    for source in "127.0.0.1", "::ffff:127.0.0.1":
        assert path_count(product, service.address, "--host-traddr", source) == 1


def test_a_name_and_its_address_are_one_path(product, port):
    by_name = f"localhost:{port.port}/{NQN}"
    for others in [port.target], [port.address], ["--persistent"]:
        assert path_count(product, *others, by_name) == 1


def test_a_referral_to_another_spelling_of_itself(product, port):
    port.entries = [referral(f"::ffff:{port.address}"), entry(port.address)]
    assert path_count(product, f"localhost:{port.port}") == 1
    assert sum(map(is_body, port.commands)) == 1


@pytest.mark.parametrize("status", [0x006, 0x002 | wire.DNR])
def test_discovery_that_refuses_a_keep_alive_timeout(product, new_port, port, status):
    service = new_port(entries=[entry(port.address)])
    service.on_command = lambda command: (
        command.fctype == wire.CONNECT and command.cdw[12] and command.complete(status)
    )
    assert product.mount(service.address).file.exists()


@pytest.mark.parametrize("refusals", [1, 3])
def test_refusals_at_the_start_do_not_end_the_notices(product, new_port, port, refusals):
    service = new_port(persistent_discovery=True, entries=[entry(port.address)])
    left = list(range(refusals))

    def refuse(command):
        if command.fctype == wire.CONNECT and command.cdw[12] and left:
            left.pop()
            return command.complete(0x181)

    service.on_command = refuse
    mount = product.mount(service.address)
    wait_for(lambda: any(c.is_admin(wire.ASYNC_EVENT) for c in service.commands), 5)
    service.entries.append(entry(new_port().address))
    service.notify(DISCOVERY_CHANGED)
    wait_for(lambda: mount.states() == ["live", "live"], 5)


def test_notices_that_are_always_refused_are_given_up(product, new_port, port):
    service = new_port(persistent_discovery=True, entries=[entry(port.address)])
    service.on_command = lambda command: (
        command.fctype == wire.CONNECT and command.cdw[12] and command.complete(0x181)
    )
    product.mount(service.address, "--reconnect-delay=0.05", "--ctrl-loss-tmo=0.1")

    def is_left_alone():
        before = service.accepted
        time.sleep(0.4)
        return service.accepted == before

    wait_for(is_left_alone, 10)


def test_one_refusal_at_a_reconnect_does_not_end_the_notices(product, new_port, port):
    service = new_port(persistent_discovery=True, entries=[entry(port.address)])
    mount = product.mount(service.address)
    service.once(lambda command: command.fctype == wire.CONNECT, lambda c: c.complete(0x181))
    service.cut()
    wait_for(lambda: sum(map(is_body, service.commands)) == 3, 5)
    service.entries.append(entry(new_port().address))
    service.notify(DISCOVERY_CHANGED)
    wait_for(lambda: mount.states() == ["live", "live"], 5)


def test_discovery_that_refuses_keep_alive_stays_connected(product, new_port, port):
    service = new_port(persistent_discovery=True, entries=[entry(port.address)])
    service.on_command = lambda command: (
        command.is_admin(wire.KEEP_ALIVE) and command.complete(INVALID_OPCODE)
    )
    product.mount(service.address, "--keep-alive-tmo=0.3")
    wait_for(lambda: sum(c.is_admin(wire.KEEP_ALIVE) for c in service.commands) > 1, 10)
    assert service.accepted == 1
