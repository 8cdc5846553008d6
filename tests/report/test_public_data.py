"""Real rises that came on top of earlier ones, which must page and be reported truly."""

import csv
import json
import re
import zipfile
from datetime import UTC, datetime

import rarewatch


def pages(path, monitor):
    monitor = {**monitor, "baseline": "adaptive", "false_alarm_every": "1y"}
    return [
        record
        for record in rarewatch.replay(path, {"monitors": [monitor]}).records
        if record["type"] in ("alarm", "escalation") and record["pages"]
    ]


def test_the_later_rise_of_one_ssd_model_pages(public_data):
    """Model C1 had 228 failures in January 2019, 780 in May and 1,246 in September."""
    source = {"kind": "events", "time": "failure_time"}
    monitor = {"name": "ssd", "where": {"model": "C1"}, "input": source}
    found = pages(public_data / "ssd_failure_tag.csv.zip", monitor)
    assert any("2019-03" <= page["time"] < "2019-08" for page in found)


def test_the_doubling_of_githubs_incidents_pages(public_data):
    """There were 17 a month late in 2025, and 38 in February 2026."""
    monitor = {"name": "github", "input": {"kind": "events", "time": "downtime_start"}}
    found = pages(public_data / "github_incidents.csv", monitor)
    assert any("2026-01" <= page["time"] < "2026-05" for page in found)


def test_the_ssd_reports_counts_are_those_of_the_file(public_data, tmp_path):
    path, source = (
        public_data / "ssd_failure_tag.csv.zip",
        {"kind": "events", "time": "failure_time"},
    )
    monitor = {"by": ["model"], "input": source, "baseline": "adaptive", "false_alarm_every": "1y"}
    rarewatch.replay(path, monitor).write_report(out := tmp_path / "ssd.html")
    [data] = re.findall(r'id="data">(.*?)</script>', out.read_text(encoding="utf-8"))
    with zipfile.ZipFile(path) as archive:
        rows = csv.DictReader(archive.read("ssd_failure_tag.csv").decode().splitlines())
    failures = [(r["model"], datetime.fromisoformat(f"{r['failure_time']}Z")) for r in rows]

    rises = [each for each in json.loads(data)["incidents"] if each["direction"] == "worse"]
    assert len(rises) > 5
    for rise in rises:
        first, last = (datetime.fromtimestamp(time, UTC) for time in rise["times"])
        own = [time for model, time in failures if model == rise["stream"]["model"]]
        # Failures that share a second with either end may lie on either side of it.
        inside = sum(first < time < last for time in own)
        assert inside < rise["observed"] <= sum(first <= time <= last for time in own)
        if rise["verdict"] != "not_borne_out":
            assert rise["observed"] > rise["expected"]
