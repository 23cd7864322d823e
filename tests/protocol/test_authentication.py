import os

import pytest

from support import wire
from support.chap import AUTH_RECEIVE, PRIME, ChapPort
from support.controller import Subsystem
from support.keys import AS_HOST, HOSTNQN, chap_key
from support.product import NQN, QUICK, wait_for

ONE_WAY = (*AS_HOST, "-S", chap_key("host"))
MUTUAL = (*ONE_WAY, "-C", chap_key("controller"))


@pytest.fixture
def locked(product, subsystem):
    return lambda owner=subsystem, **settings: product.keep(ChapPort(owner, **settings))


def negotiations(port):
    return sum(message[:2] == b"\0\0" for message in port.messages())


@pytest.mark.threads
@pytest.mark.parametrize("options", [ONE_WAY, MUTUAL], ids=["one_way", "mutual"])
@pytest.mark.parametrize("hash_id, group", [(1, 0), (2, 1), (3, 1)])
def test_each_queue_authenticates_and_does_so_again(product, locked, options, hash_id, group):
    port = locked(hash_id=hash_id, group=group)
    mount = product.mount(port.address, "-i2", *options)
    assert negotiations(port) == 3
    port.cut()
    assert os.pread(mount.open(), 512, 0) == b"\xee" * 512
    assert negotiations(port) == 6 and mount.paths()[0]["authenticated"]


def test_a_controller_may_ask_again_at_any_time(product, locked):
    port = locked()
    mount = product.mount(port.target, "-i1", *MUTUAL, *QUICK)
    admin, io = port.queues
    io.authenticated = False
    assert os.pwrite(mount.open(), bytes(512), 0) == 512
    assert negotiations(port) == 3 and mount.paths()[0]["reconnects"] == 0
    admin.authenticated = False
    mount.wait_for_reconnects(1)


def test_an_exchange_that_is_stuck_holds_up_no_other_queue(product, locked):
    ports = [locked(), locked()]
    mount = product.mount(*(port.target for port in ports), "-i1", *ONE_WAY)
    ports[0].on_command = lambda command: command.fctype == AUTH_RECEIVE and command.queue.qid
    ports[0].cut()
    wait_for(lambda: negotiations(ports[0]) == 4)
    assert mount.file.read_bytes() == ports[1].subsystem.data


def patch(message_id, *field):
    return dict(edit_message=lambda m: wire.patched(m, *field) if m[1] == message_id else m)


@pytest.mark.parametrize(
    "settings, options, words, explanation",
    [
        ({}, AS_HOST, f"requires authentication; give the secret of host {HOSTNQN}", None),
        ({}, (*AS_HOST, "-S", chap_key("other")), "rejects our secret", None),
        ({}, (*ONE_WAY, "-C", chap_key("other")), "failed to prove", 1),
        (dict(proves=False), MUTUAL, "skipped its half", 1),
        (dict(asks=0), MUTUAL, "has not proved itself", None),
        (dict(asks=0), (*ONE_WAY, "--concat"), "--concat has no key", None),
        (dict(asks=1 << 16), ONE_WAY, "other than DH-HMAC-CHAP", None),
        (dict(asks=1 << 18), ONE_WAY, "give --concat", None),
        (dict(public_value=0), ONE_WAY, "DH value is invalid", 6),
        (dict(public_value=1), ONE_WAY, "DH value is invalid", 6),
        (dict(public_value=PRIME - 1), ONE_WAY, "DH value is invalid", 6),
        (dict(public_value=PRIME + 2), ONE_WAY, "DH value is invalid", 6),
        (patch(1, 10, "H", 0xFFFF), ONE_WAY, "DH value is invalid", 6),
        (patch(1, 6, "B", 255), ONE_WAY, "a hash that we did not offer", 4),
        (patch(1, 9, "B", 6), ONE_WAY, "a DH group that we did not offer", 5),
        (dict(group=0), (*ONE_WAY, "--concat"), "a DH group that we did not offer", 5),
        (patch(1, 1, "B", 3), MUTUAL, "out of order", 7),
    ],
)
def test_refusals_come_before_any_other_command(
    product, locked, settings, options, words, explanation
):
    port = locked(**settings)
    assert words in product.error("list", port.target, *options)
    assert {command.fctype for command in port.commands} <= {wire.CONNECT, 5, 6}
    failures = {message[7] for message in port.messages() if message[1] == 0xF0}
    assert failures == ({explanation} if explanation else set())


def test_a_secret_that_is_never_asked_for_is_pointed_out(product, port):
    assert "without asking for our secret" in product.run("list", port.target, *ONE_WAY).stderr


def test_a_subsystems_own_secret_comes_first(product, locked):
    ports = [locked(), locked(Subsystem("nqn.other"))]
    result = product.run(
        "list",
        *(port.target for port in ports),
        *AS_HOST,
        "-S",
        f"{NQN}={chap_key('host')}",
        "-S",
        chap_key("wrong"),
    )
    assert result.stdout.split()[-1] == NQN and len(result.stdout.splitlines()) == 1
    assert f"{ports[1].address}: the target rejects our secret" in result.stderr
