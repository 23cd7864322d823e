import os
import uuid

import pytest

from support.keys import chap_key

PREFIX = "nqn.2014-08.org.nvmexpress:uuid:"
HOSTID = "6f1c2d3e-4a5b-4c6d-8e7f-901a2b3c4d5e"


@pytest.fixture
def config(product):
    directory = product.directory / "config/nvmefuse"
    directory.mkdir(parents=True)
    return directory


@pytest.fixture
def presented(product, port):
    """The NQN and identifier that a run presents, with a directory of ours as /etc/nvme."""

    def run(*options):
        private = [
            "unshare",
            "-rm",
            "sh",
            "-c",
            f'{{ [ ! -d /etc/nvme ] || mount -B {system} /etc/nvme; }} && exec "$@"',
            "-",
        ]
        product.run("discover", port.address, *options, prefix=private)
        data = port.connects()[-1].data
        return data[512:768].rstrip(b"\0").decode(), str(uuid.UUID(bytes=data[:16]))

    system = run.system = product.scratch("etc")
    system.mkdir()
    return run


def test_an_identity_is_made_once_and_kept(product, presented):
    nqn, hostid = presented()
    assert nqn == PREFIX + hostid and presented() == (nqn, hostid)
    assert (product.directory / "config/nvmefuse/hostnqn").read_text() == nqn + "\n"
    assert os.listdir(product.directory / "config/nvmefuse") == ["hostnqn"]


def test_without_a_home_it_is_still_the_same_each_time(product, presented):
    product.environment.update(XDG_CONFIG_HOME="", HOME="/proc/none")
    assert presented() == presented()


def test_options_come_before_the_users_files_and_those_before_the_systems(presented, config):
    (presented.system / "hostnqn").write_text("nqn.system\n")
    (presented.system / "hostid").write_text(HOSTID + "\n")
    assert presented() == ("nqn.system", HOSTID)
    (config / "hostnqn").write_text("nqn.user\n")
    # A derived identifier is in targets' access lists, so it must be the same in every release.
    derived = str(uuid.uuid5(uuid.UUID("6e766d65-6675-4365-9d41-0b7a52c813e6"), "nqn.user"))
    assert presented() == ("nqn.user", derived)
    assert presented("-I", HOSTID) == ("nqn.user", HOSTID)
    assert presented("-q", PREFIX + HOSTID) == (PREFIX + HOSTID, HOSTID)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_saved_on_windows(presented, config, encoding):
    (config / "hostnqn").write_bytes(" nqn.user \r\n".encode(encoding))
    (config / "hostid").write_bytes(HOSTID.upper().encode(encoding))
    assert presented() == ("nqn.user", HOSTID)


def test_a_plain_name_as_host_nqn(presented, config):
    assert presented("--hostnqn=client1")[0] == "client1"
    (config / "hostnqn").write_text("client2\n")
    assert presented()[0] == presented("--hostnqn=none", "--hostid=none")[0] == "client2"


@pytest.mark.parametrize("hostid", ["", str(uuid.UUID(int=0))])
def test_the_systems_files_are_read_as_nvme_cli_reads_them(presented, hostid):
    (presented.system / "hostnqn").write_text(f"{PREFIX}{HOSTID}\nnqn.second\n")
    (presented.system / "hostid").write_text(hostid)
    assert presented() == (PREFIX + HOSTID, HOSTID)


@pytest.mark.parametrize(
    "content, words",
    [("", "is empty"), ("o ops\n", "must be an NQN"), (chap_key("a"), "not a key")],
)
def test_a_broken_file_is_reported_and_left_alone(product, port, config, content, words):
    (config / "hostnqn").write_text(content)
    message = product.error("discover", port.address)
    assert words in message and str(config / "hostnqn") in message
    assert (config / "hostnqn").read_text() == content


@pytest.mark.parametrize("encoding", ["utf-16", "utf-16-be"])
def test_utf16_beyond_ascii(product, port, encoding):
    name = "nqn.2026-01.org.example:\u00e9\u20ac\U0001f4be"
    stored = product.directory / "config/nvmefuse"
    stored.mkdir(parents=True)
    (stored / "hostnqn").write_text(name, encoding)
    product.run("list", port.target)
    assert name.encode() + b"\0" in port.connects()[0].data
    for damaged in "nqn.\ud83d", "nqn.\udcbex", "nqn.\ud83dx":
        (stored / "hostnqn").write_text(damaged, encoding, "surrogatepass")
        assert "not text" in product.error("list", port.target)
