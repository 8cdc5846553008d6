"""A real schema registry and a real OAuth server, on loopback. Each is fetched on first use."""

import contextlib
import json
import subprocess
import urllib.request
from pathlib import Path

import pytest

from tests.support.kafka import eventually, unique
from tests.support.tools import ROOT, free_port, require

CLIENT_SECRET = "local test+secret"


def call(url, body=None, headers=None):
    data = json.dumps(body).encode() if isinstance(body, dict) else body
    headers = {"Content-Type": "application/json", **(headers or {})}
    with urllib.request.urlopen(urllib.request.Request(url, data, headers), timeout=60) as reply:
        return json.load(reply)


def _installed(name):
    command = [ROOT / "scripts" / "install-tools", name]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return Path(done.stdout.strip())


@contextlib.contextmanager
def _serving(command, folder, url):
    log = folder / f"{unique('server')}.log"
    with log.open("w") as output:
        process = subprocess.Popen(command, cwd=folder, stdout=output, stderr=output)

    def answers():
        assert process.poll() is None, log.read_text()[-3000:]
        with contextlib.suppress(OSError):
            return call(url) is not None

    try:
        eventually(answers, 240, url)
        yield process
    finally:
        process.kill()
        process.wait()


class Apicurio:
    def __init__(self, port):
        self.port = port
        self.url = f"http://127.0.0.1:{port}/apis/ccompat/v6"
        self.own_url = f"http://127.0.0.1:{port}/apis/registry/v2"

    def register(self, schema, kind="AVRO", subject=None, **references):
        """Through Confluent's API. `references` are subjects by name. Returns the id."""
        body = {
            "schema": schema if isinstance(schema, str) else json.dumps(schema),
            "schemaType": kind,
            "references": [{"name": n, "subject": s, "version": 1} for n, s in references.items()],
        }
        return call(f"{self.url}/subjects/{subject or unique()}/versions", body)["id"]

    def ids(self, subject):
        """The `globalId` and `contentId` that Apicurio's own serializers would write."""
        return call(f"{self.own_url}/groups/default/artifacts/{subject}/meta")


@pytest.fixture(scope="session")
def apicurio(tmp_path_factory):
    folder = tmp_path_factory.mktemp("apicurio")
    require("mvn")
    [jar] = _installed("apicurio").glob("*-runner.jar")
    registry = Apicurio(free_port())
    command = [require("java"), "-Xmx384m", "-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC"]
    command += ["-Dquarkus.http.host=127.0.0.1", f"-Dquarkus.http.port={registry.port}"]
    with _serving([*command, "-jar", jar], folder, f"{registry.url}/subjects") as registry.process:
        yield registry


@contextlib.contextmanager
def oauth_server(folder):
    """Yields the issuer's address. `oauth_server.mjs` says what each client gets."""
    require("npm")
    port, script = free_port(), Path(__file__).with_name("oauth_server.mjs")
    command = [require("node"), script, _installed("oauth"), str(port), CLIENT_SECRET]
    with _serving(command, folder, f"http://127.0.0.1:{port}/jwks"):
        yield f"http://127.0.0.1:{port}"
