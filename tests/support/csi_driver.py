"""Stands in for meta-fuse-csi-plugin, and reads the commands of our manifests."""
import os
import socket

import yaml

from .product import SOURCE, in_background, sh

NOBODY = 65534
OPTIONS = "nodev,nosuid,allow_other,default_permissions,rootmode=40000,user_id=0,group_id=0"


def mount_fuse(path):
    """The driver has a PID namespace of its own, so the kernel names none of our callers."""
    device = os.open("/dev/fuse", os.O_RDWR)
    mount = "mount", "--internal-only", "-t", "fuse", "-o", f"{OPTIONS},fd={device}", "nvme", path
    sh("unshare", "--pid", "--fork", *mount, pass_fds=[device])
    return device


def offer(product, socket_path, open_device):
    """As the driver does, it opens only once it is asked, answers once, and keeps nothing."""
    listener = product.enter_context(socket.socket(socket.AF_UNIX))
    listener.bind(str(socket_path))
    listener.listen()
    listener.settimeout(30)
    os.chown(socket_path, NOBODY, NOBODY)

    def serve():
        with listener, listener.accept()[0] as connection:
            device = open_device()
            if device is not None:
                socket.send_fds(connection, [b'{"volumeName":"nvme"}'], [device])
                os.close(device)
        socket_path.unlink()

    return in_background(serve)


def commands_of(manifest, replacements):
    """Each container's words, the sidecars first, with this test's paths and addresses."""
    text = (SOURCE / "contrib/kubernetes" / manifest).read_text()
    for old, new in replacements.items():
        assert old in text
        text = text.replace(old, str(new))
    pod = yaml.safe_load(text)["spec"]
    return [
        container.get("command", ["nvmefuse"]) + container.get("args", [])
        for container in pod.get("initContainers", []) + pod["containers"]
    ]
