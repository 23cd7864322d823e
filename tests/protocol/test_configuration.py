"""nvme-cli's discovery.conf and config.json, which stand in for a TARGET."""
import json

import pytest

from support import wire
from support.controller import DISCOVERY_NQN, INVALID_FIELD, Subsystem, entry
from support.keys import HOSTNQN, chap_key, tls_key
from support.product import NQN
from support.server import Impostor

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


def test_a_fibre_channel_line_is_skipped_with_all_its_options(product, port, write):
    far, near = (f"nn-0x200000000000000{n}:pn-0x100000000000000{n}" for n in (1, 2))
    fibre = f"--host-traddr={near} --transport=fc --traddr={far} -i 3\n"
    path = write("discovery.conf", line(port, "-i 1") + fibre)
    result = product.run("list")
    assert NQN in result.stdout and f"{path}:2: skipping a target on fc" in result.stderr
    assert max(queue.qid for queue in port.queues) == 1


NONE = [f"--{name}=none" for name in "host-traddr host-iface hostid nqn dhchap-secret".split()]


def test_none_means_not_given(product, port, write):
    write("discovery.conf", line(port, " ".join([*NONE, "--device=none", "-q client1"])))
    assert listed(product, "--hostnqn=none") == [NQN] and hostnqns(port) == {"client1"}
    assert listed(product, port.address, "--trsvcid=none", "-d", "none", *NONE) == [NQN]


@pytest.mark.parametrize(
    "words",
    [
        "--queue=16 --re 1 --data",
        "-queue-size 16",
        "-Q 0x10 -c 0 -l -2",
        "-d -Q16",
        "-Q0 -Q16",
        "-d nvme0 -Q16",
        "--host-iface= --queue-size=16",
    ],
)
def test_a_line_is_read_as_nvme_cli_reads_it(product, port, write, words):
    write("discovery.conf", line(port, words))
    assert listed(product) == [NQN] and queue_size(port) == 16


def test_an_ignored_option_does_not_swallow_tls(product, port, write):
    write("discovery.conf", line(port, "--keyring= --tls"))
    assert "TLS needs a key" in product.error("list")
    assert "needs a value" in product.run("list", port.target, "-d", "--tls", status=2).stderr
    assert not port.accepted


@pytest.mark.parametrize(
    "flawed, words",
    [("-t tcp", "the target's address"), ("-a 127.0.0.1 -T 300", "--tos"), ("oops", '"oops"')],
)
def test_a_flawed_line_is_skipped_unless_it_is_secured(product, port, write, flawed, words):
    path = write("discovery.conf", line(port) + f"{flawed} --tls\n")
    assert f"{path}:2: {words}" in product.error("list") and not port.accepted
    write("discovery.conf", line(port) + f"{flawed}\n")
    result = product.run("list")
    assert NQN in result.stdout and f"{path}:2: {words}" in result.stderr


@pytest.mark.parametrize(
    "content, words",
    [
        ('[{"subsystems": [{"ports": [\n\n{"keep_alive_tmo": 20}]}]}]', ":3: the target's address"),
        ('[null, {"hostid": "00000000-0000-0000-0000-000000000000", "x": 1}]', ":1: we do not"),
        ("", ":1: it is empty"),
    ],
)
def test_a_config_json_without_an_address_is_skipped(product, port, write, content, words):
    path = write("config.json", content)
    write("discovery.conf", line(port))
    result = product.run("list")
    assert NQN in result.stdout and f"{path}{words}" in result.stderr


def test_a_port_without_an_address_does_not_lose_its_tls(product, port, write):
    write("config.json", '[{"subsystems": [{"ports": [{"tls": true}]}]}]')
    write("discovery.conf", line(port))
    assert "traddr, is missing" in product.error("list") and not port.accepted


@pytest.mark.parametrize("fields", [[], [(111, "B", 0)]], ids=["typed", "before NVMe 1.4"])
def test_a_discovery_line_that_names_an_io_subsystem(product, new_port, write, fields):
    port, other = new_port(fields=fields), new_port(Subsystem(OTHER))
    port.entries = [entry(port.address), entry(other.address, OTHER)]
    port.on_command = lambda command: (
        command.is_admin(wire.GET_LOG)
        and command.cdw[10] & 0xFF == 0x70
        and command.queue.controller.nqn != DISCOVERY_NQN
        and command.complete(INVALID_FIELD)
    )
    write("discovery.conf", line(port, "--nqn=nqn.absent") + line(port, f"--nqn={NQN}"))
    assert listed(product) == [NQN] and not other.accepted


def test_two_spellings_of_an_entry_do_not_lose_its_tls(product, write):
    port = product.target()
    port.subsystem = Subsystem()
    secured = host(port, tls=True, tls_key=tls_key())
    secured["subsystems"][0]["ports"][0]["traddr"] = "::ffff:7f00:1"
    write("config.json", config(host(port), secured))
    assert "answers in plain text" in product.error("list")


def test_a_secret_that_a_path_does_not_get_is_reported(product, port, write):
    plain = host(port)
    plain["subsystems"][0]["ports"][0]["traddr"] = "localhost"
    write("config.json", config(plain, host(port, dhchap_key=chap_key("a"))))
    assert "used without TLS or a secret" in product.run("list").stderr


@pytest.mark.parametrize("option", ["-data-digest", "-data_digest", "--data", "--data_d"])
def test_long_options_are_written_as_for_nvme_cli(product, port, option):
    product.run("list", "-quiet", "--re=3", "--no-nb", option, "-hostnqn=client1", port.target)
    assert {queue.digests for queue in port.queues} == {wire.DDGST}
    assert {connect.data[512:520] for connect in port.connects()} == {b"client1\0"}


@pytest.mark.parametrize(
    "first, options",
    [
        ("--dhchap-secret={secret}", []),
        ("", ["--dhchap-secret=nqn.2026-01.org.example:other={secret}"]),
    ],
    ids=["secret", "secret for another subsystem"],
)
def test_a_repeated_entry_does_not_drop_tls(product, first, options):
    port = product.keep(Impostor(b""))
    path = product.directory / "config/nvmefuse/discovery.conf"
    path.parent.mkdir(parents=True)
    place, secret = f"-t tcp -a 127.0.0.1 -s {port.port}", chap_key("host")
    path.write_text(f"{place} {first.format(secret=secret)}\n{place} --tls-key={tls_key()}\n")
    path.chmod(0o600)
    words = [option.format(secret=secret) for option in options]
    assert "queue 0: TLS" in product.error("list", "-v", "--connect-timeout=0.2", *words)


@pytest.mark.parametrize("option", ["-W", "-P", "--keyring", "-d"])
def test_no_option_swallows_tls(product, port, option):
    product.run("list", port.target, option, "--tls", status=2)
    assert not port.accepted
