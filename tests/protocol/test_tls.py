import os
import random

import pytest

from support import keys, wire
from support.controller import entry, referral
from support.keys import AS_HOST, HOSTNQN, tls_key
from support.product import MIB, MODEL_SIZE, NQN, QUICK, Model, sh, wait_for
from support.server import Impostor
from support.tls_front import TlsFront, tls13

WITH_KEY = (*AS_HOST, "--tls-key", tls_key())


@pytest.fixture
def front(product, port):
    def start(*arguments):
        server = product.keep(TlsFront(product, (port.host, port.port), arguments))
        server.uri = f"{server.address}/{NQN}"
        return server

    return start


def features(product, server, *options):
    mount = product.mount(server.uri, "-i1", *options)
    data = random.Random(1).randbytes(100000)
    fd = mount.open()
    assert os.pwrite(fd, data, 7) == len(data) and os.pread(fd, len(data), 7) == data
    return mount.paths()[0]["features"]


@pytest.mark.threads
@pytest.mark.parametrize("size", [32, 48])
def test_a_restarted_target_is_secured_afresh(product, event_loop, size):
    disk, key = product.disk_file(), tls_key(size=size)
    target = product.target("--tls-key", key, disk)
    mount = product.mount(
        target.address, event_loop, "-i2", "-gG", "--tls-key", key, "-k1", "-c0.1"
    )
    with Model(product, mount.file) as model:
        target.kill()
        target.start()
        mount.wait_for_reconnects(1)
        goal = mount.paths()[0]["reads"]["bytes"] + 8 * MIB
        wait_for(lambda: mount.paths()[0]["reads"]["bytes"] > goal)
    assert disk.read_bytes()[:MODEL_SIZE] == model.copy.read_bytes()
    assert mount.paths()[0]["features"].startswith(f"TLSv1.3 AES-{128 if size == 32 else 256} DHE")


@pytest.mark.parametrize(
    "version, compat, handshakes", [(1, False, 1), (1, True, 2), (0, False, 3), (0, True, 4)]
)
def test_each_way_to_use_a_key_is_tried_and_the_winner_kept(
    product, front, version, compat, handshakes
):
    server = front(*tls13(product, *keys.tls13_psk(NQN, version, compat=compat)))
    mount = product.mount(server.uri, "-i1", *WITH_KEY)
    assert server.accepted == handshakes + 1
    server.cut()
    mount.wait_for_reconnects(1)
    assert server.accepted == handshakes + 3


def test_options_pin_the_way(product, front):
    server = front(*tls13(product, *keys.tls13_psk(NQN, 0, compat=True)))
    product.run(
        "list", server.uri, *WITH_KEY, "-i1", "--tls-identity-version=0", "--tls-derivation=compat"
    )
    assert server.accepted == 2
    for pin in "--tls-identity-version=1", "--tls-derivation=rfc8446":
        assert "rejects our TLS key" in product.error("list", server.uri, *WITH_KEY, pin)


@pytest.mark.parametrize("derived", [False, True])
def test_an_identity_that_is_given_is_the_one_sent(product, front, derived):
    identity, psk = keys.tls13_psk(NQN, 1, compat=True)
    key = keys.interchange("NVMeTLSkey-1", 1, psk) if derived else tls_key()
    server = front(*tls13(product, identity, psk))
    product.run("list", server.uri, *AS_HOST, "--tls-key", key, "--tls-key-identity", identity)
    assert server.heard.count(b"NVMe1R01") == server.heard.count(identity.encode()) > 0


def test_the_key_file_of_nvme_cli(product, front):
    identity, psk = keys.tls13_psk(NQN, 1)
    server = front(*tls13(product, identity, psk))
    lines = [
        f"NVMe0R01 {HOSTNQN} {NQN}x {tls_key('other')}",
        f"{identity}\t{keys.interchange('NVMeTLSkey-1', 1, psk)} ",
    ]
    file = product.directory / "config/nvmefuse/tls-keys"
    file.parent.mkdir(parents=True)
    file.write_bytes("\r\n".join(lines).encode("utf-8-sig"))
    file.chmod(0o600)
    for options in ["--tls"], [f"--tls-key=@{file}"]:
        assert not product.run("list", server.uri, *AS_HOST, *options).stderr
    assert "no key fits host nqn.else" in product.error(
        "list", server.uri, "--tls", "-q", "nqn.else"
    )


@pytest.mark.parametrize(
    "server_options, options, expected",
    [
        (["-groups", "ffdhe3072"], [], "AES-128 DHE"),
        (["-groups", "secp384r1"], [], "AES-128 DHE"),
        (["-groups", "x448", "-allow_no_dhe_kex"], [], "AES-128 PSK-only"),
        (["-groups", "x448", "-allow_no_dhe_kex"], ["--tls-require-dhe"], None),
        (["-groups", "ffdhe3072"], ["--tls-group=secp384r1"], None),
        (["-groups", "secp384r1"], ["--tls-group=ffdhe3072"], None),
        ([], ["--tls-cipher=aes256"], None),
    ],
)
def test_groups_and_suites_can_be_switched_off(
    product, front, port, server_options, options, expected
):
    server = front(*tls13(product, *keys.tls13_psk(NQN, 1)), *server_options)
    if expected:
        assert expected in features(product, server, *WITH_KEY, *options)
    else:
        assert "rejects our TLS key" in product.error("list", server.uri, *WITH_KEY, *options)
        assert not port.commands


TLS12_SUITES = {128: "PSK-AES128-GCM-SHA256", 256: "PSK-AES256-GCM-SHA384"}
WITH_TLS12 = [*WITH_KEY, "--tls-version=1.2"]


def tls12(suite):
    return ["-nocert", "-tls1_2", "-cipher", suite, "-psk", keys.retained().hex()]


@pytest.mark.parametrize("bits", TLS12_SUITES)
def test_tls_1_2_only_on_request(product, front, bits):
    server = front(*tls12(TLS12_SUITES[bits]))
    assert "TLS version" in product.error("list", server.uri, *WITH_KEY)
    assert f"TLSv1.2 AES-{bits} PSK-only" in features(product, server, *WITH_TLS12)
    assert f"{HOSTNQN} {NQN}".encode() in server.heard


@pytest.mark.parametrize("bits", TLS12_SUITES)
def test_tls_1_2_has_dhe_if_openssl_does_and_never_drops_it(product, front, port, bits):
    suite = "DHE-" + TLS12_SUITES[bits]
    openssl_has_it = suite in sh("openssl", "ciphers", "ALL").strip().split(":")
    without = front(*tls12(TLS12_SUITES[bits]))
    refusal = product.error("list", without.uri, *WITH_TLS12, "--tls-require-dhe")
    assert not port.commands
    if openssl_has_it:
        assert "rejects our TLS key" in refusal
        assert f"TLSv1.2 AES-{bits} DHE" in features(product, front(*tls12(suite)), *WITH_TLS12)
    else:
        assert "this machine's OpenSSL has no cipher suite" in refusal


def test_a_certificate_is_no_proof(product, front, port):
    pem = product.scratch("pem")
    sh(
        "openssl",
        "req",
        "-x509",
        "-newkey",
        "ed25519",
        "-nodes",
        "-subj",
        "/CN=target",
        "-keyout",
        pem,
        "-out",
        f"{pem}.crt",
    )
    server = front("-key", pem, "-cert", f"{pem}.crt")
    assert "shows a certificate" in product.error("list", server.uri, *WITH_KEY)
    assert not port.commands


def test_a_wrong_key_a_plain_target_and_a_plain_host(product):
    secured, plain = product.target("--tls-key", tls_key("other"), "1M"), product.target()
    assert "rejects our TLS key" in product.error("list", secured.address, *WITH_KEY)
    assert "answers in plain text" in product.error("list", plain.address, *WITH_KEY)
    assert "as a target that needs TLS does" in product.error("list", secured.address)


def test_nothing_goes_in_the_clear_whatever_discovery_says(product, front, port):
    plain = product.keep(Impostor(None))
    port.entries = [entry(plain.address)]
    server = front(*tls13(product, *keys.tls13_psk("nqn.2014-08.org.nvmexpress.discovery", 1)))
    assert f"{plain.address}: the server does not speak TLS" in product.error(
        "list", server.address, *WITH_KEY
    )
    own_key = (*AS_HOST, "--tls-key", f"{NQN}={tls_key()}")
    assert "name the subsystem" in product.error("list", plain.address, *own_key)


def test_a_reconnect_never_falls_back_to_plain_text(product):
    target = product.target("--tls-key", tls_key(), "1M")
    mount = product.mount(f"{target.address}/{NQN}", *WITH_KEY, *QUICK)
    target.kill()
    target.arguments = ["1M"]
    target.start()
    wait_for(lambda: "answers in plain text" in mount.log())
    assert mount.states() == ["reconnecting"]


def test_an_entry_for_tls_1_2_is_named_as_such(product, front, port):
    port.entries = [entry(port.address)[:768] + b"\1".ljust(256, b"\0")]
    server = front(*tls13(product, *keys.tls13_psk("nqn.2014-08.org.nvmexpress.discovery", 1)))
    assert "has only TLS 1.2" in product.error("list", server.address, *WITH_KEY)


def set_for_the_machine(product, setting):
    path = product.scratch("openssl.cnf")
    frame = "openssl_conf = init\n[init]\nssl_conf = ssl\n[ssl]\nsystem_default = tls\n[tls]\n"
    path.write_text(f"{frame}{setting}\n")
    product.environment["OPENSSL_CONF"] = str(path)


def test_require_dhe_holds_whatever_openssl_cnf_allows(product, front, port):
    set_for_the_machine(product, "Options = AllowNoDHEKEX")
    server = front(*tls13(product, *keys.tls13_psk(NQN, 1)), "-groups", "x448", "-allow_no_dhe_kex")
    product.error("list", server.uri, *WITH_KEY, "--tls-require-dhe")
    assert not port.commands
    product.run("list", server.uri, *WITH_KEY)


def test_openssl_cnf_takes_nothing_away(product):
    target = product.target("--tls-key", tls_key(), "1M")
    set_for_the_machine(product, "Protocol = -TLSv1.3\nMaxProtocol = TLSv1.2\nGroups = x448")
    assert NQN in product.run("list", target.address, *WITH_KEY).stdout


@pytest.mark.parametrize("key", [[], ["--tls-key", tls_key()]], ids=["plain", "tls"])
def test_a_hang_up_at_a_reconnect_is_not_blamed_on_tls(product, new_proxy, key):
    proxy = new_proxy(product.target(*key, "1M"))
    mount = product.mount(f"{proxy.address}/{NQN}", *key, *QUICK)
    proxy.serve = lambda connection: connection.recv(4096)
    proxy.cut()
    wait_for(lambda: "the target hung up on" in mount.log(), 5)
    assert not any(blame in mount.log() for blame in ("needs TLS", "speak TLS", "rejects"))


def test_plaintext_discovery_only_on_request(product, front, new_port):
    server = front(*tls13(product, *keys.tls13_psk(NQN, 1)))
    service = new_port(entries=[entry(server.address)])
    options = (service.address, *AS_HOST, "--tls-key", f"{NQN}={tls_key()}")
    assert "--plaintext-discovery" in product.error("list", *options) and not service.accepted
    assert "TLSv1.3" in product.mount(*options, "--plaintext-discovery").paths()[0]["features"]


def test_plaintext_discovery_leaves_all_else_to_tls(product, new_port):
    plain = product.target()
    needs_tls = wire.patched(referral(plain.address), 3, "B", 1)
    for listed in entry(plain.address), needs_tls:
        service = new_port(entries=[listed])
        assert "answers in plain text" in product.error(
            "list", service.address, *WITH_KEY, "--plaintext-discovery"
        )


def test_a_key_for_a_subsystem_with_a_plain_name(product):
    target = product.target("--nqn", "disks", "--tls-key", tls_key(), "1M")
    assert "disks" in product.run(
        "list", f"{target.address}/disks", "--tls-key", f"disks={tls_key()}"
    ).stdout
