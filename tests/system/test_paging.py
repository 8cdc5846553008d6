"""From a rate jump in Kafka to a pager, through real Prometheus and Alertmanager."""

import asyncio
import json
import re
import time
from contextlib import ExitStack, contextmanager
from datetime import UTC, datetime
from urllib.parse import parse_qsl

import pytest
from aiohttp import web
from aiohttp.test_utils import TestServer as Server

from rarewatch import notify as paging
from rarewatch.present.metrics import Metrics
from tests.support.kafka import unique
from tests.support.monitoring import CHART, Alertmanager, Pager, Prometheus
from tests.support.service import Service, wait_for
from tests.support.worker import GAPS, JUMP, Worker, escalated

LINE, STREAM = "hall 2/B", "hall 2%2FB"
PAGE_LABELS = {"alertname": "RarewatchAlarm", "monitor": "solder", "line": LINE}
PAGE_LABELS |= {"direction": "worse", "severity": "high", "team": "quality"}
RUNBOOK = "https://wiki.plant.example/solder"
QUIET = 3
"""Seconds in which a needless page would have come: many rounds of scrape, rule and grouping."""


class Plant:
    """A line with a defect an hour, then one a minute, and two workers that take turns."""

    def __init__(self, kafka, folder, **sections):
        self.kafka = kafka
        self.group, self.topic = unique("paging"), kafka.create_topic(unique())
        self.change = time.time() // 60 * 60 - 1800
        monitor = {
            "name": "solder",
            "topic": self.topic,
            "by": ["line"],
            "input": {"kind": "events", "time": "ts", "lateness": "100ms"},
            "alert": {"severity": "high", "labels": {"team": "quality"}, "runbook": RUNBOOK},
        }
        cluster = {"bootstrap_servers": kafka.bootstrap, "group": self.group}
        config = {
            "kafka": {**cluster, "session_timeout": "6s"},
            "http": {"external_url": "https://rarewatch.plant.example"},
            "monitors": [monitor],
            **sections,
        }
        self.first, self.second = (Service(folder / name, config) for name in "ab")

    def _send(self, offsets):
        self.kafka.produce(self.topic, [{"line": LINE, "ts": self.change + s} for s in offsets])

    def run_well(self):
        self._send(range(-60 * 3600, 1, 3600))

    def go_bad(self):
        self._send(range(60, 25 * 60, 60))

    def check_page(self, alert):
        assert PAGE_LABELS.items() <= alert["labels"].items()
        assert not {"pod", "instance"} & alert["labels"].keys()
        text = alert["annotations"]
        said = re.search(r"began on (.+?) UTC", text["description"])[1]
        began = datetime.strptime(said, "%A %d %B %Y at %H:%M").replace(tzinfo=UTC)
        # At a defect a minute, the new rate cannot have run long before the first of them.
        assert -180 <= began.timestamp() - self.change <= 60
        assert f"since {began:%A %H:%M}" in text["summary"]
        assert text["runbook_url"] == RUNBOOK
        base, _, query = text["stream_url"].partition("?")
        assert base == "https://rarewatch.plant.example/#/stream"
        linked = self.first.get("/api/v1/stream", **dict(parse_qsl(query)))
        assert linked["stream"] == {"line": LINE}
        assert linked["latest_alarms"]["worse"]["id"] == text["alarm_id"]

    def resolve(self, pager):
        """The alarm is seconds old, so only the operator can have cut its hold short."""
        self.second.post("/api/v1/resolve", {"monitor": "solder", "stream": {"line": LINE}})
        wait_for(lambda: len(pager.alerts) > 1, timeout=30)
        assert pager.statuses == ["firing", "resolved"]
        assert pager.alerts[0]["labels"] == pager.alerts[1]["labels"]
        assert len(self.kafka.records(f"{self.group}.alarms", "alarm")) == 1


@pytest.fixture
def pager():
    with Pager() as server:
        yield server


def fill(query, stream):
    values = {"job": "rarewatch", "monitor": "solder", "stream": stream, "chart": "cusum"}
    values["__rate_interval"] = "1m"
    return re.sub(r"\$(\w+)", lambda match: values[match[1]], query)


def dashboard_queries(stream):
    """Each query of the dashboards as Grafana would send it, with the labels that it must give."""
    for path in sorted((CHART / "files" / "dashboards").glob("*.json")):
        board = json.loads(path.read_text())
        assert board["uid"] == f"rarewatch-{path.stem}"
        assert "id" not in board
        known = {variable["name"] for variable in board["templating"]["list"]}
        queries = [
            re.fullmatch(r"label_values\((.*), (\w+)\)", variable["query"]).groups()
            for variable in board["templating"]["list"]
            if variable["type"] == "query"
        ]
        targets = [target for panel in board["panels"] for target in panel["targets"]]
        for target in targets + board["annotations"]["list"]:
            legend = target.get("legendFormat") or target.get("textFormat", "")
            queries.append((target["expr"], *re.findall(r"\{\{(\w+)\}\}", legend)))
        for query, *labels in queries:
            assert set(re.findall(r"\$([a-z]+)", query)) <= known
            yield fill(query, stream), set(labels)


def lights(prometheus, stream):
    """The colour and any text of each figure that can be green, by the dashboards' own settings."""
    shown = {}
    for path in (CHART / "files" / "dashboards").glob("*.json"):
        for panel in json.loads(path.read_text())["panels"]:
            settings = panel.get("fieldConfig", {}).get("defaults", {})
            base, *steps = settings.get("thresholds", {}).get("steps", [{}])
            if any(step.get("color") == "green" for step in (base, *steps)):
                [series] = prometheus.query(fill(panel["targets"][0]["expr"], stream))
                value = series["value"][1]
                reached = [base, *(step for step in steps if float(value) >= step["value"])]
                text = settings["mappings"][0]["options"].get(value, {}).get("text", value)
                shown[panel["title"]] = reached[-1]["color"], text
    return shown


def test_a_jump_pages_once_through_prometheus_and_fills_the_dashboards(kafka, tmp_path, pager):
    plant = Plant(kafka, tmp_path)
    targets = [plant.first.listen, plant.second.listen]
    with (
        Alertmanager().running(tmp_path / "alertmanager", pager) as alertmanager,
        Prometheus().running(tmp_path / "prometheus", targets, alertmanager.address) as prometheus,
    ):
        active = 'rarewatch_alarm_active{direction="worse"}'
        with plant.first:
            plant.run_well()
            wait_for(lambda: prometheus.query("rarewatch_observations_total == 60"), 90)
            wait_for(lambda: prometheus.query(f"{active} == 0"))
            assert pager.alerts == []
            assert lights(prometheus, STREAM)["Streams in alarm"] == ("green", "0")
            plant.go_bad()
            [page] = wait_for(lambda: pager.alerts, 90)
            plant.check_page(page)

            queries = list(dashboard_queries(page["labels"]["stream"]))
            assert len(queries) > 40
            for query, labels in queries:
                series = wait_for(lambda query=query: prometheus.query(query) or print(query), 20)
                assert labels <= series[0]["metric"].keys(), query
            assert lights(prometheus, STREAM)["Streams in alarm"] == ("red", "1")
            assert plant.first.stop() == 0

        wait_for(lambda: not prometheus.query(active))
        dead = dict.fromkeys(
            ("Streams in alarm", "Silent feeds", "Alarm"), ("red", "Not reporting")
        )
        assert lights(prometheus, STREAM) == {**dead, "Workers not ready": ("red", "2")}
        with plant.second:
            wait_for(lambda: prometheus.query(f"{active} == 1"), 60)
            time.sleep(QUIET)
            assert pager.statuses == ["firing"]
            plant.resolve(pager)
        assert {rule["health"] for rule in prometheus.rules()} == {"ok"}


def test_a_jump_pages_once_by_direct_delivery(kafka, tmp_path, pager):
    alertmanager = Alertmanager()
    plant = Plant(kafka, tmp_path, alertmanager={"urls": alertmanager.url})
    with plant.first:
        plant.run_well()
        plant.go_bad()
        # Alertmanager is still down, which must hold nothing up.
        wait_for(lambda: kafka.records(f"{plant.group}.alarms", "alarm"), 90)

        with alertmanager.running(tmp_path / "alertmanager", pager):
            [page] = wait_for(lambda: pager.alerts)
            plant.check_page(page)
            plant.first.kill()
            [before] = alertmanager.alerts()
            with plant.second:
                wait_for(lambda: alertmanager.alerts()[0]["endsAt"] > before["endsAt"], 60)
                time.sleep(QUIET)
                assert pager.statuses == ["firing"]
                assert [alert["startsAt"] for alert in alertmanager.alerts()] == [
                    before["startsAt"]
                ]
                plant.resolve(pager)


@contextmanager
def monitoring(way, folder, pager, alertmanager, targets):
    with ExitStack() as servers:
        servers.enter_context(alertmanager.running(folder / "alertmanager", pager))
        if way == "prometheus":
            prometheus = Prometheus().running(folder / "prometheus", targets, alertmanager.address)
            servers.enter_context(prometheus)
        yield


def direct(way, alertmanager):
    return {"alertmanager": {"urls": alertmanager.url}} if way == "direct" else {}


@pytest.mark.parametrize("way", ["prometheus", "direct"])
def test_each_alarm_rings_once_whatever_else_is_in_alarm(way, kafka, tmp_path, pager):
    group, topic, alertmanager = unique("paging"), kafka.create_topic(unique()), Alertmanager()
    monitors = [
        {
            **GAPS,
            "name": name,
            "topic": topic,
            "where": {"kind": name},
            "alert": {"severity": level},
        }
        for name, level in (("solder", "critical"), ("paint", "warning"))
    ]
    config = {"kafka": {"bootstrap_servers": kafka.bootstrap, "group": group}, "monitors": monitors}
    first, second = (Service(tmp_path / name, config | direct(way, alertmanager)) for name in "ab")

    def alarm(monitor, line):
        rung = len(pager.rings)
        kafka.produce(topic, [{"kind": monitor, "line": line, "x": 0.1}] * 12)
        wait_for(lambda: len(pager.rings) > rung, 90)

    with monitoring(way, tmp_path, pager, alertmanager, [first.listen, second.listen]):
        with first:
            for line in "AB":
                alarm("solder", line)
            for line in "AB":
                first.post("/api/v1/resolve", {"monitor": "solder", "stream": {"line": line}})
                alarm("solder", line)
            assert first.stop() == 0
        with second:
            wait_for(lambda: "rarewatch_alarm_info{" in second.get("/metrics"), 60)
            time.sleep(QUIET)
            assert len(pager.rings) == 4
            alarm("paint", "A")

    ids = [record["id"] for record in kafka.records(f"{group}.alarms", "alarm")]
    assert len(ids) == len(pager.rings) == 5
    for alarm_id, ring in zip(ids, pager.rings, strict=True):
        assert alarm_id in {alert["labels"]["alarm_page_id"] for alert in ring}
    assert {alert["labels"]["severity"] for alert in pager.rings[-1]} == {"critical", "warning"}


@pytest.mark.parametrize("way", ["prometheus", "direct"])
async def test_each_escalation_rings_and_nothing_ends_before_the_alarm(
    way, tmp_path, pager, monkeypatch
):
    alertmanager = Alertmanager()
    worker = Worker(**direct(way, alertmanager))
    worker.bench.values(JUMP, line="A")
    metrics = Metrics(worker, worker.config)

    async def scrape(request):
        return web.Response(body=(await metrics.render(""))[0], content_type="text/plain")

    def deliver():
        return asyncio.create_task(paging.deliver(worker, worker.config, metrics, asyncio.Event()))

    app = web.Application()
    app.router.add_get("/metrics", scrape)
    async with Server(app) as server:
        with monitoring(way, tmp_path, pager, alertmanager, [f"127.0.0.1:{server.port}"]):
            delivery = deliver()
            for count in range(3):
                escalated(monkeypatch, count)
                await asyncio.to_thread(wait_for, lambda n=count: len(pager.rings) > n, 60)

            # Another worker takes over, and knows nothing of what was sent.
            delivery.cancel()
            metrics = Metrics(worker, worker.config)
            delivery = deliver()
            await asyncio.sleep(QUIET)
            assert [len(ring) for ring in pager.rings] == [1, 2, 3]
            assert "resolved" not in pager.statuses
            newest = pager.rings[-1]
            assert any(
                "escalated 2 times" in alert["annotations"]["description"] for alert in newest
            )

            worker.bench.command("resolve")
            # The new worker never saw the first escalation, so direct delivery lets that expire.
            left = 1 if way == "direct" else 0
            await asyncio.to_thread(wait_for, lambda: len(alertmanager.alerts()) == left, 60)
            await asyncio.to_thread(wait_for, lambda: "resolved" in pager.statuses, 60)
            delivery.cancel()
