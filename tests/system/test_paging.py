"""From a rate jump in Kafka to a pager, through real Prometheus and Alertmanager."""

import json
import re
import time
from datetime import UTC, datetime
from urllib.parse import parse_qsl

import pytest

from tests.support.kafka import unique
from tests.support.monitoring import CHART, Alertmanager, Pager, Prometheus
from tests.support.service import Service, wait_for

LINE = "hall 2/B"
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
        text, change = alert["annotations"], datetime.fromtimestamp(self.change, UTC)
        assert f"since {change:%A %H:%M}" in text["summary"]
        assert f"{change:%A} {change.day} {change:%B %Y at %H:%M} UTC" in text["description"]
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


def dashboard_queries(stream):
    """Each query of the dashboards as Grafana would send it, with the labels that it must give."""
    values = {"job": "rarewatch", "monitor": "solder", "stream": stream, "chart": "cusum"}
    values["__rate_interval"] = "1m"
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
            yield re.sub(r"\$(\w+)", lambda match: values[match[1]], query), set(labels)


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
            plant.go_bad()
            [page] = wait_for(lambda: pager.alerts, 90)
            plant.check_page(page)

            queries = list(dashboard_queries(page["labels"]["stream"]))
            assert len(queries) > 40
            for query, labels in queries:
                series = wait_for(lambda query=query: prometheus.query(query) or print(query), 20)
                assert labels <= series[0]["metric"].keys(), query
            assert plant.first.stop() == 0

        wait_for(lambda: not prometheus.query(active))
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
