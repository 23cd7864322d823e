"""The flags of -o mean what they mean to mount(8)."""
import os

import pytest

from support import wire
from support.product import sh

SHOWN = {"ro", "sync", "dirsync", "noexec", "noatime"}


@pytest.mark.parametrize(
    "options, expected",
    [
        ("dirsync,sync", "dirsync sync"),
        ("ro,sync,noexec,noatime,rw,async,exec,atime", ""),
        ("rw,async,exec,atime,ro,sync,noexec,noatime,defaults", "ro sync noexec noatime"),
        ("noatime,relatime,users", "noexec"),
        ("noatime,strictatime,user,exec", ""),
        ("diratime,norelatime,nostrictatime,nolazytime,silent,X-mount.mkdir", ""),
    ],
)
def test_the_later_flag_wins(product, port, options, expected):
    mount = product.mount(port.target, "-o", options)
    shown = sh("findmnt", "-no", "OPTIONS", mount.path).strip().split(",")
    assert SHOWN & set(shown) == set(expected.split())
    assert mount.file.stat().st_mode & 0o777 == (0o400 if "ro" in shown else 0o600)


@pytest.mark.parametrize("options", ["dirsync,sync", "dirsync,sync,cache"])
def test_sync_makes_every_write_synchronous(product, port, options):
    os.pwrite(product.mount(port.target, "-o", options).open(), bytes(512), 0)
    assert [command.cdw[12] & wire.FUA for command in port.seen(wire.WRITE)] == [wire.FUA]
