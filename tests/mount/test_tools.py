"""A tool that exits 0 has left the bytes that it would have left in a regular file, and no more."""
import os
import shutil
import subprocess

import pytest

from support.everyday import check, sparse_image
from support.product import MIB, sh

COPIES = [
    "dd if={image} of={file} bs=64K status=none",
    "dd if={image} of={file} bs=64K status=none conv=sparse",
    "dd if={image} bs=1000 status=none conv=sparse >{file}",
    "cp --sparse=never {image} {file}",
    "cp --sparse=auto {image} {file}",
    "cp --sparse=always {image} {file}",
    "rsync --inplace {image} {file}",
    "rsync --inplace --sparse {image} {file}",
    "rsync --inplace --sparse --no-whole-file {image} {file}",
    "qemu-img convert -f raw -O raw {image} {file}",
]

# What no mark can serve.
ERASING_COPIES = [
    "truncate -s0 {file}; dd if={image} of={file} bs=64K status=none conv=sparse,notrunc",
    "dd if=/dev/zero of={file} bs=1M count=5 status=none conv=sparse",
    "dd if={image} of={file} bs=64K seek=1 status=none conv=sparse",
]

FORMATS = [
    "qcow",
    "qcow2",
    "qcow2 -c",
    "qcow2 -t none",
    "qcow2 -o preallocation=metadata",
    "qcow2 -o preallocation=falloc",
    "qcow2 -o preallocation=full",
    "qed",
    "vdi",
    "vdi -o static=on",
    "vhdx -o block_size=1M",
    "vhdx -o block_size=1M,subformat=fixed",
    "vmdk",
    "vmdk -o subformat=streamOptimized",
    "vpc -o force_size=on",
    "vpc -o force_size=on,subformat=fixed",
]


class Disk:
    def __init__(self, product, *options, size=16 * MIB):
        self.backing, self.size = product.disk_file(size), size
        self.file = product.mount(product.target(self.backing).address, *options).file

    def fill(self):
        with self.backing.open("r+b") as backing:
            backing.write(b"\xee" * self.size)


@pytest.fixture(params=[(), ("--cache", "-i2")], ids=["direct", "cache"])
def options(request):
    return request.param


def on_a_regular_file(product, command, image):
    file = product.disk_file()
    sh("sh", "-ec", command.format(image=image, file=file))
    return file.read_bytes()


def test_copies(product, options):
    disk, image = Disk(product, *options), sparse_image(product)
    for command in COPIES:
        print(command)
        disk.fill()
        sh("sh", "-ec", command.format(image=image, file=disk.file))
        # Not the image itself: rsync 3.2.7 leaves old data in a last hole, in any file.
        check(disk.backing, on_a_regular_file(product, command, image))


def test_copies_that_need_erasing(product, options):
    disk, image = Disk(product, "-o", "truncate=erase", *options), sparse_image(product)
    for command in ERASING_COPIES:
        disk.fill()
        sh("sh", "-ec", command.format(image=image, file=disk.file))
        expected = on_a_regular_file(product, command, image).ljust(disk.size, b"\0")
        assert disk.backing.read_bytes() == expected, command


def convert(image, form, file, *more):
    return ["qemu-img", "convert", "-f", "raw", *more, "-O", *form.split(), image, file]


def check_conversion(product, disk, image, form):
    """Images hold times and random IDs, so it is their size and content that are compared."""
    regular = product.scratch("regular")
    sh(*convert(image, form, regular))
    size = regular.stat().st_size
    sh(*convert(image, form, disk.file))
    shutil.copy(disk.backing, regular)
    os.truncate(regular, size)
    sh("qemu-img", "compare", "-f", "raw", "-F", form.split()[0], image, regular)
    regular.unlink()
    return disk.backing.read_bytes()[size:]


@pytest.mark.slow
def test_qemu_img_formats(product, options):
    disk, image = Disk(product, *options), sparse_image(product)
    for form in FORMATS:
        print(form)
        disk.fill()
        assert not check_conversion(product, disk, image, form).strip(b"\xee")


@pytest.mark.slow
def test_qemu_img_parallels(product, options):
    """It zeroes 128 MiB ahead of its data, and cuts that off again."""
    disk = Disk(product, *options, size=132 * MIB)
    rest = check_conversion(product, disk, sparse_image(product), "parallels")
    assert rest.endswith(b"\xee" * 2 * MIB)


def test_qemu_img_while_someone_watches_the_size(product, options):
    disk = Disk(product, *options)
    script = f"while test -s {disk.file}; do :; done"
    watcher = product.spawn("sh", "-c", script)
    assert not check_conversion(product, disk, sparse_image(product), "vmdk").strip(b"\xee")
    assert watcher.poll() is None


def test_an_image_that_does_not_fit_fails(product, options):
    """All that lies beyond this disk is a hole."""
    disk, image = Disk(product, *options, size=4 * MIB), sparse_image(product)
    commands = [["sh", "-ec", copy.format(image=image, file=disk.file)] for copy in COPIES]
    commands += [convert(image, form, disk.file) for form in FORMATS if "fixed" in form]
    commands += [convert(image, "qcow2 -o preallocation=metadata", disk.file)]
    for command in commands:
        result = subprocess.run(command, capture_output=True)
        assert result.returncode and result.stderr, command
