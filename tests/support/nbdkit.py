"""nbdkit with our plugin, and libnbd as its client."""
import os
import platform
import shutil
import subprocess

import nbd

from .product import BUILD, sh, wait_for

PLUGIN = BUILD / "nbdkit/nbdkit-nvmefuse-plugin.so"


def nbdkit_command(*arguments):
    """A sanitized plugin needs its runtime, which nbdkit does not bring."""
    if b"__asan_init" not in PLUGIN.read_bytes():
        return ["nbdkit", *arguments]
    runtime = sh("clang", f"-print-file-name=libclang_rt.asan-{platform.machine()}.so").strip()
    preload = f"LD_PRELOAD={runtime}:{BUILD}/tests/libkeep-locales.so"
    return ["env", preload, "LSAN_OPTIONS=detect_leaks=0", "nbdkit", *arguments]


def give_plugin_to(user):
    """Returns where it is, for a user who cannot reach the build."""
    for file in PLUGIN, BUILD / "libnvmefuse.so.0":
        shutil.copy(file, user.home)
    user.environment["LD_LIBRARY_PATH"] = str(user.home)
    return user.home / PLUGIN.name


def errno_of_nbd(function, *arguments):
    try:
        function(*arguments)
    except nbd.Error as error:
        return error.errnum
    return 0


class Nbdkit:
    def __init__(self, product, *parameters, **how):
        self.socket, pid_file = product.scratch("nbd"), product.scratch("pid")
        self.log_file = product.scratch("log")
        with self.log_file.open("w") as log:
            command = nbdkit_command("-f", "-U", self.socket, "-P", pid_file, PLUGIN, *parameters)
            self.process = product.spawn(*command, stderr=log, **how)
        wait_for(lambda: os.path.exists(pid_file) or self.process.poll() is not None)
        assert self.process.poll() is None, self.log()
        product.callback(lambda: print(self.log()))

    def log(self):
        return self.log_file.read_text()

    def uri(self):
        return f"nbd+unix:///?socket={self.socket}"

    def connect(self, export=""):
        client = nbd.NBD()
        client.set_export_name(export)
        client.connect_unix(str(self.socket))
        return client

    def end(self):
        """Its clients must have gone."""
        self.process.terminate()
        return self.process.wait(30)


def run_captive(product, *parameters, command, status=0, **how):
    command = f"unset LD_PRELOAD; {command}"
    words = nbdkit_command("-U", product.scratch("nbd"), PLUGIN, *parameters, "--run", command)
    result = subprocess.run(
        list(map(str, words)), env=product.environment, capture_output=True, text=True, **how
    )
    assert result.returncode == status, result.stderr
    return result
