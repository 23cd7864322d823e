"""A user with no capabilities, who has a home and the programs."""
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

from .product import BUILD, sh

IS_ROOT = os.geteuid() == 0
PROGRAMS = ["nvmefuse", "tests/model", "tests/refuse-io-uring"]

# In a mount namespace of our own, we show what a desktop has: a /dev/fuse with the mode that udev
# gives it, and one version of cgroups, since crun refuses a mixture.
AS_NOBODY = """
    ! mountpoint -q /sys/fs/cgroup/unified || umount /sys/fs/cgroup/unified
    mount -t tmpfs none "$0" && mknod -m 666 "$0/fuse" c 10 229 && mount -B "$0/fuse" /dev/fuse &&
    exec setpriv --reuid=65534 --regid=65534 --clear-groups "$@" """

# And what a container has by default.
AS_NOBODY_WITHOUT_FUSE = """
    mount -t tmpfs none /dev && mknod -m 666 /dev/null c 1 3 &&
    exec setpriv --reuid=65534 --regid=65534 --clear-groups "$@" """


class OrdinaryUser:
    def __init__(self, product, has_fuse=True):
        self.product = product
        self.uid, self.gid = (65534, 65534) if IS_ROOT else (os.getuid(), os.getgid())
        self.home = Path(product.enter_context(tempfile.TemporaryDirectory()))
        for name in "bin", "dev", "nvme":
            (self.home / name).mkdir()
        for program in PROGRAMS:
            shutil.copy(BUILD / program, self.home / "bin")
        self.own(self.home)
        script = AS_NOBODY if has_fuse else AS_NOBODY_WITHOUT_FUSE
        self.prefix = ["unshare", "-m", "sh", "-c", script, self.home / "dev"] if IS_ROOT else []
        self.environment = {"HOME": str(self.home), "PATH": f"{self.home}/bin:/usr/bin:/usr/sbin"}

    def own(self, path):
        sh("chown", "-hR", f"{self.uid}:{self.gid}", path)

    def start(self, script, **options):
        command = [*self.prefix, "sh", "-ec", script]
        options.update(cwd=self.home, env=self.environment, stdout=subprocess.PIPE, text=True)
        process = self.product.enter_context(subprocess.Popen(command, **options))
        self.product.callback(process.kill)
        return process

    def sh(self, script, status=0):
        process = self.start(script)
        output = process.stdout.read()
        assert process.wait() == status, output
        return output

    def check_copy(self, disk, name="copy"):
        """Compares a target's backing file with what `model FILE 1 N copy` expects of it."""
        expected = (self.home / name).read_bytes()
        assert set(expected) != {0xEE} and disk.read_bytes()[: len(expected)] == expected
