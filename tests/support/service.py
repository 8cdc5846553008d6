"""The service as users run it: `rarewatch run` in a process of its own, on loopback."""

import http.client
import json
import os
import signal
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlencode

import yaml

from tests.support.tools import free_port

RAREWATCH = str(Path(sys.executable).with_name("rarewatch"))


def wait_for(probe, timeout=30, interval=0.05):
    """The first true result of `probe`."""
    deadline = time.monotonic() + timeout
    while not (result := probe()):
        assert time.monotonic() < deadline, f"still {result!r} after {timeout} s"
        time.sleep(interval)
    return result


@dataclass
class Reply:
    status: int
    headers: http.client.HTTPMessage
    body: bytes

    @property
    def text(self):
        return self.body.decode()

    def json(self):
        return json.loads(self.body)


class Service:
    """Use it in `with`. `config` is a dict; the port and the state file are filled in.

    `get`, `post` and `send` insist on success and give the decoded reply; `request` gives any.
    """

    def __init__(self, folder, config, *, ready=True, env=None, token=None, config_path=None):
        self.folder = Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        self.listen = config.get("http", {}).get("listen") or f"127.0.0.1:{free_port()}"
        self.port = int(self.listen.rpartition(":")[2])
        self.url = f"http://127.0.0.1:{self.port}"
        self.config_path = config_path or self.folder / "rarewatch.yaml"
        self.state_path = self.folder / "rarewatch.db"
        self.log_path = self.folder / f"rarewatch-{self.port}.log"
        self.token = token
        self.process = None
        self._ready = ready
        self._env = env or {}
        if config_path is None:
            self.rewrite(config)

    def __enter__(self):
        return self.start(ready=self._ready)

    def __exit__(self, kind, error, traceback):
        self.kill()
        if error:
            print(self.log_path.read_text()[-6000:])

    def render(self, config):
        """The YAML for `config`, with this service's port and state file."""
        filled = {**config, "http": {"listen": self.listen, **config.get("http", {})}}
        if "kafka" not in config:
            filled.setdefault("state", {"path": str(self.state_path)})
        return yaml.safe_dump(filled, sort_keys=False)

    def rewrite(self, config):
        draft = self.config_path.with_name(f".{self.config_path.name}")
        draft.write_text(self.render(config))
        draft.replace(self.config_path)

    def start(self, ready=True):
        threads = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
        with self.log_path.open("ab") as log:
            self.process = subprocess.Popen(
                [RAREWATCH, "run", "-c", str(self.config_path)],
                cwd=self.folder,
                env={**os.environ, **threads, **self._env},
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
            )
        if ready:
            try:
                self.wait_until("/-/ready")
            except BaseException:
                self.kill()
                raise
        return self

    def wait_until(self, probe="/-/ready", timeout=120):
        def answers():
            assert self.process.poll() is None, self.log_path.read_text()[-6000:]
            try:
                return self.request("GET", probe).status == 200
            except OSError:
                return False

        wait_for(answers, timeout)

    def stop(self, timeout=60):
        """SIGTERM. Returns the exit status."""
        self.process.send_signal(signal.SIGTERM)
        return self.process.wait(timeout)

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()

    def logs(self):
        """The log's lines as objects; one that is not JSON comes as `{"raw": line}`."""
        lines = self.log_path.read_text().splitlines()
        return [
            json.loads(line) if line[:1] + line[-1:] == "{}" else {"raw": line} for line in lines
        ]

    def request(self, method, path, body=None, headers=None, timeout=60, **query):
        if body is not None and not isinstance(body, bytes):
            body = (body if isinstance(body, str) else json.dumps(body)).encode()
        sent = {"Authorization": f"Bearer {self.token}"} if self.token else {}
        target = f"{path}?{urlencode(query, doseq=True)}" if query else path
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=timeout)
        try:
            connection.request(method, target, body, {**sent, **(headers or {})})
            reply = connection.getresponse()
            return Reply(reply.status, reply.headers, reply.read())
        finally:
            connection.close()

    def get(self, path, **query):
        return _success(self.request("GET", path, **query))

    def post(self, path, json=None, **query):
        return _success(self.request("POST", path, json, **query))

    def send(self, events, **query):
        return self.post("/api/v1/events", events, **query)

    def records(self, **query):
        return self.get("/api/v1/records", **query)


def _success(reply):
    assert reply.status < 300, f"{reply.status}: {reply.text}"
    return reply.json() if reply.headers.get_content_type() == "application/json" else reply.text
