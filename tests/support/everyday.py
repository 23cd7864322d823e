"""Everyday tools on a file whose backing store is full of 0xee. Each checks every byte."""
import random

from .product import MIB, sh


def sparse_image(product):
    """It has holes at the start, in the middle and at the end."""
    path = product.scratch("image")
    generator = random.Random(3)
    with path.open("wb") as image:
        for offset, size in (70000, 5000), (MIB, 300001), (3 * MIB + 17, 9):
            image.seek(offset)
            image.write(generator.randbytes(size))
        image.truncate(5 * MIB)
    return path


def check(backing, expected):
    held = backing.read_bytes()
    assert held == expected.ljust(len(held), b"\xee")


def dd(product, file, backing):
    source = product.scratch("source")
    source.write_bytes(random.Random(4).randbytes(MIB + 123))
    sh("dd", f"if={source}", f"of={file}", "bs=100000", "status=none")
    sh("dd", f"if={source}", f"of={file}", "bs=1M", "seek=3", "status=none")
    check(backing, source.read_bytes().ljust(3 * MIB, b"\xee") + source.read_bytes())


def sparse_cp(product, file, backing):
    image = sparse_image(product)
    sh("cp", "--sparse=always", image, file)
    check(backing, image.read_bytes())


def qemu_img_convert(product, file, backing):
    image = sparse_image(product)
    sh("qemu-img", "convert", "-f", "raw", "-O", "raw", image, file)
    check(backing, image.read_bytes())


def mkfs(product, file, backing):
    content = product.scratch("content")
    content.mkdir()
    (content / "note").write_text("kept")
    sh("mkfs.ext4", "-q", "-F", "-d", content, file, "8M")
    sh("e2fsck", "-fn", file)
    sh("e2fsck", "-fn", backing)
    assert sh("debugfs", "-R", "cat note", backing) == "kept"
    assert set(backing.read_bytes()[8 * MIB :]) == {0xEE}


TOOLS = [dd, sparse_cp, qemu_img_convert, mkfs]
