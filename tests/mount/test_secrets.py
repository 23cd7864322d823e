"""Secrets are read as people store them, and never shown."""
import re
from pathlib import Path

import pytest

from support.chap import ChapPort
from support.keys import AS_HOST, HOSTNQN, chap_key, secret_bytes, tls13_psk, tls_key
from support.product import NQN, wait_for
from support.tls_front import TlsFront, tls13

SECRETS = {"tls": tls_key(), "host": chap_key("host"), "controller": chap_key("controller")}


def assert_no_secret(text):
    for name, key in SECRETS.items():
        assert key.split(":")[2][:12] not in text and secret_bytes(name).hex()[:12] not in text


def test_no_secret_in_logs_status_or_the_command_line(product, subsystem):
    port = product.keep(ChapPort(subsystem))
    front = product.keep(
        TlsFront(product, (port.host, port.port), tls13(product, *tls13_psk(NQN, 1)))
    )
    mount = product.mount(
        f"{front.address}/{NQN}",
        *AS_HOST,
        "-vv",
        f"--tls-key={SECRETS['tls']}",
        f"-S{SECRETS['host']}",
        "-o",
        f"dhchap-ctrl-secret={NQN}={SECRETS['controller']}",
    )
    port.proves = False
    front.cut()
    wait_for(lambda: "skipped its half" in mount.log())
    process = Path(f"/proc/{mount.process.pid}")
    command_line = (process / "cmdline").read_text()
    assert "--tls-key=" in command_line
    assert_no_secret(
        command_line + mount.log() + str(mount.status()) + product.run("status", mount.path).stdout
    )
    assert re.search(r"core file size +0 +0", (process / "limits").read_text())


@pytest.mark.parametrize(
    "arguments, words",
    [
        (["--tls-key", SECRETS["tls"][:-3] + "AA:"], "wrong checksum"),
        (["--tls-key", SECRETS["host"]], "begins with NVMeTLSkey-1:"),
        (["--tls-key", "@" + SECRETS["tls"]], "not before a key"),
        (["--tls", SECRETS["tls"]], "must follow its option"),
        (["--tls=" + SECRETS["tls"]], "--tls is not an option"),
        (["--tls-kye=" + SECRETS["tls"]], "--tls-kye is not an option"),
        (["--hostnqn", SECRETS["host"]], "does not take a key"),
        (["-o", SECRETS["host"]], "has no option"),
        (["-S", SECRETS["host"][:-1]], "one colon"),
    ],
)
def test_no_secret_in_a_usage_error(product, arguments, words):
    message = product.run("mount", "127.0.0.1:1", ".", *arguments, status=2).stderr
    assert words in message
    assert_no_secret(message)


@pytest.mark.parametrize(
    "arguments, words",
    [
        (["--tls"], "TLS needs a key"),
        (["--tls-version=1.2"], "TLS needs a key"),
        (["--tls-version=1.3"], "TLS needs a key"),
        (["--tls-version=1.2", "--tls-group=ffdhe3072"], "leave out --tls-group"),
        (["--concat"], "--concat needs --dhchap-secret"),
        (["-C", SECRETS["controller"]], "needs --dhchap-secret"),
        (["--concat", "-S", SECRETS["host"], "--tls-key", SECRETS["tls"]], "makes its own key"),
    ],
)
def test_a_security_option_is_never_dropped(product, port, arguments, words):
    assert words in product.error("list", port.target, *arguments)
    assert not port.accepted


@pytest.mark.parametrize(
    "ending, encoding", [("\n", "ascii"), ("\r\n", "utf-8-sig"), (" \r\n", "utf-16")]
)
@pytest.mark.parametrize("mode", [0o600, 0o640])
def test_key_files(product, subsystem, ending, encoding, mode):
    file = product.scratch("key")
    file.write_bytes((SECRETS["host"] + ending).encode(encoding))
    file.chmod(mode)
    result = product.run(
        "list", product.keep(ChapPort(subsystem)).target, *AS_HOST, "-S", f"@{file}"
    )
    assert ("others can read" in result.stderr) == (mode != 0o600)


def test_a_broken_key_file_is_placed(product):
    file = product.scratch("key")
    file.write_text(f"# ours\n{SECRETS['host'][:-6]}:\n")
    message = product.run("check-dhchap-key", "--key", f"@{file}", status=2).stderr
    assert f"{file}:2: the key is damaged" in message
    assert_no_secret(message)


def test_making_and_checking_keys(product):
    def output(*arguments):
        return product.run(*arguments).stdout.strip()

    assert output("gen-tls-key", "-m2", "-s", secret_bytes("tls", 48).hex()) == tls_key(size=48)
    assert output("gen-dhchap-key", "-s", secret_bytes("host").hex()) == SECRETS["host"]
    for command in "gen-tls-key", "gen-dhchap-key", "gen-hostnqn":
        assert output(command) != output(command)
    assert (
        output("check-tls-key", "-d", output("gen-tls-key")) == "Key is valid (HMAC 1, length 32)"
    )
    assert (
        output("check-tls-key", "-d", tls_key(), "-n", HOSTNQN, "-c", NQN, "-I1")
        == tls13_psk(NQN, 1)[0]
    )
    product.run("gen-dhchap-key", "-m1", "-l48", status=2)
