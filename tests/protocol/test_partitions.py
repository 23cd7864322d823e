"""--partitions: which files a table gives, and that nothing done to one reaches outside it."""
import errno
import os
import random
import subprocess
import threading

import pytest

from support import wire
from support.controller import DNR, NAMESPACES_CHANGED, Namespace, io
from support.ordinary import OrdinaryUser
from support.product import KIB, MIB, MODEL_SIZE, NVMEFUSE, errno_of, sh, wait_for
from support.programs import WRITE_BEYOND_A_GAP, resume, start_script
from support.tables import part_uuid, write_gpt, write_mbr

TWO = {1: (MIB, 4 * MIB, "first"), 3: (5 * MIB, 2 * MIB, "third")}


def files_in(folder, pattern="nvme*p*"):
    return {file.name: file.stat().st_size for file in folder.glob(pattern)}


@pytest.fixture
def disk(subsystem):
    write_gpt(subsystem.data, 512, TWO)
    return subsystem.data


@pytest.fixture
def mount(product, port, disk):
    return product.mount(port.target, "--partitions")


def test_names_and_links(product, port, mount):
    assert files_in(mount.path) == {"nvme0n1p1": 4 * MIB, "nvme0n1p3": 2 * MIB}
    assert os.readlink(mount.path / "by-partlabel/third") == "../nvme0n1p3"
    assert os.readlink(mount.path / f"by-partuuid/{part_uuid(1)}") == "../nvme0n1p1"
    [namespace] = product.json("list", "--partitions", port.target)["namespaces"]
    listed = {p["number"]: (p["start"], p["size"], p["partlabel"]) for p in namespace["partitions"]}
    assert listed == TWO
    assert "third" in product.run("list", "--partitions", port.target).stdout
    assert sorted(os.listdir(product.mount(port.target).path))[1:] == ["by-id", "by-nqn", "nvme0n1"]


@pytest.mark.threads
@pytest.mark.parametrize("mode", [(), ("--exclusive",), ("--cache",)], ids=str)
def test_the_model_holds_in_a_partition_and_nothing_else_changes(product, port, disk, mode):
    before = bytes(disk)
    mount = product.mount(port.target, "--partitions", *mode)
    expected = product.model(mount.path / "nvme0n1p1", operations=400)
    mount.umount()
    assert disk == before[:MIB] + expected + before[MIB + MODEL_SIZE :]


@pytest.mark.parametrize("truncation", ["mark", "erase"])
def test_nothing_reaches_beyond_its_end(product, port, disk, truncation):
    before = bytes(disk)
    mount = product.mount(port.target, "--partitions", f"--truncate={truncation}")
    file = mount.path / "nvme0n1p1"
    fd = mount.open(file.name, os.O_RDWR | os.O_TRUNC)
    assert os.pwrite(fd, b"ab" * 4096, 4 * MIB - 2) == 2
    assert errno_of(os.pwrite, fd, b"x", 4 * MIB) == errno.ENOSPC
    assert errno_of(os.ftruncate, fd, 4 * MIB + 1) == errno.EFBIG
    assert errno_of(os.posix_fallocate, fd, 0, 5 * MIB) == errno.ENOSPC
    assert os.pread(fd, 4096, 4 * MIB - 2) == b"ab"
    mount.close_files()
    sh("fallocate", "--punch-hole", "--offset", 4 * MIB - 1, "--length", MIB, file)
    assert disk == before[:MIB] + bytes(4 * MIB - 2) + b"a\0" + before[5 * MIB :]


@pytest.mark.parametrize("mode", ["--cache", "--exclusive"])
def test_a_partition_and_its_namespace_show_each_others_writes(product, port, disk, mode):
    mount = product.mount(port.target, "--partitions", mode)
    views = [(mount.open(), 5 * MIB + 100), (mount.open("nvme0n1p3"), 100)]
    for number in range(20):
        (writer, written_at), (reader, read_at) = views[:: -1 if number % 2 else 1]
        os.pread(reader, 2, read_at)
        os.pwrite(writer, b"%02d" % number, written_at)
        assert os.pread(reader, 2, read_at) == b"%02d" % number


def test_a_loss_in_one_fails_the_fsync_of_the_other(product, port, disk):
    mount = product.mount(port.target, "--partitions", "--exclusive")
    whole, part = mount.open(), mount.open("nvme0n1p3")
    port.once(io(wire.WRITE), lambda command: command.complete(0x280 | DNR))
    os.pwrite(whole, bytes(512), 5 * MIB)
    assert errno_of(os.fsync, part) == errno.EIO


def test_rescan_follows_the_table_but_moves_nothing_that_is_open(product, mount, disk):
    disk[5 * MIB : 5 * MIB + 3] = b"old"
    fd = mount.open("nvme0n1p3")
    write_gpt(disk, 512, {1: (MIB, MIB, "third"), 2: (4 * MIB, 2 * MIB, ""), 3: (2 * MIB, MIB, "")})
    assert "nvme0n1p3 is open" in product.error("rescan", mount.path)
    assert files_in(mount.path) == {"nvme0n1p1": MIB, "nvme0n1p3": 2 * MIB}
    assert os.pread(fd, 3, 0) == b"old"
    mount.close_files()
    product.run("rescan", mount.path)
    assert files_in(mount.path) == {"nvme0n1p1": MIB, "nvme0n1p2": 2 * MIB, "nvme0n1p3": MIB}
    links = {link.name: os.readlink(link) for link in (mount.path / "by-partlabel").iterdir()}
    assert links == {"third": "../nvme0n1p1"}


def test_partitions_come_and_go_with_their_namespace(port, subsystem, mount):
    subsystem.namespaces[2] = second = Namespace(block_size=4096)
    write_mbr(second.data, 4096, [(MIB, MIB)])
    for is_there in True, False, True:
        subsystem.namespaces = {1: subsystem.namespaces[1], **({2: second} if is_there else {})}
        port.notify(NAMESPACES_CHANGED)
        wait_for(lambda: ("nvme0n2p1" in os.listdir(mount.path)) == is_there)


def test_they_outlive_a_crash_where_they_were(product, mount, disk):
    write_gpt(disk, 512, {**TWO, 1: (2 * MIB, MIB, "moved")})
    product.run("rescan", mount.path)
    before = sorted(mount.path.rglob("*")), files_in(mount.path)
    writer = start_script(product, WRITE_BEYOND_A_GAP, mount.path / "nvme0n1p3")
    write_gpt(disk, 512, {3: (MIB, 2 * MIB, "")})
    mount.crash()
    resume(writer)
    assert writer.wait() == 0 and disk[5 * MIB - 1 : 6 * MIB + 3] == b"\xee" + bytes(MIB) + b"new"
    assert (sorted(mount.path.rglob("*")), files_in(mount.path)) == before


def test_labels_stay_text(product, port, disk):
    write_gpt(disk, 512, {1: (MIB, MIB, "../\x1b[2J\n"), 2: (2 * MIB, MIB, "..")})
    mount = product.mount(port.target, "--partitions")
    assert sorted(os.listdir(mount.path / "by-partlabel")) == ["\\x2e.", "\\x2e.\\x2f\\x1b[2J"]
    assert "\x1b" not in product.run("list", "--partitions", port.target).stdout


def damage(disk, *offsets):
    write_gpt(disk, 512, TWO)
    for offset in offsets:
        disk[offset] ^= 1


def loop_of_records(disk):
    write_mbr(disk, 512, [], (MIB, 6 * MIB), [(2 * MIB, MIB), (4 * MIB, MIB)])
    disk[4 * MIB - 4096 + 462 : 4 * MIB - 4096 + 478] = disk[MIB + 462 : MIB + 478]


ODD_TABLES = {
    "overlapping": (
        lambda disk: write_mbr(disk, 512, [(MIB, 2 * MIB), (2 * MIB, MIB), (4 * MIB, MIB)]),
        [3],
        "overlaps another",
    ),
    "oversized": (
        lambda disk: write_mbr(disk, 512, [(MIB, MIB), (2 * MIB, 1024 * MIB)]),
        [1],
        "not lie within",
    ),
    "outside": (
        lambda disk: write_gpt(disk, 512, {**TWO, 4: (7 * MIB, 2 * MIB, "")}),
        [1, 3],
        "outside the room",
    ),
    "backup": (lambda disk: damage(disk, 1024), [1, 3], "backup is used"),
    "damaged": (lambda disk: damage(disk, 540, -480), [], "GPT is damaged"),
    "other_size": (lambda disk: write_gpt(disk, 4096, TWO), [], "fdisk -b 512"),
    "loop": (loop_of_records, [1, 5, 6], ""),
}


@pytest.mark.parametrize("write, numbers, reason", ODD_TABLES.values(), ids=ODD_TABLES)
def test_an_odd_table_gets_a_reason(product, port, subsystem, write, numbers, reason):
    write(subsystem.data)
    mount = product.mount(port.target, "--partitions")
    assert sorted(files_in(mount.path)) == [f"nvme0n1p{number}" for number in numbers]
    assert reason in mount.log()
    assert reason in str(product.json("list", "--partitions", port.target))
    assert mount.file.read_bytes() == subsystem.data and not port.seen(wire.WRITE)


def test_tables_that_are_damaged_at_random_give_only_files_that_fit(product, mount, disk):
    generator = random.Random(1)
    for _ in range(40):
        write_mbr(disk, 512, [(MIB, MIB)], (2 * MIB, 5 * MIB), [(3 * MIB, MIB), (5 * MIB, MIB)])
        for _ in range(3):
            record = generator.choice([0, 2 * MIB, 5 * MIB - 4096])
            disk[record + generator.randrange(446, 480)] = generator.randrange(256)
        product.run("rescan", mount.path)
        assert sum(files_in(mount.path).values()) <= len(disk)


@pytest.mark.parametrize("label", ["g", "o"])
@pytest.mark.parametrize("option, names", [((), []), (("-b", "4096"), ["nvme0n1p1"])])
def test_the_sector_size_trap(product, label, option, names):
    mount = product.mount(product.target("16M").address, "--partitions")
    script = "g\nn\n\n\n+4M\nw\n" if label == "g" else "o\nn\n\n\n\n+4M\nw\n"
    sh("fdisk", *option, mount.file, input=script, stderr=subprocess.DEVNULL)
    product.run("rescan", mount.path)
    assert list(files_in(mount.path)) == names and ("fdisk -b 4096" in mount.log()) != bool(names)


def test_a_table_that_cannot_be_read_leaves_the_namespace_its_file(product, port, disk):
    port.on_command = lambda command: command.is_io(wire.READ) and command.complete(0x281 | DNR)
    assert "cannot read the partition table" in product.error("list", "--partitions", port.target)
    mount = product.mount(port.target, "--partitions")
    assert mount.file.exists() and not files_in(mount.path)
    del port.on_command
    product.run("rescan", mount.path)
    assert len(files_in(mount.path)) == 2


@pytest.mark.parametrize("place", ["\n", "536871168\n+100M"], ids=["size", "start"])
def test_a_place_beyond_2_tib_in_an_mbr_is_not_taken_for_another(product, place):
    image = product.scratch("image")
    image.touch()
    os.truncate(image, 3 << 40)
    sh("fdisk", "-b", "4096", image, input=f"o\nn\np\n1\n{place}\nw\n")
    mount = product.mount(product.target("--block-size=4096", image).address, "--partitions")
    assert not files_in(mount.path) and "use a GPT" in mount.log()


def test_a_logical_partition_may_follow_its_record_at_once(product, port, subsystem):
    image = product.scratch("image")
    image.write_bytes(bytes(8 * MIB))
    sh("sfdisk", "-q", image, input="label: dos\n2048,8192,5\n2049,4096\n")
    subsystem.data[:] = image.read_bytes()
    mount = product.mount(port.target, "--partitions")
    assert files_in(mount.path) == {"nvme0n1p1": 512, "nvme0n1p5": 2 * MIB}


@pytest.mark.parametrize("bad", [1, 100, 2048, 16383])
def test_one_bad_block_hides_no_partition(product, port, disk, bad):
    def fail(command):
        holds_it = command.is_io(wire.READ) and 0 <= bad - command.lba < command.blocks
        return holds_it and command.complete(0x281 | DNR)

    port.on_command = fail
    assert len(files_in(product.mount(port.target, "--partitions").path)) == 2


def test_a_slow_read_leaves_no_stale_page_in_the_other_file(product, port, disk):
    mount = product.mount(port.target, "--partitions", "--cache")
    part, whole = mount.open("nvme0n1p1"), mount.open()
    os.posix_fadvise(part, 0, 0, os.POSIX_FADV_RANDOM)
    os.pread(part, 1, 8192)
    held = []
    port.once(io(wire.READ), held.append)
    reader = threading.Thread(target=os.pread, args=(part, 1, 0))
    reader.start()
    wait_for(lambda: held)
    threading.Timer(1.5, port.execute, held).start()
    os.pwrite(whole, b"N" * 12288, MIB)
    seen = os.pread(part, 1, 8192)
    reader.join()
    assert seen == b"N"


@pytest.mark.parametrize("option", [(), ("--no-keeper",)], ids=str)
def test_a_signal_ends_the_wait_for_a_table(product, port, disk, option):
    held = []
    port.once(io(wire.READ), held.append)
    place = product.mountpoint()
    process = product.spawn(NVMEFUSE, "mount", "-f", "--partitions", *option, port.target, place)
    wait_for(lambda: held)
    process.terminate()
    process.wait(5)
    assert not os.path.ismount(place)


def test_a_label_far_into_a_file_system_is_found(product):
    image = product.scratch("image")
    image.write_bytes(bytes(300 * KIB))
    os.truncate(image, 1024 * MIB)
    sh("sfdisk", "-q", image, input="start=2048\n")
    sh("mkfs.vfat", "-F32", "-n", "FARAWAY", "-i", "12345678", "--offset=2048", image)
    mount = product.mount(product.target("--block-size=512", image).address, "--partitions")
    assert os.listdir(mount.path / "by-label") == ["FARAWAY"]
    assert os.listdir(mount.path / "by-uuid") == ["1234-5678"]


def test_an_ordinary_user_reads_a_file_out_of_an_ext4_partition(product, port, disk):
    """As the manual has it, after making the file system in the same way."""
    user = OrdinaryUser(product)
    output = user.sh(
        f"""
        mkdir -p tree/etc root; echo remote >tree/etc/hostname
        nvmefuse run --partitions {port.target} nvme -- mkfs.ext4 -qF -L root -d tree nvme/nvme0n1p1
        nvmefuse run --partitions --read-only {port.target} nvme -- \\
            debugfs -R 'cat /etc/hostname' nvme/by-label/root
        nvmefuse mount --partitions {port.target} nvme >/dev/null
        trap 'fusermount3 -uzq root; nvmefuse umount --force nvme' EXIT
        e2fsck -fn nvme/nvme0n1p1 >/dev/null
        fuse2fs -o ro,fakeroot nvme/by-label/root root >/dev/null
        cat root/etc/hostname"""
    )
    assert output.split()[-2:] == ["remote", "remote"]
