"""nvmefuse beside the kernel's initiator, on soft RoCE in the emulated guest."""
import argparse
import os
import subprocess
from pathlib import Path

from .contenders import BUILD, NQN, Arena, Contender, fill, wait_until
from .loads import chosen_loads, measure
from .report import figure, print_table

CONTRIB = Path(__file__).resolve().parents[1]
ADDRESS = "192.0.2.15"
SIZE = 64 << 20

SETUP = f"""
modprobe -q crc32_generic || true
modprobe -a nvmet-rdma nvme-rdma rdma_rxe rdma_ucm
rdma link add rxe0 type rxe netdev eth0
truncate -s {SIZE} /run/disk
cd /sys/kernel/config/nvmet
mkdir subsystems/{NQN} subsystems/{NQN}/namespaces/1 ports/1
echo 1 >subsystems/{NQN}/attr_allow_any_host
printf %s "$(losetup --find --show /run/disk)" >subsystems/{NQN}/namespaces/1/device_path
echo 1 >subsystems/{NQN}/namespaces/1/enable
echo ipv4 >ports/1/addr_adrfam
echo rdma >ports/1/addr_trtype
echo {ADDRESS} >ports/1/addr_traddr
echo 4420 >ports/1/addr_trsvcid
ln -s "$PWD/subsystems/{NQN}" ports/1/subsystems/
echo transport=rdma,traddr={ADDRESS},trsvcid=4420,nqn={NQN},keep_alive_tmo=60 >/dev/nvme-fabrics
"""


def measure_in_guest(settings: argparse.Namespace) -> None:
    subprocess.run(["sh", "-ec", SETUP], check=True)
    kernel = Contender("kernel", Path("/dev/nvme0n1"), pid=1, start_seconds=0, size=SIZE)
    wait_until(kernel.file.exists, "the kernel's device")
    with Arena() as arena:
        ours = arena.nvmefuse([f"nvme+rdma://{ADDRESS}"], "-k60", *settings.option)
        fill(ours)
        results = measure(chosen_loads(settings), [ours, kernel], settings.rounds, settings.seconds)
    rows = [["Load", "nvmefuse", "kernel", "ratio"]]
    for load, result in results.items():
        rates = [figures.rate for figures in result.values()]
        rows.append([load.title, *map(figure, rates), f"{rates[0] / rates[1]:.2f}"])
    print_table(rows)


def compare_with_kernel(settings: argparse.Namespace) -> None:
    if "IN_GUEST" in os.environ:
        measure_in_guest(settings)
        return
    subprocess.run([CONTRIB / "install-packages", "test"], check=True)
    inside = [
        "env",
        "IN_GUEST=1",
        f"BUILD={BUILD}",
        f"PYTHONPATH={CONTRIB}",
        "python3",
        "-B",
        "-m",
        "benchmark",
        "--part=rdma",
        f"--rounds={settings.rounds}",
        f"--seconds={settings.seconds}",
        *(f"--load={load}" for load in settings.load or []),
        *(f"--option={option}" for option in settings.option),
    ]
    subprocess.run([CONTRIB.parent / "tests/interop/guest", *inside], check=True)
