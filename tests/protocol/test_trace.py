"""--trace, as Wireshark reads it."""
import os
import random
import stat

import pytest

from support.chap import AUTH_SEND, ChapPort
from support.keys import AS_HOST, chap_key, tls_key
from support.product import KIB, sh


def decoded(trace, condition, field="_ws.col.Info"):
    digests = ["-o", "nvme-tcp.check_hdgst:TRUE", "-o", "nvme-tcp.check_ddgst:TRUE"]
    return sh("tshark", "-r", trace, *digests, "-Y", condition, "-T", "fields", "-e", field)


@pytest.mark.slow
@pytest.mark.parametrize("security", [[], ["--tls-key", tls_key()]], ids=["plain", "tls"])
def test_tshark_decodes_connect_read_and_write(product, security):
    trace = product.scratch("trace")
    trace.write_text("older")
    address = product.target(*security, "16M").address
    mount = product.mount(address, *security, *["-gG"] * bool(security), "--trace", trace)
    fd = mount.open()
    for size in 4 * KIB, 256 * KIB:
        data = random.randbytes(size)
        assert os.pwrite(fd, data, 0) == size and os.pread(fd, size, 0) == data
    mount.umount()
    assert stat.S_IMODE(trace.stat().st_mode) == 0o600
    assert trace.read_bytes().count(data[:1000]) == 2
    summary = decoded(trace, "nvme-tcp")
    for words in "Initialize Connection Request", "NVMeOF Connect", "NVMe Read", "NVMe Write":
        assert words in summary
    assert not decoded(trace, "_ws.malformed || _ws.expert.severity >= warning")


def test_authentication_is_blanked(product, subsystem):
    port, trace = product.keep(ChapPort(subsystem)), product.scratch("trace")
    secrets = ["-S", chap_key("host"), "-C", chap_key("controller")]
    product.run("list", port.target, *AS_HOST, *secrets, "--trace", trace)
    sent = [command for command in port.commands if command.fctype == AUTH_SEND]
    recorded = trace.read_bytes()
    assert sent and all(c.sqe + bytes(len(c.data)) in recorded for c in sent)
    assert all(queue.answer[:32] not in recorded for queue in port.queues)


def test_a_trace_that_cannot_be_kept_is_an_error(product, port):
    assert "cannot write the trace" in product.error("list", port.target, "--trace=/nowhere/x")
    assert "trace is incomplete" in product.error("list", port.target, "--trace=/dev/full")
