"""The released chart's values give what they gave, but for what docs/tasks/upgrade.md lists."""

import copy
import shutil

import pytest
import yaml

from tests.support.chart import RELEASED_CHART, RELEASED_VALUES, helm_ready, render  # noqa: F401
from tests.support.monitoring import CHART, run

pytestmark = pytest.mark.timeout(900)


def objects(values, chart):
    """By kind and name, less what differs from one rendering or version to the next."""
    found = {}
    for manifest in copy.deepcopy(render(values, "--set", "image.tag=1", chart=chart)):
        for label in ("helm.sh/chart", "app.kubernetes.io/version"):
            del manifest["metadata"]["labels"][label]
        name = manifest["metadata"]["name"].removeprefix("plant-rarewatch")
        if name in ("-token", "-fleet", "-stream"):
            manifest["data"] = list(manifest["data"])
        found[manifest["kind"], name] = manifest
    return found


def rules(manifest):
    groups = manifest.pop("spec")["groups"]
    return {
        rule.get("alert") or rule["record"]: rule for group in groups for rule in group["rules"]
    }


@pytest.mark.parametrize("values", RELEASED_VALUES)
def test_released_values_render_as_before(values):
    old, new = objects(values, RELEASED_CHART), objects(values, CHART)
    del new["Job", "-check"], new["ConfigMap", "-check"]
    worker = new["Deployment", ""]["spec"]["template"]["spec"]["containers"][0]
    if values not in ("default", "standalone"):
        worker["env"].remove({"name": "RAREWATCH_RELEASE", "value": "quality/plant-rarewatch"})
    if claim := new.get(("PersistentVolumeClaim", "")):
        del claim["metadata"]["annotations"]["argocd.argoproj.io/sync-options"]
    for trigger in new.get(("ScaledObject", ""), {}).get("spec", {}).get("triggers", []):
        servers = trigger["metadata"]["bootstrapServers"]
        trigger["metadata"]["bootstrapServers"] = servers.replace(".quality.svc", "")
    if ("PrometheusRule", "") in old:
        before, after = rules(old["PrometheusRule", ""]), rules(new["PrometheusRule", ""])
        assert {name for name in before if before[name] != after[name]} == {"RarewatchAlarm"}
    assert new == old


@pytest.mark.parametrize("values", ["secured", "standalone"])
def test_the_released_defaults_serve_too_as_under_reuse_values(values, tmp_path):
    chart = shutil.copytree(CHART, tmp_path / "chart")
    (chart / "values.yaml").write_text(run("helm", "show", "values", RELEASED_CHART))
    assert "check" not in yaml.safe_load((chart / "values.yaml").read_text())
    assert objects(values, chart) == objects(values, CHART)
