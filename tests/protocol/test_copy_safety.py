"""copy succeeds only with a true copy on the medium, and spoils nothing that it need not."""
import mmap
import os
import time

import pytest

from support import wire
from support.controller import NAMESPACES_CHANGED, Namespace, io
from support.product import BUILD, KIB, MIB, NQN

OLD = b"last night"
WATCHED = ["env", f"LD_PRELOAD={BUILD}/tests/libwatch-files.so"]


@pytest.fixture
def uri(port):
    return f"nvme+tcp://{port.target}/1"


@pytest.fixture
def backup(product):
    path = product.scratch("backup")
    path.write_bytes(OLD)
    return path


def before_the_first(port, opcode, change):
    def act(command):
        change()
        port.execute(command)

    port.once(io(opcode), act)


def redirected(redirection):
    return ["sh", "-c", f'exec "$@" {redirection}', "-"]


def rewrite_and_keep_the_time(path):
    before = path.stat()
    with path.open("r+b") as file:
        file.write(b"new")
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


CHANGES = {
    "shrinks": lambda path: os.truncate(path, 12 * MIB),
    "grows": lambda path: os.truncate(path, 17 * MIB),
    "rewritten": rewrite_and_keep_the_time,
}


@pytest.mark.parametrize("on_standard_input", [False, True])
@pytest.mark.parametrize("change", CHANGES)
def test_a_source_file_that_changes(product, port, subsystem, uri, change, on_standard_input):
    subsystem.namespaces[1] = Namespace(20 * MIB)
    source = product.disk_file(16 * MIB, b"s")
    before_the_first(port, wire.WRITE, lambda: CHANGES[change](source))
    name = "-" if on_standard_input else source
    message = product.error("copy", name, uri, prefix=redirected(f"<{source}"))
    assert "changed while it was read" in message and "copied in" not in message
    assert 0 not in subsystem.data


def test_a_source_that_changes_through_a_mapping(product, port, uri):
    """A store to a page that is already dirty moves none of the file's times."""
    source = product.disk_file(MIB, b"s")
    with source.open("r+b") as file, mmap.mmap(file.fileno(), 0) as pages:
        pages[0] = 1
        time.sleep(0.05)
        product.run("copy", source, uri)
        before_the_first(port, wire.WRITE, lambda: pages.write(b"new"))
        assert "changed while it was read" in product.error("copy", source, uri)


def test_a_source_that_is_longer_than_it_says(product, uri):
    assert "cannot be trusted" in product.error("copy", "/proc/version", uri)


def test_standard_input_is_read_from_where_it_stands(product, subsystem, uri):
    source = product.scratch("source")
    with source.open("w+b", buffering=0) as file:
        file.seek(MIB)
        file.write(b"data")
        file.seek(MIB - 1)
        product.run("copy", "--verify", "-", uri, stdin=file)
        assert subsystem.data[:6] == b"\0data\xee" and file.tell() == MIB + 4


@pytest.mark.parametrize("with_notice", [False, True])
@pytest.mark.parametrize("change", ["grows", "replaced"])
def test_a_source_namespace_that_changes(
    product, port, subsystem, uri, backup, change, with_notice
):
    def act():
        if change == "grows":
            subsystem.data.extend(bytes(MIB))
        else:
            subsystem.namespaces[1] = Namespace()
        if with_notice:
            port.notify(NAMESPACES_CHANGED)

    before_the_first(port, wire.READ, act)
    assert "changed while it was read" in product.error("copy", uri, backup)


def test_verify_finds_that_another_host_wrote_the_source(product, port, subsystem, uri, backup):
    def read_and_change(command):
        port.execute(command)
        subsystem.data[command.lba * 512] = 1

    port.once(io(wire.READ), read_and_change)
    assert "changed while it was read" in product.error("copy", "--verify", uri, backup)


def test_a_destination_that_does_not_last(product, port, subsystem, uri, backup):
    before_the_first(port, wire.READ, backup.unlink)
    assert "cut short or removed" in product.error("copy", uri, backup)
    before_the_first(port, wire.FLUSH, lambda: subsystem.data.__delitem__(slice(MIB, None)))
    assert "cut short or removed" in product.error("copy", product.disk_file(2 * MIB), uri)


@pytest.mark.parametrize("old_size", [len(OLD), 9 * MIB])
def test_a_limit_on_file_sizes_spoils_nothing(product, uri, old_size):
    backup, new = product.disk_file(old_size, b"o"), product.scratch("new")
    limit = ["prlimit", f"--fsize={MIB}"]
    assert "nothing was written" in product.error("copy", uri, backup, prefix=limit)
    product.error("copy", uri, "-", prefix=limit + redirected(f">>{backup}"))
    product.error("copy", uri, new, prefix=limit)
    assert backup.read_bytes() == b"o" * old_size and not new.exists()


def test_a_source_that_cannot_be_read_spoils_nothing(product, port, uri, backup):
    port.on_command = lambda command: command.is_io(wire.READ) and not command.complete(0x4281)
    product.error("copy", uri, backup)
    assert backup.read_bytes() == OLD


def on_a_small_file_system(product, uri, old):
    """Copies over a file of these bytes, in 3 MiB. Returns the status and the file's bytes."""
    place, outside = product.scratch("small"), product.scratch("outside")
    place.mkdir()
    outside.write_bytes(old)
    script = f"""mount -t tmpfs -o size=3m none {place}; cp --sparse=always {outside} {place}/file
        "$@" {place}/file; echo $?; cp {place}/file {outside}"""
    result = product.run("copy", uri, prefix=["unshare", "-rm", "sh", "-c", script, "-"])
    return int(result.stdout), outside.read_bytes()


def test_a_full_file_system_spoils_nothing(product, uri):
    status, stored = on_a_small_file_system(product, uri, OLD)
    assert status == 1 and stored == OLD


def test_zeros_need_no_room_and_old_data_gives_its_own_up(product, subsystem, uri):
    subsystem.data[2 * MIB :] = bytes(6 * MIB)
    status, stored = on_a_small_file_system(product, uri, bytes(6 * MIB) + b"o" * 2 * MIB)
    assert status == 0 and stored == subsystem.data


def test_the_same_namespace_at_both_ends(product, port, uri):
    message = product.run("copy", uri, f"nvme+tcp://{port.address}", status=2).stderr
    assert "the same namespace" in message and not port.seen(wire.WRITE)


def test_a_clone_is_another_namespace(product):
    disks = [product.disk_file(MIB, byte) for byte in (b"a", b"b")]
    product.run("copy", *(f"nvme+tcp://{product.target(disk).address}" for disk in disks))
    assert set(disks[1].read_bytes()) == set(b"a")


def test_a_destination_that_is_the_source_under_another_name(product):
    disk = product.scratch("disk")
    data = (b"data" * KIB + bytes(4 * KIB)) * 2 * KIB
    disk.write_bytes(data)
    address = product.target(disk).address
    for name in disk, product.mount(address).file:
        product.run("copy", f"nvme+tcp://{address}/{NQN}/1", name)
        is_intact = disk.read_bytes() == data
        assert is_intact


def test_a_file_in_a_mount_keeps_the_rest_of_its_disk(product, subsystem, uri):
    subsystem.data[MIB : 2 * MIB] = bytes(MIB)
    large, small = product.disk_file(9 * MIB, b"o"), product.disk_file(MIB, b"o")
    mount = product.mount(product.target(large, small).address)
    product.run("copy", uri, mount.file)
    product.error("copy", uri, mount.path / "nvme0n2")
    is_right = large.read_bytes() == subsystem.data + b"o" * MIB
    assert is_right and set(small.read_bytes()) == set(b"o")


def test_standard_descriptors_that_cannot_carry_the_data(product, uri, backup):
    product.error("copy", uri, "-", prefix=redirected(">&-"))
    product.error("copy", "-", uri, prefix=redirected("<&-"))
    product.run("copy", "--json", uri, "/dev/stdout", prefix=redirected(f">>{backup}"), status=2)
    assert backup.read_bytes() == OLD


@pytest.mark.slow
@pytest.mark.parametrize("on_standard_output", [False, True])
def test_a_new_file_and_its_name_are_synced(product, uri, on_standard_output):
    new = product.scratch("new")
    name, shell = ("-", redirected(f">{new}")) if on_standard_output else (new, [])
    told = product.run("copy", uri, name, prefix=shell + WATCHED).stderr
    assert f"synced {new}\nsynced {new.parent}\n" in told
    for path in new, new.parent:
        failing = [*shell, *WATCHED, f"FAIL_FSYNC={path}"]
        assert "cannot flush" in product.error("copy", uri, name, prefix=failing)


@pytest.mark.slow
def test_success_is_reported_only_after_closing(product, uri, backup):
    failing = [*WATCHED, f"FAIL_CLOSE={backup}"]
    result = product.run("copy", "--json", uri, backup, prefix=failing, status=1)
    assert "cannot close" in result.stderr and not result.stdout
