"""Real Prometheus and Alertmanager on loopback, and a webhook that stands for the pager."""

import contextlib
import json
import shutil
import subprocess
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlencode
from urllib.request import ProxyHandler, build_opener

import yaml

from tests.support.service import wait_for
from tests.support.tools import ROOT, free_port, require

CHART = ROOT / "helm" / "rarewatch"
RULES = CHART / "files" / "rules.yaml"

# What kube-prometheus-stack's Alertmanager does by default: (source, target, equal labels).
INHIBITIONS = [
    ("severity = critical", "severity =~ warning|info", ["namespace", "alertname"]),
    ("severity = warning", "severity = info", ["namespace", "alertname"]),
    ("alertname = InfoInhibitor", "severity = info", ["namespace"]),
]


def run(program, *arguments):
    """The output of a program that must succeed."""
    done = subprocess.run([require(program), *map(str, arguments)], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


class Server:
    def __init__(self):
        self.address = f"127.0.0.1:{free_port()}"
        self.url = f"http://{self.address}"

    def read(self, path, **query):
        target = f"{self.url}{path}?{urlencode(query)}"
        with build_opener(ProxyHandler({})).open(target, timeout=30) as reply:
            return reply.read()

    @contextlib.contextmanager
    def _running(self, program, folder, config, *flags):
        folder.mkdir(exist_ok=True)
        (folder / "config.yaml").write_text(yaml.safe_dump(config))
        command = [program, "--config.file=config.yaml", f"--web.listen-address={self.address}"]
        with (folder / "log").open("ab") as log:
            process = subprocess.Popen([*command, *flags], cwd=folder, stdout=log, stderr=log)

        def ready():
            assert process.poll() is None, (folder / "log").read_text()
            with contextlib.suppress(OSError):
                return self.read("/-/ready")

        try:
            wait_for(ready, 60)
            yield self
        finally:
            process.kill()
            process.wait()


class Alertmanager(Server):
    def running(self, folder, pager):
        """kube-prometheus-stack's default routes and inhibitions, with shorter waits."""
        watchdog = {"receiver": "null", "matchers": ['alertname = "Watchdog"']}
        route = {"receiver": "pager", "group_by": ["namespace"], "routes": [watchdog]}
        route |= {"group_wait": "100ms", "group_interval": "500ms", "repeat_interval": "12h"}
        hooks = [{"url": f"{pager.url}/all"}, {"url": f"{pager.url}/ring", "send_resolved": False}]
        receivers = [{"name": "null"}, {"name": "pager", "webhook_configs": hooks}]
        inhibitions = [
            {"source_matchers": [source], "target_matchers": [target], "equal": equal}
            for source, target, equal in INHIBITIONS
        ]
        program = shutil.which("alertmanager") or require("prometheus-alertmanager")
        config = {"route": route, "receivers": receivers, "inhibit_rules": inhibitions}
        flags = "--storage.path=data", "--cluster.listen-address="
        return self._running(program, folder, config, *flags)

    def alerts(self):
        return json.loads(self.read("/api/v2/alerts"))


class Prometheus(Server):
    def running(self, folder, targets, alertmanager):
        """The shipped rules, unchanged, evaluated twice a second."""
        pods = [
            {"targets": [target], "labels": {"namespace": "quality", "pod": f"pod-{number}"}}
            for number, target in enumerate(targets)
        ]
        config = {
            "global": {"scrape_interval": "1s", "evaluation_interval": "500ms"},
            "rule_files": [str(RULES)],
            "alerting": {"alertmanagers": [{"static_configs": [{"targets": [alertmanager]}]}]},
            "scrape_configs": [{"job_name": "rarewatch", "static_configs": pods}],
        }
        return self._running(require("prometheus"), folder, config, "--storage.tsdb.path=data")

    def query(self, expression):
        return json.loads(self.read("/api/v1/query", query=expression))["data"]["result"]

    def rules(self):
        groups = json.loads(self.read("/api/v1/rules"))["data"]["groups"]
        return [rule for group in groups for rule in group["rules"]]


class Pager(ThreadingHTTPServer):
    """Use it in `with`. `alerts` are all that Alertmanager has sent it, in order.

    `rings` has the firing alerts of each notification that a receiver gets if it asks for no ends.
    """

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Webhook)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.alerts, self.rings = [], []
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def __exit__(self, *error):
        self.shutdown()
        self.server_close()

    @property
    def statuses(self):
        return [alert["status"] for alert in self.alerts]


class _Webhook(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"]))
        alerts = json.loads(body)["alerts"]
        if self.path == "/ring":
            self.server.rings.append(alerts)
        else:
            self.server.alerts += alerts
        self.send_response(200)
        self.end_headers()

    def log_message(self, *arguments):
        pass
