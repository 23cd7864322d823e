"""TLS and DH-HMAC-CHAP against the Linux target, and keys against nvme-cli."""
import errno
import os
import random
import subprocess

import pytest

from interop.nvmet import configure, debian13, nvme
from interop.test_changes import wait_for_io
from support import keys
from support.controller import DISCOVERY_NQN
from support.keys import AS_HOST, HOSTNQN, chap_key, tls_key
from support.nbdkit import give_plugin_to
from support.ordinary import OrdinaryUser
from support.product import MIB, MODEL_SIZE, Model, sh, wait_for
from support.tls_front import TlsFront, tls13

only_tcp = pytest.mark.setups("tcp")
both_transports = pytest.mark.setups("tcp", "rdma")

# The emulated kernel takes seconds over the large groups.
PATIENT = (*AS_HOST, "-i1", "--keep-alive-tmo=30", "--connect-timeout=30")
MUTUAL = ("-S", chap_key("host", 1), "-C", chap_key("controller", 3, 64))


@pytest.fixture(scope="module")
def tlshd(tmp_path_factory):
    directory = tmp_path_factory.mktemp("tlshd")
    (directory / "conf").write_text("[debug]\nloglevel=1\n[authenticate]\nkeyrings=.nvme\n")
    sh("modprobe", "tls")
    with (directory / "log").open("w") as log:
        daemon = subprocess.Popen(
            debian13("tlshd", "--stderr", "--config", directory / "conf"), stderr=log
        )
    wait_for(lambda: "Built from" in (directory / "log").read_text())
    yield
    daemon.kill()
    daemon.wait()


def allow_psk(nqn, version):
    nvme("check-tls-key", "-c", nqn, "-n", HOSTNQN, "-d", tls_key(), "-I", version, "--insert")


def locked_subsystem(target, name="locked", **attributes):
    subsystem = target.subsystem(name)
    subsystem.host = subsystem.allow(
        HOSTNQN, dhchap_key=MUTUAL[1], dhchap_ctrl_key=MUTUAL[3], **attributes
    )
    return subsystem, subsystem.namespace(size=MODEL_SIZE)


def verify(product, namespace, *arguments):
    """Returns what the path negotiated."""
    mount = product.mount(*arguments, *PATIENT)
    data, fd = random.randbytes(MIB // 4), mount.open()
    assert os.pwrite(fd, data, 3) == len(data)
    assert os.pread(fd, len(data), 3) == namespace.backing.read_bytes()[3 : 3 + len(data)] == data
    features = mount.paths()[0]["features"]
    mount.umount()
    return features


@only_tcp
def test_nbd_as_nobody_with_tls(product, target, tlshd):
    subsystem = target.subsystem("nbd")
    namespace = subsystem.namespace(size=2 * MIB)
    allow_psk(subsystem.nqn, 1)
    uri = f"{target.port(subsystem, addr_tsas='tls1.3').uri}/{subsystem.nqn}"
    user, image = OrdinaryUser(product, has_fuse=False), random.randbytes(MIB) + bytes(MIB)
    (user.home / "image").write_bytes(image)
    user.sh(
        f"""refuse-io-uring {errno.EPERM} nbdkit -U nbd {give_plugin_to(user)} {uri} \\
            hostnqn={HOSTNQN} tls-key={tls_key()} keep-alive-tmo=30 connect-timeout=30 \\
            --run 'nbdcopy --flush image "$uri" && qemu-img compare -f raw image "$uri"' """
    )
    assert namespace.backing.read_bytes() == image


@only_tcp
@pytest.mark.parametrize("version", [0, 1])
def test_tls_with_a_key_that_nvme_cli_inserted(product, target, tlshd, version):
    subsystem = target.subsystem(f"tls{version}")
    namespace = subsystem.namespace(size=MODEL_SIZE)
    allow_psk(subsystem.nqn, version)
    allow_psk(DISCOVERY_NQN, version)
    port = target.port(subsystem, addr_tsas="tls1.3")
    assert "TLSv1.3" in verify(product, namespace, port.uri, "--tls-key", tls_key(), "-gG")

    exported = product.scratch("tls-keys")
    nvme("tls-key", "--export", "--keyfile", exported)
    product.run("list", f"{port.uri}/{subsystem.nqn}", *PATIENT, "--tls-key", f"@{exported}")


@only_tcp
def test_plaintext_discovery_of_a_subsystem_with_its_own_key(product, target, tlshd):
    subsystem = target.subsystem("own-key")
    namespace = subsystem.namespace(size=MODEL_SIZE)
    allow_psk(subsystem.nqn, 1)
    port = target.port(subsystem, addr_tsas="tls1.3", addr_treq="not required")
    key = ("--tls-key", f"{subsystem.nqn}={tls_key()}")
    assert "--plaintext-discovery" in product.error("list", port.uri, *PATIENT, *key)
    assert "TLSv1.3" in verify(product, namespace, port.uri, *key, "--plaintext-discovery")


@only_tcp
def test_tls_refusals(product, target, tlshd):
    subsystem = target.subsystem("refusing")
    allow_psk(subsystem.nqn, 1)
    secured = f"{target.port(subsystem, addr_tsas='tls1.3').uri}/{subsystem.nqn}"
    plain = f"{target.port(subsystem).uri}/{subsystem.nqn}"
    wrong_key = ("--tls-key", tls_key("other"))
    assert "rejects our TLS key" in product.error("list", secured, *PATIENT, *wrong_key)
    assert "as a target that needs TLS does" in product.error("list", secured, *PATIENT)
    [(_, cause)] = product.diagnosis(secured, *PATIENT)
    assert "a target that needs TLS" in cause and "--tls-key" in cause
    assert "does not speak TLS" in product.error("list", plain, *PATIENT, *wrong_key)
    assert "RDMA has no TLS" in product.error("list", plain.replace("tcp", "rdma"), *wrong_key)


@only_tcp
@pytest.mark.parametrize("way", ["rfc8446", "sha384", "tls1.2"])
def test_what_linux_cannot_do_itself_through_an_endpoint_in_front(product, target, way):
    subsystem = target.subsystem()
    namespace = subsystem.namespace(size=MODEL_SIZE)
    port = target.port(subsystem)
    size = 48 if way == "sha384" else 32
    options = ["--tls-key", tls_key(size=size)]
    arguments = tls13(product, *keys.tls13_psk(subsystem.nqn, 1, size))
    if way == "tls1.2":
        options.append("--tls-version=1.2")
        arguments = ["-nocert", "-tls1_2", "-psk", keys.retained().hex()]
    front = product.keep(TlsFront(product, (port.host, port.service), arguments))
    assert "TLSv1" in verify(product, namespace, f"{front.address}/{subsystem.nqn}", *options)


@only_tcp
def test_every_hash_and_group(product, target):
    subsystem, namespace = locked_subsystem(target)
    uri = f"{target.port(subsystem).uri}/{subsystem.nqn}"
    groups = ["null", "ffdhe2048", "ffdhe3072", "ffdhe4096", "ffdhe6144", "ffdhe8192"]
    for number, group in enumerate(groups):
        configure(
            subsystem.host, dhchap_hash=f"hmac({keys.HASHES[number % 3 + 1]})", dhchap_dhgroup=group
        )
        verify(product, namespace, uri, *MUTUAL)


@both_transports
def test_one_way_and_wrong_secrets(product, target):
    subsystem, namespace = locked_subsystem(target)
    uri = target.port(subsystem).uri
    verify(product, namespace, uri, *MUTUAL[:2])
    assert "requires authentication" in product.error("list", uri, *PATIENT)
    assert "rejects our secret" in product.error("list", uri, *PATIENT, "-S", chap_key("other"))
    assert "failed to prove" in product.error("list", uri, *PATIENT, *MUTUAL[:3], chap_key("other"))


def restart_under_io(product, subsystem, namespace, port, *options):
    mount = product.mount(f"{port.uri}/{subsystem.nqn}", *AS_HOST, "-i2", "-k3", "-c0.5", *options)
    with Model(product, mount.file) as model:
        wait_for_io(mount, 0)
        port.withdraw(subsystem)
        port.publish(subsystem)
        mount.wait_for_reconnects(1)
        wait_for_io(mount, 0)
    assert namespace.backing.read_bytes() == model.copy.read_bytes()
    assert "TLSv1.3" in mount.paths()[0]["features"]


@only_tcp
def test_tls_and_authentication_together_survive_a_restart(product, target, tlshd):
    subsystem, namespace = locked_subsystem(target, dhchap_dhgroup="ffdhe2048")
    allow_psk(subsystem.nqn, 1)
    port = target.port(subsystem, addr_tsas="tls1.3")
    restart_under_io(product, subsystem, namespace, port, "--tls-key", tls_key(), *MUTUAL[:2])


@only_tcp
@pytest.mark.newer_kernel
def test_concatenation(product, target, tlshd):
    subsystem, namespace = locked_subsystem(target, "concat", dhchap_dhgroup="ffdhe2048")
    port = target.port(subsystem, addr_tsas="tls1.3", addr_treq="not required")
    assert "TLSv1.3" in verify(product, namespace, port.uri, "--concat", *MUTUAL[:2])
    restart_under_io(product, subsystem, namespace, port, "--concat", *MUTUAL[:2])


def test_nvme_cli_and_we_agree_about_keys(product):
    def ours(*arguments):
        return product.run(*arguments).stdout.strip()

    secret = keys.secret_bytes("any", 48).hex()
    for line in (
        ["gen-tls-key", "-m", 2, "-s", secret],
        ["gen-dhchap-key", "-m", 2, "-s", secret, "-n", HOSTNQN],
        ["check-dhchap-key", "-k", ours("gen-dhchap-key", "-l", 64)],
        ["check-dhchap-key", "-k", nvme("gen-dhchap-key", "-m", 3, "-n", HOSTNQN)],
    ):
        assert ours(*line) == nvme(*line)
    for key in ours("gen-tls-key"), nvme("gen-tls-key"):
        line = ["check-tls-key", "-d", key, "-n", HOSTNQN, "-c", "nqn.any", "-I", 1]
        assert ours(*line, "--compat") == nvme(*line)
