"""Small programs that use a mount's files and pause where a test wants them to."""
import contextlib
import subprocess
import sys
import threading

PATIENCE = 10

# Python's own mmap keeps a descriptor, and this must be the last use of the file.
MAP_WRITE_AND_EXIT = """
import ctypes, mmap, os, sys
libc = ctypes.CDLL(None)
libc.mmap.restype = ctypes.c_void_p
fd = os.open(sys.argv[1], os.O_RDWR)
size = os.fstat(fd).st_size
start = libc.mmap(None, ctypes.c_long(size), mmap.PROT_WRITE, mmap.MAP_SHARED, fd, ctypes.c_long())
os.close(fd)
for offset in range(0, size, 8192):
    ctypes.memset(start + offset, ord("x"), 1)
print("written", flush=True)
os._exit(0)
"""

MAP_WRITE_AND_STAY = """
import mmap, os, sys
pages = mmap.mmap(os.open(sys.argv[1], os.O_RDWR), 65536)
for offset in range(0, 65536, 8192):
    pages[offset : offset + 3] = b"new"
print("written", flush=True)
input()
pages.flush()
"""

WRITE_BEYOND_A_GAP = """
import os, sys
fd = os.open(sys.argv[1], os.O_WRONLY | os.O_TRUNC)
print("open", flush=True)
input()
os.pwrite(fd, b"new", 1 << 20)
"""


def python(script, *arguments):
    return [sys.executable, "-IS", "-c", script, *arguments]


def start_script(product, script, file):
    """Returns after the script's first line of output. It goes on after `resume`."""
    process = product.spawn(*python(script, file), stdin=subprocess.PIPE)
    assert process.stdout.readline()
    return process


def resume(process):
    print(file=process.stdin, flush=True)


def dd(product, *operands):
    return product.spawn("dd", "status=none", "count=1", *operands, stderr=subprocess.DEVNULL)


def ends(process):
    with contextlib.suppress(subprocess.TimeoutExpired):
        process.wait(PATIENCE)
    return process.returncode is not None


@contextlib.contextmanager
def stalled(port, opcode):
    """The target sits on such commands until the `with` block ends."""
    over = threading.Event()
    port.on_command = lambda command: command.is_io(opcode) and not over.wait()
    try:
        yield
    finally:
        over.set()
