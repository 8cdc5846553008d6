"""The chart under real Helm, and its pods run as processes."""

import base64
import os
import subprocess
import sys
from functools import cache
from pathlib import Path

import pytest
import yaml

from tests.support.kafka import unique
from tests.support.monitoring import CHART, run
from tests.support.service import RAREWATCH, Service
from tests.support.tools import ROOT, free_port, require

RELEASED_CHART = ROOT / "tests" / "deploy" / "released" / "rarewatch-0.1.0.tgz"
RELEASED_VALUES = ["default", "direct", "kafka", "secured", "standalone"]
"""The sets that came with that chart. Leave their files as they are."""
VALUES = ["default", *sorted(path.name.split("-")[0] for path in (CHART / "ci").iterdir())]
CUSTOM = {"ServiceMonitor", "PrometheusRule", "ScaledObject", "TriggerAuthentication"}


@pytest.fixture(scope="module", autouse=True)
def helm_ready():
    """`make test` leaves a link to a Helm that is still being built: wait for it."""
    link = Path(sys.executable).with_name("helm")
    if link.is_symlink() and not link.exists():
        subprocess.run([ROOT / "scripts" / "install-tools", "helm"], check=False)
    require("helm")


def files(values):
    return [] if values == "default" else ["-f", CHART / "ci" / f"{values}-values.yaml"]


@cache
def render(values, *options, chart=CHART):
    text = run("helm", "template", "plant", chart, "-n", "quality", *files(values), *options)
    return [manifest for manifest in yaml.safe_load_all(text) if manifest]


def first(manifests, kind):
    return next(manifest for manifest in manifests if manifest["kind"] == kind)


def kinds(manifests):
    return {manifest["kind"] for manifest in manifests}


class Pod:
    """Does the kubelet's part: mounts volumes under `root`, and fills in the environment.

    The only changes to what was rendered are that prefix and a port on loopback.
    """

    def __init__(self, root, manifests, secrets=None, kind="Deployment"):
        self.root, self.listen = root, f"127.0.0.1:{free_port()}"
        self.spec = first(manifests, kind)["spec"]["template"]["spec"]
        self.container = self.spec["containers"][0]
        self.mounts = {m["name"]: m["mountPath"] for m in self.container["volumeMounts"]}
        self.secrets = dict(secrets or {})
        for secret in (manifest for manifest in manifests if manifest["kind"] == "Secret"):
            for key, value in secret["data"].items():
                self.secrets[secret["metadata"]["name"], key] = base64.b64decode(value).decode()
        self.env = {each["name"]: self._value(each) for each in self.container["env"]}
        self.args = [self._moved(argument) for argument in self.container["args"]]
        self.mount(manifests)

    def _value(self, variable):
        if not (source := variable.get("valueFrom")):
            return self._moved(variable["value"])
        if reference := source.get("secretKeyRef"):
            return self.secrets.get((reference["name"], reference["key"]), "secret")
        return {"status.podIP": "127.0.0.1"}[source["fieldRef"]["fieldPath"]]

    def _moved(self, text):
        for name, path in self.mounts.items():
            if name != "tmp":
                text = text.replace(path, f"{self.root}{path}")
        return text.replace("0.0.0.0:9464", self.listen)

    def mount(self, manifests):
        maps = {m["metadata"]["name"]: m.get("data") for m in manifests if m["kind"] == "ConfigMap"}
        for volume in self.spec["volumes"]:
            content = {}
            for source in volume.get("projected", {}).get("sources", [volume]):
                if reference := source.get("configMap"):
                    data = maps[reference["name"]]
                    for item in reference.get("items") or [{"key": k, "path": k} for k in data]:
                        assert item["path"] not in content
                        content[item["path"]] = self._moved(data[item["key"]])
                for item in source.get("secret", {}).get("items", []):
                    key = source["secret"]["name"], item["key"]
                    content[item["path"]] = self.secrets.get(key, "secret")
            self._swap(Path(f"{self.root}{self.mounts[volume['name']]}"), content)

    @staticmethod
    def _swap(folder, content):
        version = folder / f"..{unique()}"
        version.mkdir(parents=True)
        for name, text in content.items():
            (version / name).write_text(text)
            if not (folder / name).is_symlink():
                (folder / name).symlink_to(f"..data/{name}")
        (folder / "..new").symlink_to(version.name)
        (folder / "..new").replace(folder / "..data")

    def run(self, *arguments):
        """Run the container's command to its end, or Rarewatch with other arguments."""
        assert self.container["command"] == ["rarewatch"]
        command, env = [RAREWATCH, *(arguments or self.args)], {**os.environ, **self.env}
        return subprocess.run(command, env=env, capture_output=True, text=True)

    def service(self):
        *command, config = self.container["command"] + self.args
        assert command == ["rarewatch", "run", "-c"]
        token = self.secrets["plant-rarewatch-token", "token"]
        http = {"http": {"listen": self.listen}}
        return Service(self.root, http, env=self.env, token=token, config_path=Path(config))
