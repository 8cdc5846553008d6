"""A real Kubernetes API server over etcd, on loopback. It has no controllers and runs no pods."""

import contextlib
import json
import secrets
import ssl
import subprocess
from pathlib import Path
from urllib.error import HTTPError
from urllib.request import HTTPSHandler, ProxyHandler, Request, build_opener

import yaml

from tests.support.monitoring import run
from tests.support.service import wait_for
from tests.support.tools import ROOT, free_port

DEFINITIONS = {
    "github.com/prometheus-operator/prometheus-operator@v0.85.0": [
        "example/prometheus-operator-crd/monitoring.coreos.com_servicemonitors.yaml",
        "example/prometheus-operator-crd/monitoring.coreos.com_prometheusrules.yaml",
    ],
    "github.com/kedacore/keda/v2@v2.17.2": [
        "config/crd/bases/keda.sh_scaledobjects.yaml",
        "config/crd/bases/keda.sh_triggerauthentications.yaml",
    ],
}
"""The custom resources that the chart writes, by the Go module that defines them."""


class Refused(Exception):
    pass


class ApiServer:
    def __init__(self, folder):
        self.folder, self.port, self.token = folder, free_port(), secrets.token_hex()
        self.url = f"https://127.0.0.1:{self.port}"
        self.kubeconfig = folder / "kubeconfig"
        self._certificate = folder / "certificates" / "apiserver.crt"

    def ask(self, method, path, body=None):
        kind = "application/merge-patch+json" if method == "PATCH" else "application/json"
        headers = {"Authorization": f"Bearer {self.token}", "Content-Type": kind}
        data = None if body is None else json.dumps(body).encode()
        trust = HTTPSHandler(context=ssl.create_default_context(cafile=self._certificate))
        request = Request(self.url + path, data, headers, method=method)
        try:
            with build_opener(ProxyHandler({}), trust).open(request, timeout=120) as reply:
                is_json = reply.headers.get_content_type() == "application/json"
                return json.load(reply) if is_json else reply.read()
        except HTTPError as error:
            raise Refused(f"{error.code}: {error.read().decode()}") from None

    @contextlib.contextmanager
    def running(self):
        with contextlib.ExitStack() as stack:
            processes = [stack.enter_context(self._process(each)) for each in self._commands()]

            def ready():
                assert all(p.poll() is None for p in processes), (self.folder / "log").read_text()
                with contextlib.suppress(OSError, Refused):
                    return self.ask("GET", "/readyz")

            wait_for(ready, 300, 0.5)
            self._write_kubeconfig()
            self._define_resources()
            yield self

    @contextlib.contextmanager
    def _process(self, command):
        with (self.folder / "log").open("ab") as log:
            process = subprocess.Popen(command, cwd=self.folder, stdout=log, stderr=log)
        try:
            yield process
        finally:
            process.kill()
            process.wait()

    def _commands(self):
        program = run(ROOT / "scripts" / "build-apiserver").strip()
        clients, peers = (f"http://127.0.0.1:{free_port()}" for _ in range(2))
        (self.folder / "tokens.csv").write_text(f"{self.token},admin,1,system:masters\n")
        run("openssl", "genrsa", "-out", self.folder / "accounts.key", "2048")
        etcd = {
            "listen-client-urls": clients,
            "advertise-client-urls": clients,
            "listen-peer-urls": peers,
        }
        server = {
            "etcd-servers": clients,
            "bind-address": "127.0.0.1",
            "advertise-address": "127.0.0.1",
            "secure-port": self.port,
            "cert-dir": self._certificate.parent,
            "token-auth-file": "tokens.csv",
            "authorization-mode": "RBAC",
            "service-account-key-file": "accounts.key",
            "service-account-signing-key-file": "accounts.key",
            "service-account-issuer": self.url,
            "service-cluster-ip-range": "10.96.0.0/16",
            "endpoint-reconciler-type": "none",
        }
        for name, flags in (("etcd", etcd), (program, server)):
            yield [name, *(f"--{flag}={value}" for flag, value in flags.items())]

    def _write_kubeconfig(self):
        cluster = {"server": self.url, "certificate-authority": str(self._certificate)}
        config = {
            "clusters": [{"name": "test", "cluster": cluster}],
            "users": [{"name": "test", "user": {"token": self.token}}],
            "contexts": [{"name": "test", "context": {"cluster": "test", "user": "test"}}],
            "current-context": "test",
        }
        self.kubeconfig.touch(0o600)
        self.kubeconfig.write_text(yaml.safe_dump(config))

    def _define_resources(self):
        path = "/apis/apiextensions.k8s.io/v1/customresourcedefinitions"
        for module, files in DEFINITIONS.items():
            source = Path(json.loads(run("go", "mod", "download", "-json", module))["Dir"])
            for file in files:
                # A bare `=` among the allowed values is no string to PyYAML.
                text = (source / file).read_text().replace("- =\n", '- "="\n')
                self.ask("POST", path, yaml.safe_load(text))

        def established(definition):
            conditions = definition["status"].get("conditions") or []
            return any((c["type"], c["status"]) == ("Established", "True") for c in conditions)

        wait_for(lambda: all(map(established, self.ask("GET", path)["items"])), 120, 0.5)
