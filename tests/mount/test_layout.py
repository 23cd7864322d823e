import errno
import json
import os

import pytest

from support.product import BUILD, MIB, NQN, errno_of, sh


def test_names_sizes_and_modes(product):
    late = product.target("--nqn=nqn.2026-01.org.example:z", "--block-size=512", "1M")
    mount = product.mount(late.address, product.target("2M", "3M").address)
    assert mount.listing == f"nvme0n1  2.0 MiB  4096 B blocks  {NQN}\n"
    assert sorted(os.listdir(mount.path)) == [
        ".status",
        "by-id",
        "by-nqn",
        "nvme0n1",
        "nvme0n2",
        "nvme1n1",
    ]
    for name, size in ("nvme0n1", 2), ("nvme0n2", 3), ("nvme1n1", 1):
        attributes = (mount.path / name).stat()
        assert (attributes.st_size, attributes.st_mode, attributes.st_uid) == (
            size * MIB,
            0o100600,
            os.getuid(),
        )
    assert os.readlink(mount.path / "by-nqn" / NQN / "2") == "../../nvme0n2"
    [listed] = product.json("list", late.address)["namespaces"]
    assert os.readlink(mount.path / f"by-id/uuid.{listed['uuid']}") == "../nvme1n1"
    assert (listed["nsid"], listed["size"], listed["block_size"]) == (1, MIB, 512)


def test_nothing_can_be_created_renamed_or_removed(product):
    mount = product.mount(product.target().address)
    new = mount.path / "new"
    attempts = [
        (new.touch,),
        (new.mkdir,),
        (new.symlink_to, "x"),
        (mount.file.unlink,),
        (mount.file.rename, new),
        (os.link, mount.file, new),
        (mount.path.chmod, 0o777),
        ((mount.path / "by-id").rmdir,),
        ((mount.path / ".status").write_text, ""),
    ]
    assert {errno_of(*attempt) for attempt in attempts} <= {errno.EPERM, errno.EACCES}


@pytest.mark.parametrize("options", [["--read-only"], ["-o", "ro,nosuid,queue_size=16"]])
def test_read_only(product, options):
    mount = product.mount(product.target().address, *options)
    assert mount.file.stat().st_mode & 0o777 == 0o400
    assert errno_of(mount.open) == errno.EROFS
    assert mount.file.read_bytes() == bytes(16 * MIB)


def test_a_file_as_mount_point(product):
    disk = product.disk_file()
    target = product.target("1M", disk)
    file = product.scratch("file")
    file.touch()
    assert "can show only one namespace" in product.error("mount", target.address, file)
    mount = product.mount(f"nvme+tcp://{target.address}/{NQN}/2", at=file)
    file.write_bytes(b"single")
    assert file.stat().st_size == 16 * MIB
    assert product.json("status", file)["subsystems"][0]["namespaces"][0]["nsid"] == 2
    mount.umount()
    assert disk.read_bytes().startswith(b"single\xee") and file.read_bytes() == b""


@pytest.mark.slow
def test_thousands_of_namespaces(product):
    mount = product.mount(product.target(*["1M"] * 4096).address)
    assert len(os.listdir(mount.path / "by-id")) == 4096
    assert (mount.path / "by-nqn" / NQN / "4096").stat().st_size == MIB


@pytest.mark.parametrize("listen, name", [("[::1]", "[::1]"), ("127.0.0.1", "localhost")])
def test_ipv6_and_names(product, listen, name):
    target = product.target(host=listen)
    assert product.mount(f"{name}:{target.port}").file.stat().st_size == 16 * MIB


@pytest.mark.parametrize("refusal", [errno.EPERM, errno.ENOSYS])
def test_epoll_takes_over_where_io_uring_is_refused(product, refusal):
    target = product.target()
    prefix = [BUILD / "tests/refuse-io-uring", refusal]
    assert "use --event-loop=epoll" in product.error(
        "list", target.address, "--event-loop=io_uring", prefix=prefix
    )
    assert product.mount(target.address).status()["event_loop"] == "io_uring"
    prefix = ["unshare", "-rm", *prefix] if os.getuid() else prefix
    mount = product.mount(target.address, prefix=prefix)
    root = f"/proc/{mount.process.pid}/root{mount.path}"
    assert json.loads(sh("cat", f"{root}/.status"))["event_loop"] == "epoll"
    product.model(f"{root}/nvme0n1", operations=400)


def test_status(product):
    target = product.target()
    mount = product.mount(target.address, "-G", "-i2")
    os.pwrite(mount.open(), bytes(8192), 0)
    by_command, by_file = product.json("status", mount.path), mount.status()
    assert by_command.pop("time_ns") < by_file.pop("time_ns") and by_command == by_file
    [path] = mount.paths()
    assert (path["writes"]["commands"], path["writes"]["bytes"]) == (1, 8192)
    assert path["writes"]["time_ns"] > 0
    text = product.run("status", mount.path).stdout
    assert f"{target.address}  live" in text and "2 x 128 queue entries\n    data digest" in text

    watch = product.spawn(BUILD / "nvmefuse", "status", "--watch", "--interval=0.05", mount.path)
    assert watch.stdout.readline().split()[:4] == ["path", "state", "r/s", "rMiB/s"]
    assert watch.stdout.readline().split()[:4] == ["nvme0", f"tcp://{target.address}", "live", "0"]
    mount.process.terminate()
    assert watch.wait(20) == 0
