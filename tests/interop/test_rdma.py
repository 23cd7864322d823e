"""What only RDMA has: keys, locked memory, rejections and devices."""
import errno
import json
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest

from interop.nvmet import ADDRESS, add_rdma_device, numbers
from interop.test_changes import OPTIONS, wait_for_io
from support.nbdkit import run_captive
from support.product import BUILD, MIB, MODEL_SIZE, NVMEFUSE, Model, sh, wait_for

only_rdma = pytest.mark.setups("rdma")


def quirk(setting):
    return ["env", f"LD_PRELOAD={BUILD}/tests/librdma-quirks.so", setting]


def play(product, script, *options):
    """Returns what the scripted controller saw, and what the host said."""
    port = 4500 + next(numbers)
    controller = product.spawn(
        BUILD / "tests/rdma-controller", ADDRESS, port, script, stdin=subprocess.PIPE
    )
    assert controller.stdout.readline() == "listening\n"
    message = product.error("discover", f"nvme+rdma://{ADDRESS}:{port}", *options)
    return controller.communicate()[0].splitlines(), message


@pytest.mark.parametrize(
    "script, options, second_use",
    [
        ("remote", [], "denied"),
        ("local", [], "denied"),
        ("write", [], "denied"),
        ("local", ["--rdma-keys=pool"], "allowed"),
    ],
)
def test_a_key_opens_one_buffer_for_one_command(product, script, options, second_use):
    seen, _ = play(product, script, *options)
    assert seen == [
        "recfmt 0 qid 0 hrqsize 32 hsqsize 31 cntlid 0 rnr 7 reads inbound",
        "length 1024",
        "allowed",
        second_use,
    ]


def test_a_response_for_no_command(product):
    assert "names a command that is not outstanding" in play(product, "stranger")[1]


def test_each_rejection_is_put_in_words(product):
    reasons = [
        "private data",
        "record format",
        "queue ID",
        "send queue size",
        "receive queue size",
        "out of resources",
        "inbound read",
        "outbound read",
        "controller ID",
        "see its log",
    ]
    for status, words in enumerate(reasons, 1):
        assert words in play(product, f"reject={status}")[1]
    assert "Connection refused" in product.error("discover", f"nvme+rdma://{ADDRESS}:4499")


@only_rdma
@pytest.mark.parametrize(
    "keys, features",
    [("local", "a key for each command"), ("pool", "one key for a registered pool")],
)
def test_the_other_ways_to_use_keys(product, target, keys, features):
    subsystem = target.subsystem()
    namespace = subsystem.namespace()
    mount = product.mount(target.port(subsystem).uri, f"--rdma-keys={keys}")
    assert product.model(mount.file, 3, 300) == namespace.backing.read_bytes()[:MODEL_SIZE]
    assert features in product.run("status", mount.path).stdout
    assert mount.paths()[0]["reconnects"] == 0


@only_rdma
def test_a_device_that_advertises_windows_and_has_none(product, target):
    subsystem = target.subsystem()
    namespace = subsystem.namespace()
    uri = target.port(subsystem).uri
    mount = product.mount(uri, prefix=quirk(f"WINDOW_ERRNO={errno.EOPNOTSUPP}"))
    assert product.model(mount.file, 3, 50) == namespace.backing.read_bytes()[:MODEL_SIZE]
    assert "no windows: one key" in product.run("status", mount.path).stdout
    shortage = quirk(f"WINDOW_ERRNO={errno.ENOMEM}")
    assert "--rdma-keys=pool" in product.error("list", uri, prefix=shortage)


@only_rdma
def test_a_device_whose_own_queues_are_locked_memory(product, target):
    subsystem = target.subsystem()
    subsystem.namespace()
    uri = f"{target.port(subsystem).uri}/{subsystem.nqn}"
    limit = ["prlimit", f"--memlock={2 * MIB}", "setpriv", "--bounding-set=-ipc_lock"]
    mount = product.mount(uri, "--nr-io-queues=6", prefix=limit + quirk("LOCKED_QUEUES=1"))
    assert os.pread(mount.open(), MIB, 0) == b"\xee" * MIB
    assert [(path["io_queues"], path["reconnects"]) for path in mount.paths()] == [(6, 0)]


@only_rdma
def test_an_ordinary_user_with_8_mib_of_locked_memory(product, target):
    subsystem = target.subsystem()
    subsystem.namespace(size=32 * MIB)
    uri = target.port(subsystem).uri
    home = product.enter_context(tempfile.TemporaryDirectory())
    os.chown(home, 65534, 65534)
    for device in "/dev/fuse", *Path("/dev/infiniband").iterdir():
        os.chmod(device, 0o666)
    program = shutil.copy(NVMEFUSE, home)

    def as_user(kib, script):
        return subprocess.run(
            [
                "prlimit",
                f"--memlock={kib * 1024}",
                "setpriv",
                "--reuid=65534",
                "--regid=65534",
                "--clear-groups",
                "sh",
                "-ec",
                script,
            ],
            cwd=home,
            env={"HOME": home, "PATH": os.environ["PATH"]},
            capture_output=True,
            text=True,
        )

    result = as_user(
        8192,
        f"""
        mkdir m; {program} mount {uri} m >&2; trap '{program} umount m' EXIT
        fio --name=v --filename=m/nvme0n1 --ioengine=libaio --direct=1 --rw=randwrite \\
            --bssplit=4k/70:1m/30 --iodepth=128 --verify=crc32c --verify_state_save=0 >&2
        cat m/.status""",
    )
    assert result.returncode == 0, result.stderr
    [path] = json.loads(result.stdout)["subsystems"][0]["paths"]
    assert (path["max_transfer"], path["queue_size"], path["reconnects"]) == (MIB, 128, 0)
    assert as_user(512, f"{program} list {uri}").stdout.startswith("nvme0n1")
    assert (
        "limit of 64.0 KiB; raise it with 'ulimit -l'"
        in as_user(64, f"{program} list {uri}").stderr
    )


@only_rdma
def test_one_file_over_rdma_and_tcp_survives_losing_either(product, target):
    subsystem = target.subsystem()
    namespace = subsystem.namespace()
    ports = [target.port(subsystem), target.port(subsystem, transport="tcp")]
    mount = product.mount(*(f"{port.uri}/{subsystem.nqn}" for port in ports), *OPTIONS)
    assert [path.name for path in mount.path.glob("nvme*")] == ["nvme0n1"]
    with Model(product, mount.file) as model:
        for lost, port in enumerate(ports):
            wait_for_io(mount, 0, 1)
            port.withdraw(subsystem)
            wait_for_io(mount, 1 - lost)
            port.publish(subsystem)
        wait_for_io(mount, 0, 1)
        sh("rdma", "link", "delete", "rxe0")
        try:
            wait_for(lambda: "no RDMA device" in mount.log())
            wait_for_io(mount, 1)
        finally:
            add_rdma_device()
        # The target's listener went with the device.
        ports[0].withdraw(subsystem)
        ports[0].publish(subsystem)
        wait_for_io(mount, 0, 1)
    mount.umount()
    assert namespace.backing.read_bytes()[:MODEL_SIZE] == model.copy.read_bytes()


@only_rdma
def test_nbd_after_nbdkit_has_forked(product, target):
    subsystem = target.subsystem()
    namespace = subsystem.namespace(size=MIB)
    image = product.disk_file(MIB, b"x")
    uri = f"{target.port(subsystem).uri}/{subsystem.nqn}"
    run_captive(product, uri, "nr-io-queues=1", command=f'nbdcopy --flush {image} "$uri"')
    assert namespace.backing.read_bytes() == image.read_bytes()
