"""nvme-cli's discovery.conf and config.json, which stand in for a TARGET."""
import json

import pytest

from support.controller import Subsystem
from support.keys import HOSTNQN, chap_key, tls_key
from support.product import NQN

OTHER = "nqn.2026-01.org.example:other"

SAVED = {
    "clean": lambda text: text.encode(),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16-be": lambda text: text.encode("utf-16-be"),
    "tabs": lambda text: text.replace(" ", "\t").encode(),
    "trailing spaces": lambda text: text.replace("\n", " \t \n").encode(),
    "no final newline": lambda text: text.rstrip().encode(),
}


@pytest.fixture
def write(product):
    directory = product.directory / "config/nvmefuse"
    directory.mkdir(parents=True)

    def save(name, content):
        path = directory / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        path.chmod(0o600)
        return path

    return save


def line(port, more=""):
    return f"--transport=tcp -a 127.0.0.1 --trsvcid {port.port} {more}\n"


def host(port, hostnqn=HOSTNQN, **members):
    ports = [dict(transport="tcp", traddr="127.0.0.1", trsvcid=str(port.port), **members)]
    return dict(hostnqn=hostnqn, subsystems=[dict(nqn=port.subsystem.nqn, ports=ports)])


def config(*hosts):
    return json.dumps(hosts, indent=2) + "\n"


def listed(product, *options):
    return [namespace["subnqn"] for namespace in product.json("list", *options)["namespaces"]]


def hostnqns(port):
    return {connect.data[512:768].rstrip(b"\0").decode() for connect in port.connects()}


def queue_size(port):
    return [connect.queue.entries for connect in port.connects() if connect.queue.qid][-1]


@pytest.mark.parametrize("save", SAVED.values(), ids=SAVED)
def test_files_as_people_save_them(product, new_port, write, save):
    first, second = new_port(), new_port(Subsystem(OTHER))
    write("config.json", save(config(host(first, queue_size=16))))
    write("discovery.conf", save("# The other one\n\n" + line(second, "-Q 32")))
    result = product.run("list")
    assert OTHER in result.stdout and NQN in result.stdout and not result.stderr
    assert (queue_size(first), queue_size(second)) == (16, 32)
    assert hostnqns(first) == hostnqns(second) == {HOSTNQN}


def test_a_mount_without_a_target(product, port, write):
    write("discovery.conf", line(port))
    assert product.mount().file.read_bytes() == port.subsystem.data


def test_the_systems_files_count_when_the_user_has_none(product, new_port, write):
    system, first, second = product.scratch("etc"), new_port(), new_port(Subsystem(OTHER))
    system.mkdir()
    (system / "discovery.conf").write_text(line(first))
    private = ["unshare", "-rm", "sh", "-c", f'mount -B {system} /etc/nvme && exec "$@"', "-"]
    assert NQN in product.run("list", prefix=private).stdout
    write("discovery.conf", line(second))
    assert NQN not in product.run("list", prefix=private).stdout


def test_the_command_line_wins_and_chooses_among_hosts(product, new_port, write):
    first, second = new_port(), new_port(Subsystem(OTHER))
    write("config.json", config(host(first, queue_size=16), host(second, "nqn.second")))
    assert listed(product, "-Q8") == [OTHER, NQN] and queue_size(first) == 8
    assert (hostnqns(first), hostnqns(second)) == ({HOSTNQN}, {"nqn.second"})
    assert listed(product, "--hostnqn=nqn.second") == [OTHER]
    assert listed(product, "-J", write("another", config(host(first)))) == [NQN]
    assert "takes the place" in product.run("list", "-Jx", first.target, status=2).stderr


def test_what_has_no_meaning_here_gets_a_note(product, port, write):
    path = write("discovery.conf", "-t fc -a nn-0x1:pn-0x2\n" + line(port, "-W 2 --quiet"))
    write("config.json", config(host(port, novelty=1, dhchap_key="none", tls=False)))
    notes = product.run("list", "--no-nbft").stderr
    for words in f"{path}:1: skipping", f"{path}:2: quiet has no", '"novelty"', "--no-nbft has no":
        assert words in notes


@pytest.mark.parametrize(
    "members, words",
    [
        (dict(tls=True), "key"),
        (dict(dhchap_key=chap_key("a"), dhchap_ctrl_key=chap_key("b")), "authenticat"),
        (dict(kxchap_key=chap_key("a")), "may bear on security"),
        (dict(tls_key="a-name-in-the-kernels-keyring"), "key"),
    ],
)
def test_security_is_never_dropped(product, port, write, members, words):
    write("config.json", config(host(port), host(port, **members)))
    message = product.error("list", "--connect-timeout=0.5")
    assert words in message and "DHHC-1:0" not in message and tls_key() not in message
    assert not any(connect.queue.qid for connect in port.connects())


def test_a_tls_key_is_used(product, write):
    target = product.target("--tls-key", tls_key(), "1M")
    target.subsystem = Subsystem()
    write("config.json", config(host(target), host(target, tls=True, tls_key=tls_key())))
    assert listed(product) == [NQN]


@pytest.mark.parametrize(
    "name, content, words",
    [
        ("config.json", " \n", ":1: it is empty"),
        ("config.json", '[\n{"hostnqn": "nqn.a"\n"x": 1}]', ":3: this is not JSON"),
        ("config.json", '[\n{"subsystems": [\n', ":2: this is not JSON"),
        ("config.json", '[{\n"subsystems": 5}]', ":2: the subsystems must be an array"),
        ("config.json", '[{"subsystems": [{"ports": [\n\n{}]}]}]', ":3: the target's address"),
        ("config.json", '[{},\n{\n"queue_size": "many"}]', ":3: --queue-size"),
        ("discovery.conf", "# one\n-a 127.0.0.1 --frob\n", ':2: "--frob" is not an option'),
        ("discovery.conf", "\n\n-a 127.0.0.1 -s\n", ":3: --trsvcid needs a value"),
        ("discovery.conf", "-t tcp\n", ":1: the target's address"),
        ("discovery.conf", f"-a 127.0.0.1 {tls_key()}\n", ':1: "KEY" is not an option'),
        ("discovery.conf", b"\x7fELF\0\0\0", " is not text"),
    ],
)
def test_a_broken_file_is_named_with_line_and_cause(product, write, name, content, words):
    path = write(name, content)
    assert f"{path}{words}" in product.error("list")


@pytest.mark.parametrize("content", ["", "# Only an example\n"])
def test_a_file_that_names_no_target(product, write, content):
    path = write("discovery.conf", content)
    message = product.run("mount", product.mountpoint(), status=2).stderr
    assert f"a TARGET is missing, and {path} names none" in message
