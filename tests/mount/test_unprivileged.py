"""The ways to mount without privileges, and the bare places where people try them."""
import errno
import os
import signal

import pytest

from support import wire
from support.ordinary import IS_ROOT, OrdinaryUser
from support.product import BUILD, NVMEFUSE, is_mounted, sh, wait_for

VERIFY = "model nvme/nvme0n1 1 1500 copy"
POWERLESS = "grep -q 'CapEff:.0*$' /proc/self/status"

# What a privileged helper does, here with the help of fusermount3.
MOUNT_AND_HAND_OVER = """
import os, socket, subprocess, sys
ours, theirs = socket.socketpair()
subprocess.run(
    ["fusermount3", "-o", "subtype=nvmefuse", "nvme"],
    env=dict(os.environ, _FUSE_COMMFD=str(theirs.fileno())),
    pass_fds=[theirs.fileno()],
    check=True,
)
os.dup2(socket.recv_fds(ours, 1, 1)[1][0], 9)
os.execvp(sys.argv[1], sys.argv[1:])
"""


@pytest.fixture
def user(product):
    return OrdinaryUser(product)


@pytest.fixture
def disk(product):
    return product.disk_file()


@pytest.fixture
def address(product, disk):
    return product.target(disk).address


@pytest.mark.slow
def test_through_fusermount3(user, address, disk):
    user.sh(
        f"""{POWERLESS}
        nvmefuse mount {address} nvme
        trap 'nvmefuse umount nvme' EXIT
        nvmefuse status nvme
        {VERIFY}"""
    )
    user.check_copy(disk)


def test_umount_gives_fusermount3s_reason(user, address):
    reason = "fusermount3: failed to open /etc/mtab: No such file or directory"
    broken = user.home / "broken"
    broken.mkdir()
    (broken / "fusermount3").write_text(f"#!/bin/sh\necho '{reason}' >&2\nexit 1\n")
    (broken / "fusermount3").chmod(0o755)
    in_use, other = user.sh(
        f"""nvmefuse mount {address} nvme >/dev/null
        trap 'nvmefuse umount nvme' EXIT
        ! nvmefuse umount nvme 2>&1 <nvme/nvme0n1
        ! PATH={broken}:$PATH nvmefuse umount nvme 2>&1"""
    ).splitlines()
    assert "is in use" in in_use
    assert other == f"nvmefuse: cannot unmount {user.home}/nvme: {reason}"


@pytest.mark.slow
def test_on_a_descriptor_that_another_process_mounted(user, address, disk):
    (user.home / "helper.py").write_text(MOUNT_AND_HAND_OVER)
    user.sh(
        f"""python3 helper.py setpriv --no-new-privs nvmefuse mount {address} /dev/fd/9
        trap 'fusermount3 -u nvme' EXIT
        {VERIFY}"""
    )
    user.check_copy(disk)


@pytest.mark.slow
@pytest.mark.parametrize("refusal", [0, errno.EPERM, errno.ENOSYS])
def test_run_needs_no_setuid_program(user, address, disk, refusal):
    jail = f"refuse-io-uring {refusal}" if refusal else "setpriv --no-new-privs"
    command = f"{POWERLESS} && {VERIFY} >log && id -u && id -g && cat nvme/.status"
    output = user.sh(f'{jail} nvmefuse run {address} nvme -- sh -c "{command}"; ls -A nvme')
    assert output.startswith(f"{user.uid}\n{user.gid}\n") and output.endswith("}\n")
    assert ('"epoll"' in output) == bool(refusal)
    user.check_copy(disk)


def test_only_the_command_sees_the_mount_and_its_data_is_flushed(product, port, subsystem):
    path = product.mountpoint()
    script = f"echo data >{path}/nvme0n1; echo written; read line; exit 7"
    process = product.spawn(NVMEFUSE, "run", port.target, path, "--", "sh", "-c", script, stdin=-1)
    assert process.stdout.readline() == "written\n" and not is_mounted(path)
    process.stdin.close()
    assert process.wait() == 7 and subsystem.data.startswith(b"data\n")
    io = [command.opcode for command in port.commands if command.queue.qid]
    assert io[-2:] == [wire.WRITE, wire.FLUSH]


def test_run_fails_if_the_flush_does(product, port):
    path = product.mountpoint()
    port.on_command = lambda c: c.queue.qid and c.opcode == wire.FLUSH and c.complete(0x4280)
    message = product.error("run", port.target, path, "--", "sh", "-c", f"echo >{path}/nvme0n1")
    assert "flush" in message


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT, signal.SIGUSR1])
def test_the_command_gets_signals_and_keeps_its_files(product, port, subsystem, number):
    path = product.mountpoint()
    script = f"""
        trap 'echo last >{path}/nvme0n1; exit 3' {int(number)}
        echo ready; for i in $(seq 600); do sleep 0.05; done"""
    process = product.spawn(NVMEFUSE, "run", port.target, path, "--", "sh", "-c", script)
    assert process.stdout.readline() == "ready\n"
    process.send_signal(number)
    assert process.wait() == 3 and subsystem.data.startswith(b"last\n")


@pytest.mark.parametrize(
    "command, status",
    [(["sh", "-c", "kill -9 $$"], 137), (["/no/such/program"], 127), (["/dev/null"], 126)],
)
def test_run_exits_as_a_shell_would(product, port, command, status):
    product.run("run", port.target, product.mountpoint(), "--", *command, status=status)


def test_the_command_does_not_run_without_its_files(product, port):
    port.stop()
    result = product.run("run", port.target, product.mountpoint(), "--", "echo", "ran", status=1)
    assert "Connection refused" in result.stderr and not result.stdout


def test_the_command_inherits_nothing_of_ours(product, port):
    probe = ["bash", "-c", "ls /proc/$$/fd; ulimit -n -c; grep -E 'Sig(Blk|Ign)' /proc/self/status"]
    inside = product.run("run", port.target, product.mountpoint(), "--", *probe).stdout
    assert inside == sh(*probe)


@pytest.mark.slow
def test_as_the_first_process_a_mount_stays_in_front(product, port):
    path = product.mountpoint()
    process = product.spawn("unshare", "-rpf", "--mount-proc", NVMEFUSE, "mount", port.target, path)
    assert process.stdout.readline().startswith("nvme0n1")
    first = int(sh("cat", f"/proc/{process.pid}/task/{process.pid}/children"))
    assert os.path.getsize(f"/proc/{first}/root{path}/nvme0n1")
    os.kill(first, signal.SIGTERM)
    assert process.wait() == 0


def test_what_needs_no_mount_needs_no_fuse_device(product, port):
    bare = ["unshare", "-rm", "sh", "-c", 'mount -t tmpfs none /dev && exec "$@"', "-"]
    for command in ["discover"], ["list"], ["id-ctrl"], ["ping", "-c1"], ["bench", "--time=0.1"]:
        assert product.run(*command, port.address, prefix=bare).stdout
    product.run("copy", f"nvme+tcp://{port.target}/1", product.scratch("copy"), prefix=bare)
    message = product.error("run", port.target, product.mountpoint(), "--", "true", prefix=bare)
    assert "--device /dev/fuse" in message


@pytest.mark.slow
@pytest.mark.parametrize("source", ["address", "none"])
def test_fstab(product, address, disk, source):
    path, fstab, config = product.mountpoint(), product.scratch("fstab"), product.scratch("json")
    host, _, service = address.rpartition(":")
    config.write_text(
        f"""[{{"subsystems": [{{"ports": [{{"traddr": "{host}", "trsvcid": "{service}"}}]}}]}}]"""
    )
    source, options = (address, "") if source == "address" else ("none", f",config={config}")
    fstab.write_text(f"{source} {path} fuse.nvmefuse _netdev,nofail,x-a.b,data-digest{options} 0 0")
    script = f"""
        mount -B {BUILD} /usr/local/bin
        mount -T {fstab} {path}
        trap 'umount {path}' EXIT
        findmnt -no SOURCE,FSTYPE {path}
        echo written >{path}/nvme0n1"""
    output = sh("unshare", "-m" if IS_ROOT else "-rm", "sh", "-ec", script, env=product.environment)
    assert output.split() == [source, "fuse.nvmefuse"]
    wait_for(lambda: disk.read_bytes().startswith(b"written\n"))
