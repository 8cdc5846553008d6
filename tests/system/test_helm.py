"""The chart under real Helm, with no cluster. tests/cluster has it on a real API server."""

import json
import os
import subprocess
import sys
from pathlib import Path

import kubernetes_validate
import pytest
import yaml

from rarewatch.config import load_config, parse_config
from tests.support.chart import CUSTOM, VALUES, Pod, files, first, helm_ready, kinds, render  # noqa: F401
from tests.support.kafka import PASSWORD, unique
from tests.support.monitoring import CHART, RULES, run
from tests.support.receivers import Mailbox, Webhook
from tests.support.service import RAREWATCH, wait_for
from tests.support.tools import require

# The first test may have to wait for Helm to be built.
pytestmark = pytest.mark.timeout(900)

EVENTS = {"kind": "events", "time": "ts"}


def loaded(manifests, folder, monkeypatch):
    """The configuration as a worker would read it."""
    pod = Pod(folder, manifests)
    for name, value in pod.env.items():
        monkeypatch.setenv(name, value)
    return load_config(Path(pod.args[-1]))


def notes(values, *options):
    return run(
        "helm", "install", "plant", CHART, "--dry-run=client", *files(values), *options
    ).partition("NOTES:")[2]


@pytest.mark.parametrize("values", VALUES)
def test_the_chart_lints_and_fits_the_kubernetes_schemas(values):
    run("helm", "lint", "--strict", CHART, *files(values))
    assert {"Deployment", "Service", "ConfigMap", "Pod"} <= kinds(render(values))
    for manifest in render(values):
        if manifest["kind"] not in CUSTOM:
            kubernetes_validate.validate(manifest, "1.33", strict=True)


@pytest.mark.parametrize("values", VALUES)
def test_the_hook_checks_the_workers_configuration_and_passes(values, tmp_path):
    hook, worker = (
        Pod(tmp_path / kind, render(values), kind=kind) for kind in ("Job", "Deployment")
    )
    done = hook.run()
    assert done.returncode == 0, done.stderr
    maps = {
        m["metadata"]["name"]: m.get("data") for m in render(values) if m["kind"] == "ConfigMap"
    }
    assert maps["plant-rarewatch-check"] == maps["plant-rarewatch"]
    assert hook.env.keys() == worker.env.keys()


def test_the_hook_fails_on_a_typo_and_waits_for_nothing_that_the_upgrade_brings(tmp_path):
    typo = {"name": "a", "topic": "t", "input": EVENTS, "alert": {"severty": "low"}}
    more = {"monitors": [typo], "extraEnvFrom": [{"secretRef": {"name": "new"}}]}
    manifests = render("direct", "--set-json", json.dumps(more))
    assert first(manifests, "Job")["metadata"]["annotations"]["helm.sh/hook"] == "pre-upgrade"
    hook = Pod(tmp_path, manifests, kind="Job")
    done = hook.run()
    assert (done.returncode, "severty" in done.stderr) == (2, True)
    assert done.stderr.count("rarewatch.yaml:") == 1
    assert hook.container["envFrom"] == [{"secretRef": {"name": "new", "optional": True}}]
    assert hook.container["env"][-1]["valueFrom"]["secretKeyRef"]["optional"] is True
    assert "optional" not in json.dumps(first(manifests, "Deployment"))
    assert "Job" not in kinds(render("direct", "--set", "check.enabled=false"))


@pytest.mark.parametrize("values", ["strimzi", "oauth"])
def test_monitors_as_text_or_in_a_config_map_keep_their_values(values, tmp_path, monkeypatch):
    paint = {"name": "paint", "topic": "t", "input": EVENTS}
    manifests = render(values, "--set-json", json.dumps({"monitors": [paint]}))
    monitors = {each.name: each for each in loaded(manifests, tmp_path, monkeypatch).monitors}
    assert monitors.keys() == {"paint", "solder"}
    where = {"station": "010", "part": "4711.10", "reworked": "N"}
    written = {"name": "solder", "input": EVENTS, "where": where}
    assert (
        monitors["solder"].where
        == parse_config(json.dumps({"monitors": [written]})).monitors[0].where
    )
    triggers = first(manifests, "ScaledObject")["spec"]["triggers"]
    assert [each["metadata"]["topic"] for each in triggers] == ["line.defects", "t"]


@pytest.mark.parametrize("values", VALUES)
def test_pods_meet_the_restricted_standard(values):
    worker = first(render(values), "Deployment")["spec"]["template"]["spec"]
    hook = first(render(values), "Job")["spec"]["template"]["spec"]
    for spec in (worker, hook, first(render(values), "Pod")["spec"]):
        assert spec["securityContext"]["runAsNonRoot"] is True
        assert spec["securityContext"]["seccompProfile"] == {"type": "RuntimeDefault"}
        container = spec["containers"][0]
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


def test_destinations_come_from_their_secret_and_pass_the_network_policy(tmp_path):
    manifests = render("notify")
    with Mailbox().running() as mailbox, Webhook().running() as hook:
        secrets = {("destinations", "mail"): mailbox.url, ("destinations", "teams-url"): hook.url}
        pod = Pod(tmp_path, manifests, secrets)
        done = pod.run("notify-test", "-c", pod.args[-1])
    assert done.returncode == 0, done.stdout + done.stderr
    assert mailbox.titles == hook.titles == ["Test from Rarewatch"]
    ports = [{"port": port, "protocol": "TCP"} for port in (443, 587)]
    assert {"ports": ports} in first(manifests, "NetworkPolicy")["spec"]["egress"]
    assert "WARNING" not in notes("notify")
    assert "set notify.ports" in notes("notify", "--set-json", "notify.ports=[]")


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


def test_keda_is_given_names_that_resolve_from_its_own_namespace():
    servers = "kafka:9092, kafka, kafka.other:9092, 10.0.0.1:9092, [fd00::1]:9092"
    given = {"kafka": {"bootstrapServers": servers}, "keda": {"enabled": True}}
    scaled = first(render("kafka", "--set-json", json.dumps(given)), "ScaledObject")
    assert scaled["spec"]["triggers"][0]["metadata"]["bootstrapServers"] == (
        "kafka.quality.svc:9092,kafka.quality.svc,kafka.other:9092,10.0.0.1:9092,[fd00::1]:9092"
    )


def test_oauth_reaches_the_workers_and_keda(tmp_path, monkeypatch):
    manifests = render("oauth")
    oauth = loaded(manifests, tmp_path, monkeypatch).kafka.sasl.oauth
    assert (oauth.client_id, oauth.scope) == ("rarewatch", "kafka quality")
    assert oauth.extensions == {"logicalCluster": "lkc-1", "identityPoolId": "pool-1"}
    assert Path(oauth.client_secret_file).exists()
    assert Path(oauth.ca_file).exists()

    assert (
        first(manifests, "ScaledObject")["spec"]["triggers"][0]["metadata"]["sasl"] == "oauthbearer"
    )
    secrets = Pod(tmp_path / "keda", manifests, {("kafka-client", "client-secret"): "s"}).secrets
    references = first(manifests, "TriggerAuthentication")["spec"]["secretTargetRef"]
    assert {each["parameter"]: secrets[each["name"], each["key"]] for each in references} == {
        "username": "rarewatch",
        "password": "s",
        "oauthTokenEndpointUri": oauth.token_url.replace("keycloak", "keycloak.quality.svc"),
        "scopes": "kafka,quality",
        "oauthExtensions": "identityPoolId=pool-1,logicalCluster=lkc-1",
    }


@pytest.mark.parametrize(
    ("value", "key", "keda"),
    [("tokenFile", "token_file", False), ("awsRegion", "aws_region", True)],
)
def test_oauth_with_no_secret(value, key, keda, tmp_path, monkeypatch):
    sasl = {"mechanism": "OAUTHBEARER", "oauth": {value: "eu-west-1"}}
    given = {"kafka": {"sasl": sasl, "tls": {"enabled": True}}, "keda": {"enabled": keda}}
    manifests = render("kafka", "--set-json", json.dumps(given))
    oauth = loaded(manifests, tmp_path, monkeypatch).kafka.sasl.oauth
    assert oauth.model_dump(exclude_defaults=True) == {key: "eu-west-1"}
    if keda:
        assert list(first(manifests, "TriggerAuthentication")["spec"]) == ["podIdentity"]


def test_a_group_that_another_namespace_could_share_is_warned_of():
    assert "WARNING: kafka.group is not set, so it is plant-rarewatch" in notes("kafka")
    assert "kafka.group" not in notes("secured") + notes("standalone")


def test_on_openshift_no_pod_names_its_ids_and_dns_is_open():
    text = json.dumps(render("strimzi"))
    assert [key for key in ("runAsUser", "runAsGroup", "fsGroup") if f'"{key}"' in text] == []
    dns = first(render("strimzi"), "NetworkPolicy")["spec"]["egress"][0]["ports"]
    assert {"port": 5353, "protocol": "UDP"} in dns


def test_only_the_keys_that_strimzi_writes_are_mounted():
    worker = first(render("strimzi"), "Deployment")["spec"]["template"]["spec"]
    secrets = [source["secret"] for source in worker["volumes"][1]["projected"]["sources"]]
    mounted = {(secret["name"], item["key"]) for secret in secrets[1:] for item in secret["items"]}
    assert mounted == {("rarewatch", "password"), ("plant-cluster-ca-cert", "ca.crt")}
    assert "secretKeyRef" not in json.dumps(worker)


def test_on_ipv6_it_listens_on_both_families_and_advertises_a_sound_url(tmp_path, monkeypatch):
    http = loaded(render("gitops"), tmp_path, monkeypatch).http
    assert (http.host, http.port) == ("::", 9464)
    monkeypatch.setenv("POD_IP", "fd00::7")
    text = first(render("kafka", "--set", "ipv6=true"), "ConfigMap")["data"]["rarewatch.yaml"]
    assert parse_config(text).http.advertised_url(9464) == "http://[fd00::7]:9464"


def test_a_sites_own_conventions_are_carried_through(tmp_path, monkeypatch):
    manifests = render("gitops")
    template = first(manifests, "Deployment")["spec"]["template"]
    ours = [m for m in manifests if m["metadata"]["name"] != "plant-notes"]
    assert len(ours) == len(manifests) - 1
    assert {each["metadata"]["labels"]["cost-center"] for each in (*ours, template)} == {"0815"}
    worker, sidecar = template["spec"]["containers"]
    assert worker["image"] == "rarewatch:20261220"
    assert worker["lifecycle"]["preStop"]
    assert (template["spec"]["initContainers"][0]["name"], sidecar["name"]) == (
        "prepare",
        "sidecar",
    )

    scrape = first(manifests, "ServiceMonitor")
    assert scrape["metadata"]["labels"]["release"] == "kube-prometheus-stack"
    [endpoint] = scrape["spec"]["endpoints"]
    assert [each["targetLabel"] for each in endpoint["relabelings"]] == ["job", "site"]
    assert endpoint["metricRelabelings"][0]["action"] == "drop"
    [path] = first(manifests, "Ingress")["spec"]["rules"][0]["http"]["paths"]
    assert path["path"] == loaded(manifests, tmp_path, monkeypatch).http.path_prefix == "/rarewatch"
    claim = first(manifests, "PersistentVolumeClaim")["metadata"]["annotations"]
    assert claim["argocd.argoproj.io/sync-options"] == "Prune=false,Delete=false"
    assert (claim["helm.sh/resource-policy"], claim["backup"]) == ("keep", "daily")


def test_the_alerts_for_a_process_can_have_one_name_and_are_disabled_together(tmp_path):
    def alerts(*options):
        spec = first(render(*options), "PrometheusRule")["spec"]
        (tmp_path / "rules").write_text(yaml.safe_dump(spec))
        run("promtool", "check", "rules", "--lint-fatal", tmp_path / "rules")
        return [rule for rule in spec["groups"][0]["rules"] if "alert" in rule]

    assert [rule["alert"] for rule in alerts("gitops")] == ["RarewatchAlarm"]
    assert "severity" not in alerts("gitops")[0]["expr"]
    assert alerts("kafka", "--set", "prometheusRule.disabled={RarewatchAlarm}") == []


@pytest.mark.parametrize(
    ("values", "setting", "complaint"),
    [
        ("kafka", "keda.minReplicas=0", "minReplicas"),
        ("kafka", "replicas=3", "replicas"),
        ("kafka", "kafka.tls.caSecret=ca", "kafka.tls.enabled is false"),
        ("kafka", "prometheusRule.disabled={Typo}", "names no alert: Typo"),
        ("kafka", "ingress.enabled=true", "needs ingress.host"),
        ("kafka", "kafka.sasl.oauth.awsRegion=x", "needs kafka.sasl.mechanism"),
        ("kafka", "kafka.sasl.mechanism=OAUTHBEARER", "needs one of"),
        ("kafka", "monitorsText=- name: a", "begin it with"),
        ("kafka", "image.tag=20261220123456789", "image/tag"),
        ("oauth", "kafka.sasl.oauth.clientId=", "needs oauth.clientId"),
        ("oauth", "keda.topics=null", "keda.topics"),
        ("notify", "notify.existingSecret=", "needs notify.existingSecret"),
        ("notify", "notify.lists.night={json://host}", "not URLs"),
        ("standalone", "keda.enabled=true", "needs kafka.bootstrapServers"),
        ("standalone", "kafka.bootstrapServers=kafka:9092", "needs a topic"),
    ],
)
def test_a_mistake_in_the_values_is_named(values, setting, complaint):
    command = [require("helm"), "template", CHART, *files(values), "--set", setting]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode != 0
    assert complaint in done.stderr
