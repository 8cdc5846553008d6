import re

import pytest
import yaml

from rarewatch.present.metrics import streams, worker
from tests.support.monitoring import RULES, run
from tests.support.tools import ROOT

CASES = sorted((ROOT / "tests" / "deploy" / "rules").glob("*.yaml"))
GROUPS = yaml.safe_load(RULES.read_text())["groups"]
ALL = [rule for group in GROUPS for rule in group["rules"]]


@pytest.mark.parametrize("cases", CASES, ids=lambda path: path.stem)
def test_rules_behave(cases):
    run("promtool", "test", "rules", cases)


def test_every_alert_has_cases_and_advice():
    cases = "".join(path.read_text() for path in CASES)
    manual = (ROOT / "docs" / "operations.md").read_text()
    alerts = [rule["alert"] for rule in ALL if "alert" in rule]
    assert [name for name in alerts if name not in cases or f"`{name}`" not in manual] == []


def test_rules_use_exported_metrics_and_can_be_narrowed_to_one_job():
    expressions = "".join(rule["expr"] for rule in ALL)
    used = set(re.findall(r"(?<![\w:])rarewatch_(\w+)", expressions))
    assert used <= {*streams.HELPS, *worker.HELPS}
    assert not re.findall(r"rarewatch_[\w:]++(?!\{job=~)", expressions)
