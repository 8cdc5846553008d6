"""Real rises that came on top of earlier ones, and must page all the same."""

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
