"""The diagnostic commands against the Linux target, and their JSON against nvme-cli's."""
import errno
import json
import os
import random
import subprocess

import pytest

from interop.nvmet import ADDRESS, Port, nvme
from support.keys import AS_HOST, HOSTNQN, chap_key
from support.product import MIB, NVMEFUSE, errno_of

only_tcp = pytest.mark.setups("tcp")
OTHER_HOST = ("--hostnqn", "nqn.2026-01.org.example:other")


def test_a_healthy_target(product, target):
    subsystem = target.subsystem()
    namespace = subsystem.namespace(size=2 * MIB)
    uri = target.port(subsystem).uri
    told = product.run("doctor", uri, "-vv")
    assert "large read" in told.stdout and "All is well" in told.stdout
    assert "< Read, namespace 1, 1 blocks at 0: Success" in told.stderr
    uri += f"/{subsystem.nqn}"
    assert product.json("ping", "-c1", uri)["paths"][0]["answered"] == 1
    assert product.json("bench", "--time=0.3", "-d4", uri)["requests"]
    source = product.scratch("source")
    source.write_bytes(random.randbytes(MIB + 3))
    product.run("copy", "--verify", source, uri)
    assert namespace.backing.read_bytes() == source.read_bytes().ljust(2 * MIB, b"\xee")


@only_tcp
def test_doctor_names_each_usual_cause(product, target):
    subsystem = target.subsystem()
    port = target.port(subsystem)
    uri = f"{port.uri}/{subsystem.nqn}"

    def assert_named(step, words, *arguments):
        [(failed, cause)] = product.diagnosis(*arguments)
        assert failed == step and words in cause

    assert_named("connection", "listens on this port", f"{ADDRESS}:4499")
    assert_named("namespaces", "has no namespaces", uri)
    subsystem.namespace(size=MIB)
    typo = product.run("doctor", uri[:-1], status=1).stdout
    assert "has no subsystem" in typo and f"it does have              {subsystem.nqn}\n" in typo

    port.set_ana("inaccessible")
    assert_named("ANA", "every path that we reached is inaccessible", uri)
    standby = target.port(subsystem)
    product.run("doctor", uri, f"{standby.uri}/{subsystem.nqn}")
    port.set_ana("optimized")

    silent = target.port(host="127.0.0.1")
    port.refer_to(silent)
    assert_named("connection", "advertises this address, but it does not answer", port.uri)

    subsystem.allow(HOSTNQN, dhchap_key=chap_key("host"))
    assert_named("Connect", f"does not allow host {OTHER_HOST[1]}", uri, *OTHER_HOST)
    assert_named("authentication", "--dhchap-secret", uri, *AS_HOST)


def assert_same(product, uri, command, device, changing=()):
    theirs = json.loads(nvme(command, device, "-o", "json", *["--eds"] * ("resv" in command)))
    ours = product.json(command, uri, *AS_HOST)
    assert ours.keys() >= set(changing)
    assert {**ours, **dict.fromkeys(changing)} == {**theirs, **dict.fromkeys(changing)}
    return ours


@only_tcp
def test_json_is_nvme_clis(product, target, kernel_device):
    subsystem = target.subsystem()
    subsystem.namespace(size=MIB)
    port = target.port(subsystem)
    controller, namespace = kernel_device(port, subsystem)
    uri = f"{port.uri}/{subsystem.nqn}"
    assert_same(product, uri, "id-ctrl", controller, ["cntlid"])
    assert_same(product, uri, "id-ns", namespace)
    assert_same(product, uri, "smart-log", controller, ["data_units_read", "host_read_commands"])
    theirs = json.loads(nvme("ana-log", controller, "-o", "json"))
    assert product.json("ana-log", uri)["ANA DESC LIST "] == theirs["ANA DESC LIST "]
    theirs = json.loads(nvme("error-log", controller, "-o", "json"))
    assert product.json("error-log", uri)["errors"][-1] == theirs["errors"][-1]
    effects_log = ["get-log", "--log-id=5", "--log-len=4096"]
    identify_namespace = ["admin-passthru", "--opcode=6", "-n1", "--read", "--data-len=4096"]
    for line in effects_log, identify_namespace:
        ours = subprocess.check_output([NVMEFUSE, *line, "-b", uri, *AS_HOST])
        assert any(ours) and ours == subprocess.check_output(["nvme", *line, "-b", controller])


@pytest.mark.newer_kernel
def test_reservations(product, target, kernel_device):
    subsystem = target.subsystem()
    subsystem.namespace(size=MIB, resv_enable=1)
    uri = f"{target.port(subsystem).uri}/{subsystem.nqn}"
    # The kernel's initiator cannot connect over TCP without inline data, so it gets its own port.
    usual_port = Port(target, target.transport, ADDRESS)
    usual_port.publish(subsystem)
    _, namespace = kernel_device(usual_port, subsystem)
    product.run("resv-register", uri, *AS_HOST, "--nrkey=0x1234")
    product.run("resv-acquire", uri, *AS_HOST, "--crkey=0x1234", "--rtype=1")
    report = assert_same(product, uri, "resv-report", namespace)
    assert report["rtype"] == 1 and report["regctlext"][0]["rkey"] == 0x1234

    mount = product.mount(uri, *OTHER_HOST)
    fd = mount.open()
    assert errno_of(os.pwrite, fd, bytes(512), 0) == errno.EBADE
    assert "Reservation Conflict" in mount.log()
    product.run("resv-release", uri, *AS_HOST, "--crkey=0x1234", "--rtype=1")
    assert os.pwrite(fd, bytes(512), 0) == 512
