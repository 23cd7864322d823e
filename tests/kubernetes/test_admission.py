"""A real API server, on loopback and with no node, admits the manifests as restricted pods."""
import http.client
import json
import os
import socket
import ssl
import subprocess
from pathlib import Path

import pytest
import yaml

from support.product import SOURCE, sh, wait_for

PROGRAMS = Path(os.environ.get("KUBERNETES_PROGRAMS", "/usr/bin"))
PODS = "/api/v1/namespaces/restricted/pods?fieldValidation=Strict"
TOKEN = "only-for-this-test"


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


class ApiServer:
    def __init__(self, product):
        here, self.port = product.directory, free_port()
        store, peers = (f"http://127.0.0.1:{free_port()}" for _ in range(2))
        (here / "tokens").write_text(f"{TOKEN},admin,1,system:masters\n")
        sh("openssl", "genrsa", "-out", here / "key", stderr=subprocess.DEVNULL)
        log = product.enter_context((here / "log").open("w"))
        product.spawn(
            PROGRAMS / "etcd",
            f"--data-dir={here}/etcd",
            f"--listen-client-urls={store}",
            f"--advertise-client-urls={store}",
            f"--listen-peer-urls={peers}",
            stderr=log,
        )
        product.spawn(
            PROGRAMS / "kube-apiserver",
            f"--etcd-servers={store}",
            "--bind-address=127.0.0.1",
            "--advertise-address=127.0.0.1",
            "--endpoint-reconciler-type=none",
            f"--secure-port={self.port}",
            f"--cert-dir={here}",
            f"--token-auth-file={here}/tokens",
            f"--service-account-key-file={here}/key",
            f"--service-account-signing-key-file={here}/key",
            "--service-account-issuer=test",
            "--service-cluster-ip-range=198.51.100.0/24",
            "--disable-admission-plugins=ServiceAccount",
            "--allow-privileged",
            stderr=log,
        )
        self.certificate = here / "apiserver.crt"
        wait_for(self.is_ready, 90)

    def is_ready(self):
        try:
            return self.ask("GET", "/readyz")[0] == 200
        except OSError:
            return False

    def ask(self, method, path, body=None):
        context = ssl.create_default_context(cafile=self.certificate)
        connection = http.client.HTTPSConnection("127.0.0.1", self.port, context=context)
        headers = {"Authorization": f"Bearer {TOKEN}", "Content-Type": "application/yaml"}
        connection.request(method, path, body, headers)
        answer = connection.getresponse()
        return answer.status, answer.read().decode(), answer.getheader("Warning")


@pytest.fixture
def server(product):
    server = ApiServer(product)
    labels = {"pod-security.kubernetes.io/enforce": "restricted"}
    namespace = {"metadata": {"name": "restricted", "labels": labels}}
    assert server.ask("POST", "/api/v1/namespaces", json.dumps(namespace))[0] == 201
    return server


def test_each_manifest_is_admitted_and_would_not_be_with_a_capability(server):
    manifests = sorted((SOURCE / "contrib/kubernetes").glob("*.yaml"))
    assert len(manifests) == 3
    for manifest in manifests:
        spoilt = yaml.safe_load(manifest.read_text())
        spoilt["spec"]["containers"][0]["securityContext"]["capabilities"]["add"] = ["SYS_ADMIN"]
        status, answer, _ = server.ask("POST", PODS, json.dumps(spoilt))
        assert status == 403 and "violates PodSecurity" in answer
        status, answer, warning = server.ask("POST", PODS, manifest.read_text())
        assert (status, warning) == (201, None), answer
