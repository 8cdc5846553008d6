"""What the dashboards' own queries give, by Prometheus's evaluator, where it is easy to mislead."""

import json
import re

import pytest
import yaml

from tests.support.monitoring import CHART, run

PANELS = {
    panel["title"]: panel
    for path in (CHART / "files" / "dashboards").glob("*.json")
    for panel in json.loads(path.read_text())["panels"]
}
OURS = 'job="x",monitor="x",stream="x"'
WORSE, BETTER = (f'{OURS},direction="{way}"' for way in ("worse", "better"))


def check(folder, title, series, expected):
    """`series` and `expected` are values by name and labels."""
    query = re.sub(r"\$\w+", "x", PANELS[title]["targets"][0]["expr"])
    samples = [{"labels": labels, "value": value} for labels, value in expected.items()]
    test = {
        "interval": "1m",
        "input_series": [{"series": f"rarewatch_{s}", "values": str(v)} for s, v in series.items()],
        "promql_expr_test": [{"expr": query, "eval_time": "0m", "exp_samples": samples}],
    }
    (folder / "test.yaml").write_text(yaml.safe_dump({"tests": [test]}))
    run("promtool", "test", "rules", folder / "test.yaml")


@pytest.mark.parametrize(
    ("series", "value", "shown"),
    [
        ({}, -1, "Not reporting"),
        (
            {f"alarm_active{{{WORSE}}}": 0, f"last_alarm_timestamp_seconds{{{BETTER}}}": 5},
            0,
            "Never",
        ),
        (
            {f"alarm_active{{{WORSE}}}": 0, f"last_alarm_timestamp_seconds{{{WORSE}}}": 5},
            5000,
            None,
        ),
    ],
)
def test_never_is_said_only_by_a_worker_that_reports(tmp_path, series, value, shown):
    check(tmp_path, "Last alarm", series, {"{}": value})
    [mapping] = PANELS["Last alarm"]["fieldConfig"]["defaults"]["mappings"]
    assert mapping["options"].get(str(value), {}).get("text") == shown


def test_an_alarm_that_pages_nobody_is_no_active_page(tmp_path):
    series = {
        f'alarm_info{{{BETTER},severity="none",alarm_summary="fewer"}}': 1,
        f'alarm_info{{{WORSE},severity="critical",alarm_summary="more"}}': 1,
    }
    row = '{monitor="x",stream="x",direction="worse",severity="critical",alarm_summary="more"}'
    check(tmp_path, "Active pages", series, {row: 1})


def test_what_may_be_a_mean_is_not_called_a_rate():
    [panel] = [p for p in PANELS.values() if "posterior_rate{" in p["targets"][0]["expr"]]
    assert "rate" not in f"{panel['title']} {panel['targets'][0]['legendFormat']}".lower()
