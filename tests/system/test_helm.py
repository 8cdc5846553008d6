"""The chart under real Helm, and its pod run as a process, since there is no cluster here."""

import base64
import json
import os
import subprocess
import sys
from functools import cache
from pathlib import Path

import kubernetes_validate
import pytest
import yaml

from rarewatch.config import parse_config
from tests.support.kafka import PASSWORD, unique
from tests.support.monitoring import CHART, RULES, run
from tests.support.service import RAREWATCH, Service, wait_for
from tests.support.tools import ROOT, free_port, require

# The first test may have to wait for Helm to be built.
pytestmark = pytest.mark.timeout(900)

VALUES = ["default", *sorted(path.name.split("-")[0] for path in (CHART / "ci").iterdir())]
CUSTOM = {"ServiceMonitor", "PrometheusRule", "ScaledObject", "TriggerAuthentication"}


@pytest.fixture(scope="module", autouse=True)
def _helm():
    """`make test` leaves a link to a Helm that is still being built: wait for it."""
    link = Path(sys.executable).with_name("helm")
    if link.is_symlink() and not link.exists():
        subprocess.run([ROOT / "scripts" / "install-tools", "helm"], check=False)
    require("helm")


def files(values):
    return [] if values == "default" else ["-f", CHART / "ci" / f"{values}-values.yaml"]


@cache
def render(values, *options):
    text = run("helm", "template", "plant", CHART, "-n", "quality", *files(values), *options)
    return [manifest for manifest in yaml.safe_load_all(text) if manifest]


def first(manifests, kind):
    return next(manifest for manifest in manifests if manifest["kind"] == kind)


def kinds(manifests):
    return {manifest["kind"] for manifest in manifests}


class Pod:
    """Does the kubelet's part: mounts volumes under `root`, and fills in the environment.

    The only changes to what was rendered are that prefix and a port on loopback.
    """

    def __init__(self, root, manifests, secrets=None):
        self.root, self.listen = root, f"127.0.0.1:{free_port()}"
        self.spec = first(manifests, "Deployment")["spec"]["template"]["spec"]
        [self.container] = self.spec["containers"]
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
        maps = {m["metadata"]["name"]: m["data"] for m in manifests if m["kind"] == "ConfigMap"}
        for volume in self.spec["volumes"]:
            content = {}
            if "configMap" in volume:
                data = maps[volume["configMap"]["name"]]
                content = {name: self._moved(text) for name, text in data.items()}
            for source in volume.get("projected", {}).get("sources", []):
                for item in source["secret"]["items"]:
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

    def service(self):
        *command, config = self.container["command"] + self.args
        assert command == ["rarewatch", "run", "-c"]
        token = self.secrets["plant-rarewatch-token", "token"]
        http = {"http": {"listen": self.listen}}
        return Service(self.root, http, env=self.env, token=token, config_path=Path(config))


@pytest.mark.parametrize("values", VALUES)
def test_the_chart_lints_and_fits_the_kubernetes_schemas(values):
    run("helm", "lint", "--strict", CHART, *files(values))
    assert {"Deployment", "Service", "ConfigMap", "Pod"} <= kinds(render(values))
    for manifest in render(values):
        if manifest["kind"] not in CUSTOM:
            kubernetes_validate.validate(manifest, "1.33", strict=True)


@pytest.mark.parametrize("values", VALUES)
def test_the_rendered_configuration_passes_check(values, tmp_path):
    pod = Pod(tmp_path, render(values))
    command = [RAREWATCH, "check", "-c", pod.args[-1]]
    done = subprocess.run(command, env={**os.environ, **pod.env}, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("values", VALUES)
def test_pods_meet_the_restricted_standard(values):
    worker = first(render(values), "Deployment")["spec"]["template"]["spec"]
    for spec in (worker, first(render(values), "Pod")["spec"]):
        assert spec["securityContext"]["runAsNonRoot"] is True
        assert spec["securityContext"]["seccompProfile"] == {"type": "RuntimeDefault"}
        [container] = spec["containers"]
        assert container["securityContext"]["allowPrivilegeEscalation"] is False
        assert container["securityContext"]["readOnlyRootFilesystem"] is True
        assert container["securityContext"]["capabilities"] == {"drop": ["ALL"]}
    allowed = {"name", "configMap", "projected", "emptyDir", "persistentVolumeClaim"}
    assert {key for volume in worker["volumes"] for key in volume} <= allowed


def test_standalone_starts_reloads_its_monitors_and_passes_the_test_hook(tmp_path):
    manifests = render("standalone")
    assert first(manifests, "Deployment")["spec"]["strategy"] == {"type": "Recreate"}
    assert "PersistentVolumeClaim" in kinds(manifests)
    pod = Pod(tmp_path, manifests)
    with pod.service() as service:
        for probe in ("startupProbe", "livenessProbe", "readinessProbe"):
            assert service.request("GET", pod.container[probe]["httpGet"]["path"]).status == 200
        [hook] = first(manifests, "Pod")["spec"]["containers"]
        assert "/-/ready 200" in run(sys.executable, *hook["command"][1:], service.url)
        service.send({"line": "A", "hours": 3})
        assert (tmp_path / "var/lib/rarewatch/rarewatch.db").exists()
        pause = [RAREWATCH, "pause", "solder", "line=A", "--url", service.url]
        subprocess.run(pause, env={**os.environ, **pod.env}, check=True)

        paint = {"name": "paint", "input": {"kind": "gaps", "value": "hours"}}
        upgraded = render("standalone", "--set-json", f"monitors={json.dumps([paint])}")
        assert first(upgraded, "Deployment") == first(manifests, "Deployment")
        pod.mount(upgraded)
        wait_for(lambda: 'rarewatch_streams{monitor="paint"' in service.get("/metrics"))


def test_on_kafka_it_logs_in_with_the_secrets(kafka, tmp_path):
    topic, group = kafka.create_topic(unique()), unique("helm")
    sasl = {"existingSecret": "login", "mechanism": "PLAIN"}
    cluster = {"bootstrapServers": kafka.address("SASLTLS"), "group": group, "sasl": sasl}
    cluster["tls"] = {"enabled": True, "caSecret": "ca"}
    source = {"kind": "gaps", "value": "x"}
    monitor = {"name": "solder", "topic": topic, "input": source, "baseline": {"rate": 0.1}}
    (tmp_path / "values").write_text(json.dumps({"kafka": cluster, "monitors": [monitor]}))
    secrets = {("login", "username"): "admin", ("login", "password"): PASSWORD}
    secrets["ca", "ca.crt"] = (kafka.folder / "ca.pem").read_text()
    with Pod(tmp_path, render("default", "-f", tmp_path / "values"), secrets).service():
        kafka.produce(topic, [{"x": 0.1}] * 20)
        assert wait_for(lambda: kafka.records(f"{group}.alarms", "alarm"), 90)


def test_other_settings_than_monitors_restart_the_pods():
    changed = render("kafka", "--set", "config.kafka.start=latest")
    assert first(changed, "Deployment") != first(render("kafka"), "Deployment")


def test_the_rules_are_the_shipped_ones_narrowed_to_the_scraped_job(tmp_path):
    manifests = render("secured")
    scrape, rule = first(manifests, "ServiceMonitor"), first(manifests, "PrometheusRule")
    assert scrape["metadata"]["labels"]["release"] == "metrics"
    assert rule["metadata"]["labels"]["release"] == "metrics"
    service = first(manifests, "Service")["metadata"]["labels"]
    assert scrape["spec"]["selector"]["matchLabels"].items() <= service.items()
    job = scrape["spec"]["endpoints"][0]["relabelings"][0]["replacement"]
    (tmp_path / "rules").write_text(yaml.safe_dump(rule["spec"]))
    run("promtool", "check", "rules", tmp_path / "rules")

    def by_name(spec):
        rules = (each for group in spec["groups"] for each in group["rules"])
        return {each.get("alert") or each["record"]: each for each in rules}

    shipped, rendered = by_name(yaml.safe_load(RULES.read_text())), by_name(rule["spec"])
    assert shipped.keys() - rendered.keys() == {"RarewatchFeedSilent"}
    for name, each in rendered.items():
        assert f'job="{job}"' in each["expr"]
        assert "job=~" not in each["expr"]
        assert each.get("annotations") == shipped[name].get("annotations")
    assert rendered["RarewatchDown"]["labels"]["team"] == "platform"
    assert "labels" not in rendered["RarewatchAlarm"]


def test_operator_objects_appear_where_the_cluster_knows_them():
    assert not CUSTOM & kinds(render("default"))
    manifests = render("default", "--api-versions", "monitoring.coreos.com/v1")
    assert CUSTOM & kinds(manifests) == {"ServiceMonitor", "PrometheusRule"}
    labelled = [m for m in manifests if m["metadata"]["labels"].get("grafana_dashboard") == "1"]
    uids = {json.loads(text)["uid"] for m in labelled for text in m["data"].values()}
    assert uids == {"rarewatch-fleet", "rarewatch-stream"}


def test_keda_watches_each_topic_in_the_services_group(monkeypatch):
    monkeypatch.setenv("POD_IP", "127.0.0.1")
    monkeypatch.setenv("KAFKA_USERNAME", "rarewatch")
    manifests = render("secured")
    config = parse_config(first(manifests, "ConfigMap")["data"]["rarewatch.yaml"])
    triggers = [each["metadata"] for each in first(manifests, "ScaledObject")["spec"]["triggers"]]
    assert [each["topic"] for each in triggers] == ["line.defects", "line.torque"]
    assert {each["consumerGroup"] for each in triggers} == {config.kafka.group}
    assert {each["lagThreshold"] for each in triggers} == {"1000000"}
    assert "replicas" not in first(manifests, "Deployment")["spec"]
    assert "Secret" not in kinds(manifests)
    assert first(manifests, "PodDisruptionBudget")["spec"]["maxUnavailable"] == 1


@pytest.mark.parametrize(
    ("values", "setting", "complaint"),
    [
        ("kafka", "keda.minReplicas=0", "minReplicas"),
        ("kafka", "replicas=3", "replicas"),
        ("kafka", "kafka.tls.caSecret=ca", "kafka.tls.enabled is false"),
        ("kafka", "prometheusRule.disabled={Typo}", "names no alert: Typo"),
        ("kafka", "ingress.enabled=true", "needs ingress.host"),
        ("standalone", "keda.enabled=true", "needs kafka.bootstrapServers"),
        ("standalone", "kafka.bootstrapServers=kafka:9092", "needs a topic"),
    ],
)
def test_a_mistake_in_the_values_is_named(values, setting, complaint):
    command = [require("helm"), "template", CHART, *files(values), "--set", setting]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode != 0
    assert complaint in done.stderr
