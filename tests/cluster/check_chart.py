"""The chart on a real API server. `make test-cluster` names this file; `make test` passes it by."""

import base64
import json
import subprocess
from datetime import UTC, datetime

import pytest

from tests.support.apiserver import ApiServer, Refused
from tests.support.chart import RELEASED_CHART, RELEASED_VALUES, VALUES, Pod, files
from tests.support.kafka import unique
from tests.support.monitoring import CHART
from tests.support.tools import require

pytestmark = pytest.mark.timeout(3600)

NAME = "plant-rarewatch"
RESOURCES = {
    "api/v1": ["configmaps", "secrets", "services", "serviceaccounts", "persistentvolumeclaims"],
    "apis/apps/v1": ["deployments"],
    "apis/batch/v1": ["jobs"],
    "apis/policy/v1": ["poddisruptionbudgets"],
    "apis/networking.k8s.io/v1": ["ingresses", "networkpolicies"],
    "apis/monitoring.coreos.com/v1": ["servicemonitors", "prometheusrules"],
    "apis/keda.sh/v1alpha1": ["scaledobjects", "triggerauthentications"],
}
GROUPS = {resource: group for group, resources in RESOURCES.items() for resource in resources}
PAINT = {"name": "paint", "topic": "paint", "input": {"kind": "gaps", "value": "hours"}}


def monitors(*given):
    return "--set-json", f"monitors={json.dumps(given)}"


class Namespace:
    """One that enforces the restricted standard. It runs Jobs as processes while Helm waits."""

    def __init__(self, server, folder):
        self.server, self.folder, self.name = server, folder, unique("ns")
        self.checks = []
        labels = {
            f"pod-security.kubernetes.io/{mode}": "restricted" for mode in ("enforce", "warn")
        }
        server.ask(
            "POST", "/api/v1/namespaces", {"metadata": {"name": self.name, "labels": labels}}
        )
        self.ask("POST", "serviceaccounts", body={"metadata": {"name": "default"}})

    def ask(self, method, resource, rest="", body=None):
        group = GROUPS.get(resource, "api/v1")
        return self.server.ask(method, f"/{group}/namespaces/{self.name}/{resource}{rest}", body)

    def get(self, resource, suffix=""):
        return self.ask("GET", resource, f"/{NAME}{suffix}")

    def all(self, resource):
        return self.ask("GET", resource)["items"]

    def helm(self, *arguments, succeeds=True):
        target = "--kubeconfig", self.server.kubeconfig, "--namespace", self.name
        log = self.folder / "helm.log"
        with log.open("w") as output:
            process = subprocess.Popen(
                [require("helm"), *arguments, *target], stdout=output, stderr=output
            )
        try:
            while True:
                try:
                    process.wait(0.3)
                    break
                except subprocess.TimeoutExpired:
                    for job in self.all("jobs"):
                        if not job["status"]:
                            self._run(job)
        finally:
            process.kill()
        text = log.read_text()
        assert (process.returncode == 0) == succeeds, text
        assert not [word for word in ("would violate", "unknown field") if word in text], text
        return text

    def admit(self, template):
        """Raises Refused unless a controller could make a pod from this."""
        metadata = {**template["metadata"], "name": "trial"}
        self.ask("POST", "pods", "?dryRun=All", {**template, "metadata": metadata})

    def _run(self, job):
        self.admit(job["spec"]["template"])
        maps = [{**each, "kind": "ConfigMap"} for each in self.all("configmaps")]
        done = Pod(self.folder / unique(), [{**job, "kind": "Job"}, *maps], kind="Job").run()
        self.checks.append(done)
        now = f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ}"
        status, ends = {"succeeded": 1, "completionTime": now}, ("SuccessCriteriaMet", "Complete")
        if done.returncode:
            status, ends = {"failed": 1}, ("FailureTarget", "Failed")
        status |= {"startTime": now, "conditions": [{"type": t, "status": "True"} for t in ends]}
        self.ask("PATCH", "jobs", f"/{job['metadata']['name']}/status", {"status": status})

    @property
    def configuration(self):
        return self.get("configmaps")["data"]["rarewatch.yaml"]

    @property
    def tokens(self):
        secrets = (
            each for each in self.all("secrets") if each["metadata"]["name"] == f"{NAME}-token"
        )
        return [base64.b64decode(each["data"]["token"]) for each in secrets]

    @property
    def replicas(self):
        return self.get("deployments")["spec"]["replicas"]


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with ApiServer(tmp_path_factory.mktemp("cluster")).running() as running:
        priority = {"metadata": {"name": "high"}, "value": 1000}
        running.ask("POST", "/apis/scheduling.k8s.io/v1/priorityclasses", priority)
        yield running


@pytest.fixture
def namespace(server, tmp_path):
    return Namespace(server, tmp_path)


def test_the_restricted_standard_is_really_enforced(namespace):
    with pytest.raises(Refused, match="violates PodSecurity"):
        namespace.admit({"metadata": {}, "spec": {"containers": [{"name": "a", "image": "a"}]}})


@pytest.mark.parametrize("values", VALUES)
def test_install_upgrade_rollback_and_uninstall(namespace, values):
    namespace.helm("install", "plant", CHART, *files(values))
    namespace.admit(namespace.get("deployments")["spec"]["template"])
    installed, tokens = namespace.configuration, namespace.tokens

    namespace.helm("upgrade", "plant", CHART, *files(values), *monitors(PAINT))
    assert [done.returncode for done in namespace.checks] == [0]
    assert "paint" in namespace.configuration != installed
    assert namespace.tokens == tokens

    namespace.helm("rollback", "plant")
    assert (namespace.configuration, namespace.tokens) == (installed, tokens)

    claims = len(namespace.all("persistentvolumeclaims"))
    namespace.helm("uninstall", "plant")
    left = [(kind, each["metadata"]) for kind in GROUPS for each in namespace.all(kind)]
    kept = [("serviceaccounts", "default"), *[("persistentvolumeclaims", NAME)] * claims]
    assert [(kind, metadata["name"]) for kind, metadata in left] == kept
    assert not any("deletionTimestamp" in metadata for _, metadata in left)


@pytest.mark.parametrize("reuse", [False, True])
@pytest.mark.parametrize("values", RELEASED_VALUES)
def test_an_upgrade_from_the_released_chart_and_back(namespace, values, reuse):
    def lasting():
        deployment = namespace.get("deployments")
        claims = [each["metadata"]["uid"] for each in namespace.all("persistentvolumeclaims")]
        size = deployment["metadata"]["uid"], deployment["spec"]["replicas"]
        return namespace.configuration, namespace.tokens, claims, size

    namespace.helm("install", "plant", RELEASED_CHART, *files(values))
    before = lasting()
    namespace.helm("upgrade", "plant", CHART, *(["--reuse-values"] if reuse else files(values)))
    assert [done.returncode for done in namespace.checks] == [0]
    assert lasting() == before
    namespace.helm("rollback", "plant")
    assert lasting() == before


def test_a_typo_in_a_monitor_fails_the_upgrade_and_changes_nothing(namespace):
    namespace.helm("install", "plant", CHART, *files("kafka"))
    installed = namespace.configuration
    typo = monitors({**PAINT, "alert": {"severty": "low"}})
    text = namespace.helm("upgrade", "plant", CHART, *files("kafka"), *typo, succeeds=False)
    assert "pre-upgrade" in text
    assert "severty" in namespace.checks[0].stderr
    assert namespace.configuration == installed
    namespace.helm("upgrade", "plant", CHART, *files("kafka"), *monitors(PAINT))
    assert "paint" in namespace.configuration


@pytest.mark.parametrize("apply", ["--server-side=true", "--server-side=false"])
def test_turning_keda_on_keeps_the_replicas_and_so_do_later_upgrades(namespace, apply):
    options = "plant", CHART, apply, *files("kafka"), "--set", "replicaCount=3"
    namespace.helm("install", *options)
    for _ in range(2):
        namespace.helm("upgrade", *options, "--set", "keda.enabled=true")
        assert namespace.replicas == 3
    scale = f"/{NAME}/scale?fieldManager=autoscaler"
    namespace.ask("PATCH", "deployments", scale, {"spec": {"replicas": 4}})
    for _ in range(2):
        namespace.helm("upgrade", *options, "--set", "keda.enabled=true")
        assert namespace.replicas == 4
