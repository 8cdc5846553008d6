import asyncio
import subprocess
import threading
import time

import pytest
from prometheus_client.openmetrics.parser import text_string_to_metric_families as open_metrics
from prometheus_client.parser import text_string_to_metric_families

from rarewatch.engine import Engine
from rarewatch.notify import tracker
from rarewatch.present import views
from rarewatch.present.metrics import Metrics, exporter, streams, worker
from rarewatch.present.views.models import WarningView
from rarewatch.runtimes.contract import TaskStatus
from tests.support.engine import HOUR, NOON, Bench
from tests.support.tools import ROOT, require
from tests.support.worker import GAPS, JUMP, Worker

AWKWARD = 'a/"b"\\\n{{ c }} é'


class Scraped(Worker):
    def __init__(self, *monitors, **sections):
        super().__init__(*monitors, **sections)
        self.metrics = Metrics(self, self.config)

    async def scrape(self):
        self.body, _ = await self.metrics.render("")
        families = text_string_to_metric_families(self.body.decode())
        self.samples = [sample for family in families for sample in family.samples]
        series = [(sample.name, frozenset(sample.labels.items())) for sample in self.samples]
        assert len(series) == len(set(series)), "a series appears twice"

    def find(self, name, **labels):
        named = (sample for sample in self.samples if sample.name == f"rarewatch_{name}")
        return [sample for sample in named if labels.items() <= sample.labels.items()]

    def values(self, name, **labels):
        return [sample.value for sample in self.find(name, **labels)]


def overlay(monkeypatch, feed, stream):
    """Make every view of a feed or of an exported stream have these fields."""
    feeds, exported = views.feeds, views.exported

    def changed(found, fields):
        return [view.model_copy(update=fields) for view in found]

    monkeypatch.setattr(views, "feeds", lambda *a: changed(feeds(*a), feed))
    monkeypatch.setattr(views, "exported", lambda *a: [changed(s, stream) for s in exported(*a)])


async def test_what_stands_in_the_way_of_watching_is_exported(monkeypatch):
    typo = WarningView(reason="nothing_matches", message="", index=0, points=())
    feed = {"outcomes": {"filtered": 7}, "warnings": [typo], "oldest_pause": NOON}
    feed |= {"silent_streams": 2, "paused_streams": 3}
    stream = {"silent": True, "paused_at": NOON, "signals_total": {"cusum": {"worse": 5}}}
    overlay(monkeypatch, feed, stream)
    site = Scraped({**GAPS, "baseline": {"size": 30}})
    site.bench.values([10], line="A")
    await site.scrape()
    assert site.values("monitor_messages_total", monitor="solder") == [0, 7, 0, 0]
    warnings = {s.labels["reason"]: s.value for s in site.find("monitor_warning")}
    assert warnings.pop("nothing_matches") == 1
    assert warnings == {"path_never_seen": 0, "too_many_streams": 0, "silent_feed": 0}
    assert site.values("streams_silent") + site.values("streams_paused") == [2, 3]
    assert site.values("oldest_pause_timestamp_seconds") == [NOON]
    assert site.values("pause_timestamp_seconds") + site.values("stream_silent") == [NOON, 1]
    assert site.values("signals_total", chart="cusum", direction="worse") == [5]


async def test_a_stream_has_its_zeros_while_it_is_still_learning():
    site = Scraped({**GAPS, "baseline": {"size": 30}})
    site.bench.values([10], line="A")
    await site.scrape()
    ours = {"monitor": "solder", "stream": "A", "line": "A"}
    assert site.values("alarm_active", **ours) == [0, 0]
    assert site.values("alarms_total", **ours) == [0, 0]
    assert site.values("signals_total", **ours, chart="cusum", direction="worse") == [0]
    assert site.values("phase", **ours, phase="learning") == [1]
    assert site.values("messages_total", outcome="rejected") == [0]
    assert site.values("incidents_total", kind="state_lost") == [0]


async def test_the_figures_of_a_known_baseline():
    site = Scraped({**GAPS, "charts": [{"type": "tr"}]})
    site.bench.values([10, 7], line="A")
    await site.scrape()
    assert site.values("chart_limit", limit="lower") == [pytest.approx(0.01351, rel=1e-3)]
    assert site.values("chart_limit", limit="upper") == [pytest.approx(66.08, rel=1e-3)]
    assert site.values("chart_statistic") == [7]
    assert site.values("posterior_rate") == [pytest.approx(0.1)]
    assert site.values("arl_target") == [370.4]
    assert site.values("arl_in_control") == [pytest.approx(370.4, rel=1e-3)]
    assert site.values("run_length") == site.values("observations_total") == [2]
    assert site.values("arl_observed") == []


async def test_a_page_has_the_monitors_labels_the_local_change_time_and_a_link():
    source = {"kind": "gaps", "value": "x", "time": "t", "timezone": "Europe/Berlin"}
    alert = {"severity": "high", "labels": {"team": "quality"}, "runbook": "https://wiki.test/s"}
    site = Scraped(
        {**GAPS, "input": source, "alert": alert}, http={"external_url": "http://r.test"}
    )
    times = [NOON + (n - 19) * HOUR for n in range(len(JUMP))]
    site.bench.send(*({"x": x, "t": t, "line": "A 1"} for x, t in zip(JUMP, times, strict=True)))
    site.bench.flush()
    await site.scrape()
    [active] = site.find("alarm_active", direction="worse", severity="high", team="quality")
    assert active.value == 1
    assert site.values("alarm_active", direction="better", severity="none") == [0]
    # The new level began within the last calm gap, which ends at noon.
    [began] = site.values("change_timestamp_seconds")
    assert NOON - HOUR < began <= NOON
    [info] = site.find("alarm_info")
    assert "began on Tuesday 10 March 2026 at 12:5" in info.labels["alarm_description"]
    assert info.labels["alarm_stream_url"] == "http://r.test/#/stream?monitor=solder&key=A%201"
    assert info.labels["alarm_runbook_url"] == "https://wiki.test/s"
    assert info.labels["alarm_id"] == site.bench.of("alarm")[0].id


async def test_identity_survives_more_signals_and_a_restart():
    site = Scraped()
    site.bench.values(JUMP, line="A")
    await site.scrape()
    before = site.find("alarm_active")
    site.bench.values([0.01] * 30, line="A").save().restart()
    site.engines, site.metrics = [site.bench.engine], Metrics(site, site.config)
    await site.scrape()
    assert site.find("alarm_active") == before
    assert "just after observation 20" in site.find("alarm_info")[0].labels["alarm_description"]


async def test_a_stream_has_one_text_which_is_that_of_its_newest_page():
    site = Scraped()
    site.bench.values(JUMP, line="A")
    await site.scrape()
    site.bench.command("resolve").values(JUMP, line="A")
    await site.scrape()
    [info] = site.find("alarm_info")
    assert info.labels["alarm_id"] == site.bench.of("alarm", direction="worse")[1].id


async def test_a_standby_names_the_monitors_that_it_does_not_run():
    site = Scraped()
    site.engines = []
    await site.scrape()
    assert site.values("monitor_configured", monitor="solder") == [1]
    assert not site.find("streams")


async def test_past_the_cap_a_stream_appears_in_alarm_and_leaves_with_a_zero(monkeypatch):
    site = Scraped(metrics={"max_streams": 2})
    for line in "ABCD":
        site.bench.values([10], line=line)
    await site.scrape()
    assert {sample.labels["line"] for sample in site.find("alarm_active")} == {"A", "B"}
    assert site.values("streams_omitted") == [2]
    site.bench.values(JUMP, line="D")
    await site.scrape()
    assert site.values("alarm_active", line="D", direction="worse") == [1]
    assert site.find("chart_statistic", line="D")
    site.bench.command("resolve", stream={"line": "D"})
    await site.scrape()
    assert site.values("alarm_active", line="D") == [0]
    monkeypatch.setattr(tracker, "LINGER", 0)
    await site.scrape()
    assert not site.find("alarm_active", line="D")


async def test_in_a_flood_every_alarm_is_still_exported(monkeypatch):
    monkeypatch.setattr(exporter, "DETAILED_IN_ALARM", 1)
    site = Scraped(metrics={"max_streams": 0})
    for line in "ABC":
        site.bench.values(JUMP, line=line)
    await site.scrape()
    assert site.values("alarm_active", direction="worse") == site.values("alarm_info") == [1] * 3
    assert len(site.find("observations_total")) == 1


async def test_a_task_that_moves_away_leaves_no_series_not_even_a_zero():
    site = Scraped()
    site.bench.values(JUMP, line="A")
    await site.scrape()
    site.engines = []
    await site.scrape()
    assert not site.find("alarm_active")


@pytest.mark.parametrize("monitors", [[], [{**GAPS, "alert": {"severity": "low"}}]])
async def test_a_reload_that_removes_or_reroutes_a_page_ends_the_old_one(monitors):
    site = Scraped()
    site.bench.values(JUMP, line="A")
    await site.scrape()
    site.bench.reconfigure(*monitors)
    await site.scrape()
    assert site.values("alarm_active", severity="critical") == [0]
    assert site.values("alarm_active", severity="low") == [1] * len(monitors)


async def test_a_stream_split_over_two_tasks_gives_each_series_once():
    site = Scraped()
    other = Bench(GAPS, now=time.time())
    other.engine = Engine(other.monitors, name="second")
    other.values([10], line="A")
    site.bench.values(JUMP, line="A")
    site.engines.append(other.engine)
    await site.scrape()
    assert site.values("alarm_active", direction="worse") == [1]


async def test_a_busy_engine_delays_no_scrape_and_ends_no_page(monkeypatch):
    site = Scraped()
    site.bench.values(JUMP, line="A")
    await site.scrape()
    site.awake.clear()
    monkeypatch.setattr(exporter, "PATIENCE", 0.01)
    await asyncio.gather(*(site.scrape() for _ in range(5)))
    assert site.inspections == 2
    assert site.values("engine_responsive") == [0]
    assert site.values("alarm_active", direction="worse") == [1]
    monkeypatch.setattr(exporter, "MAX_AGE", 0)
    await site.scrape()
    assert not site.find("alarm_active")
    site.awake.set()


async def test_formatting_happens_off_the_event_loop(monkeypatch):
    threads = []

    def spy(*arguments):
        threads.append(threading.current_thread())
        return streams.stream_table(*arguments)

    monkeypatch.setattr(exporter, "stream_table", spy)
    await Scraped().scrape()
    assert len(threads) == 1
    assert threads[0] is not threading.current_thread()


async def test_a_failed_reload_keeps_the_time_of_the_last_good_one():
    site = Scraped()
    await site.scrape()
    loaded = site.values("config_last_reload_success_timestamp_seconds")
    site.metrics.reloaded(False)
    await site.scrape()
    assert site.values("config_last_reload_successful") == [0]
    assert site.values("config_last_reload_success_timestamp_seconds") == loaded


async def test_every_metric_is_exported_and_clean_under_promtool(monkeypatch):
    overlay(monkeypatch, {"oldest_pause": NOON}, {"paused_at": NOON})
    timed = {"kind": "gaps", "value": "x", "time": "t"}
    events = {"kind": "events", "time": "t", "clock": "event"}
    press = {"where": {"is": "defect"}, "input": events, "baseline": "adaptive"}
    output = {"where": {"is": "output"}, "quantity": "made"}
    site = Scraped(
        {**GAPS, "input": timed, "baseline": {"size": 10}, "alert": {"labels": {"team": "a"}}},
        {**GAPS, "name": "paint", "by": {"booth": "line", "team": "x"}},
        {**GAPS, "name": "whole", "by": []},
        {"name": "mixed", **press, "volume": {**output, "mix": "part"}},
        {"name": "plain", **press, "volume": output},
        alertmanager={"urls": "http://127.0.0.1:9093"},
    )
    site.health.tasks.append(TaskStatus("standalone", ("solder",), True, restore_seconds=0.1))
    site.bench.send(*({"x": x, "t": NOON + n, "line": AWKWARD} for n, x in enumerate(JUMP))).flush()
    for n in range(40):
        at, part = NOON + 600 * n, "AB"[n // 20]
        defect = {"is": "defect", "t": at - 100 - 7 * n, "part": part}
        site.bench.send(defect, {"is": "output", "t": at, "part": part, "made": 1000})
    site.bench.flush()
    site.metrics.notifications.waiting["quality[0]"] = 1, NOON
    await site.scrape()
    check = [require("promtool"), "check", "metrics"]
    done = subprocess.run(check, input=site.body, capture_output=True)
    assert (done.returncode, done.stdout + done.stderr) == (0, b"")
    assert [name for name in (*streams.HELPS, *worker.HELPS) if not site.find(name)] == []
    assert site.values("alarm_active", line=AWKWARD, direction="worse") == [1]
    assert site.values("defects_per_million") == [pytest.approx(1000, rel=0.05)]

    body, content_type = await site.metrics.render("application/openmetrics-text; version=1.0.0")
    assert content_type.startswith("application/openmetrics-text")
    assert sum(len(family.samples) for family in open_metrics(body.decode())) == len(site.samples)


def test_every_metric_is_in_the_manual():
    manual = (ROOT / "docs" / "reference" / "metrics.md").read_text().replace("{", "`")
    names = (*streams.HELPS, *worker.HELPS)
    assert [name for name in names if f"`{name}`" not in manual] == []
