"""Two network namespaces of our own and a cable between them. No packet can leave the pair."""
import subprocess
import sys

from .product import BUILD, sh, wait_for

FAR_IPV4 = "192.0.2.2"

AVAHI_SETTINGS = """
[server]
host-name=array
enable-dbus=no
use-ipv4={ipv4}
use-ipv6={ipv6}
[publish]
publish-aaaa-on-ipv4=no
"""

RUN_AVAHI = """
    mount -B "$0" /etc && mount -t tmpfs none /run &&
    exec "$1" --no-drop-root --no-chroot --no-rlimits --no-proc-title 2>&1"""

# Answers by unicast, with whatever packets it has for the type of the question.
RESPONDER = """
import socket, sys
server = socket.socket(type=socket.SOCK_DGRAM)
server.bind(("", 5353))
group = socket.inet_aton("224.0.0.251") + socket.inet_aton(sys.argv[1])
server.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, group)
answers, deaf_to_first, from_other_port = eval(open(sys.argv[2]).read())
sender = socket.socket(type=socket.SOCK_DGRAM) if from_other_port else server
print("ready", flush=True)
while True:
    question, asker = server.recvfrom(9000)
    if asker[1] == 5353:
        continue
    if question[-3] in deaf_to_first:
        deaf_to_first.remove(question[-3])
        continue
    for packet in answers.get(question[-3], []):
        sender.sendto(packet, asker)
"""


def avahi_daemon(product):
    """Unpacked, since installing it would start it on the machine's own links."""
    kept = BUILD / "tests/avahi"
    if not kept.exists():
        fresh = BUILD / f"tests/avahi.{product.directory.parent.name}"
        fresh.mkdir(exist_ok=True)
        sh("sh", "-c", "apt-get download -qq avahi-daemon && dpkg -x *.deb .", cwd=fresh)
        subprocess.run(["mv", "-T", fresh, kept], stderr=subprocess.DEVNULL)
    return kept / "usr/sbin/avahi-daemon"


class Link:
    def __init__(self, product, ipv4=True, ipv6=True):
        self.product, self.ipv4, self.ipv6 = product, ipv4, ipv6
        self.near, _ = self.new_namespace("unshare", "-rn")
        self.far, far_pid = self.new_namespace(*self.near, "unshare", "-n")
        sh(*self.near, "ip", "link", "add", "near", "type", "veth", "peer", "far", "netns", far_pid)
        for number, (enter, name) in enumerate([(self.near, "near"), (self.far, "far")], 1):
            script = [f"link set {name} addrgenmode none", f"link set {name} up", "link set lo up"]
            script += [f"address add 192.0.2.{number}/24 dev {name}"] * ipv4
            script += [f"address add fe80::{number}/64 dev {name} nodad"] * ipv6
            sh(*enter, "ip", "-batch", "-", input="\n".join(script))

    def new_namespace(self, *unshare):
        holder = self.product.spawn(*unshare, "sh", "-c", "echo; exec sleep infinity")
        assert holder.stdout.readline()
        return ["nsenter", "-t", holder.pid, "-U", "-n", "--preserve-credentials"], holder.pid

    def start_avahi(self, services, where=None):
        """Each service is its name, type, port and TXT strings, as they are to be in XML."""
        etc = self.product.scratch("etc")
        (etc / "avahi/services").mkdir(parents=True)
        (etc / "passwd").write_text("avahi:x:0:0::/:\n")
        (etc / "group").write_text("avahi:x:0:\n")
        switches = {"ipv4": self.ipv4, "ipv6": self.ipv6}
        settings = {name: "yes" if is_on else "no" for name, is_on in switches.items()}
        (etc / "avahi/avahi-daemon.conf").write_text(AVAHI_SETTINGS.format(**settings))
        for number, (name, kind, port, *texts) in enumerate(services):
            records = "".join(f"<txt-record>{text}</txt-record>" for text in texts)
            (etc / f"avahi/services/{number}.service").write_text(
                f"<service-group><name>{name}</name><service><type>{kind}</type>"
                f"<port>{port}</port>{records}</service></service-group>"
            )
        program = avahi_daemon(self.product)
        daemon = self.product.spawn(
            *(where or self.far), "unshare", "-m", "sh", "-c", RUN_AVAHI, etc, program
        )
        for _ in services:
            wait_for(lambda: "successfully established" in daemon.stdout.readline())

    def start_responder(self, answers, deaf_to_first=(), from_other_port=False):
        """`answers` has a list of packets for each type of question."""
        script = self.product.scratch("answers")
        script.write_text(repr((answers, list(deaf_to_first), from_other_port)))
        responder = self.product.spawn(*self.far, sys.executable, "-c", RESPONDER, FAR_IPV4, script)
        assert responder.stdout.readline() == "ready\n"

    def count_tcp_segments(self):
        """Of those that the near side has sent."""
        lines = sh(*self.near, "grep", "^Tcp:", "/proc/net/snmp").splitlines()
        return int(dict(zip(*map(str.split, lines)))["OutSegs"])
