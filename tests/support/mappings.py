"""What is written through a mapping is kept. Kernels differ here, so the guest runs these too."""
import mmap
import os

from .product import MIB, NVMEFUSE, sh
from .programs import MAP_WRITE_AND_EXIT, MAP_WRITE_AND_STAY, python, start_script


def mounted(product, options, size=4 * MIB):
    disk = product.disk_file(size)
    return disk, product.mount(product.target(disk).address, *options)


def check_pages_of_the_staying_program(disk):
    held = disk.read_bytes()
    assert {held[offset : offset + 4] for offset in range(0, 65536, 8192)} == {b"new\xee"}


def run_after_the_program_has_exited(product, options):
    disk, path = product.disk_file(), product.mountpoint()
    command = python(MAP_WRITE_AND_EXIT, path / "nvme0n1")
    product.run("run", *options, product.target(disk).address, path, "--", *command)
    assert set(disk.read_bytes()[::8192]) == set(b"x")


def run_that_leaves_a_program_behind(product, options):
    disk, path = product.disk_file(MIB), product.mountpoint()
    command = ["sh", "-c", 'exec 3<&0; ("$@" <&3 2>&- &) | head -n1', "-"]
    command += python(MAP_WRITE_AND_STAY, path / "nvme0n1")
    address = product.target(disk).address
    run = product.spawn(NVMEFUSE, "run", *options, address, path, "--", *command, stdin=-1)
    assert run.wait(60) == 0
    check_pages_of_the_staying_program(disk)


def umount_after_the_program_has_exited(product, options):
    disk, mount = mounted(product, options, 16 * MIB)
    sh(*python(MAP_WRITE_AND_EXIT, mount.file))
    mount.umount()
    assert set(disk.read_bytes()[::8192]) == set(b"x")


def forced_umount(product, options):
    disk, mount = mounted(product, options)
    start_script(product, MAP_WRITE_AND_STAY, mount.file)
    mount.umount("--force")
    check_pages_of_the_staying_program(disk)


def sigterm(product, options):
    disk, mount = mounted(product, options)
    start_script(product, MAP_WRITE_AND_STAY, mount.file)
    mount.process.terminate()
    assert mount.process.wait(30) == 0
    check_pages_of_the_staying_program(disk)


def sigterm_after_a_lazy_unmount(product, options):
    disk, mount = mounted(product, options)
    start_script(product, MAP_WRITE_AND_STAY, mount.file)
    sh("fusermount3", "-uz", mount.path)
    mount.process.terminate()
    assert mount.process.wait(30) == 0
    check_pages_of_the_staying_program(disk)


def a_gap_that_was_zeroed(product, options):
    disk, mount = mounted(product, options)
    writer = mount.open(flags=os.O_WRONLY | os.O_TRUNC)
    with mmap.mmap(mount.open(flags=os.O_RDONLY), 2 * MIB, prot=mmap.PROT_READ) as pages:
        assert set(pages[:]) == {0xEE}
        os.pwrite(writer, b"new", MIB + 100)
        mapped = pages[:]
    assert mapped == disk.read_bytes()[: 2 * MIB]
    assert mapped.startswith(bytes(MIB + 100) + b"new\xee")


CASES = [
    run_after_the_program_has_exited,
    run_that_leaves_a_program_behind,
    umount_after_the_program_has_exited,
    forced_umount,
    sigterm,
    sigterm_after_a_lazy_unmount,
    a_gap_that_was_zeroed,
]
