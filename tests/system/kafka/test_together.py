"""Whole sites on Kafka: shared among workers, refused where they are split, and paged once."""

import time

import pytest

from tests.support import pooled_plant as plant
from tests.support.kafka import eventually
from tests.support.monitoring import Alertmanager, Pager
from tests.support.service import Service, wait_for
from tests.support.site import by_id, metric, unready
from tests.system.test_paging import QUIET, direct, monitoring

MONITOR = {key: value for key, value in plant.MONITOR.items() if key != "topic"}
APART = {key: value for key, value in MONITOR.items() if key != "together"}


def pages(records):
    return [r for r in records if r["type"] == "alarm" and r["direction"] == "worse"]


def test_two_workers_share_two_sites_and_a_kill_changes_no_record(site):
    rows = sorted(plant.bridges("A") + plant.defects("B", seed=2), key=lambda row: row["ts"])
    config = site.config(MONITOR | {"keyed": True})
    site.create(2)
    workers = [site.worker(config) for _ in range(2)]
    eventually(lambda: [sum(metric(each, "task_restored")) for each in workers] == [1, 1])

    def produce(part):
        site.produce(part, key=lambda m: m["site"].encode(), partition=lambda m: m["site"] == "B")

    produce(rows[:-60])
    site.wait_until_read(len(rows) - 60)
    workers[0].kill()
    produce(rows[-60:])
    site.wait_until_read(len(rows))

    replayed = site.replay(config, rows)
    [page] = pages(replayed)
    assert (page["stream"]["site"], page["group"]["defect"]) == ("A", plant.BRIDGE)
    assert eventually(lambda: pages(by_id(site.records()).values())) == [page]


def test_a_topic_that_is_split_by_line_is_refused_and_the_remedy_works(site, tmp_path):
    rows, alone = plant.bridges(), {"together": {"also": ["supplier"]}}
    past, rest = rows[:400], rows[400:]
    site.create(2)

    def produce(part):
        site.produce(part, key=lambda m: m["line"].encode(), partition=lambda m: m["line"] == "2")

    produce(past)
    worker = site.worker(apart := site.config(APART | {"keyed": True}))
    site.wait_until_read(len(past))
    worker.rewrite(pooled := site.config(APART | alone))
    refusal = worker.request("POST", "/-/reload")
    assert refusal.status >= 400
    assert "export" in refusal.text
    worker.stop()

    file = tmp_path / "state.export"
    assert site.command(apart, "state", "export", file).returncode == 0
    imported = site.command(pooled, "state", "import", file, "--replace")
    assert imported.returncode == 0, imported.stderr
    worker = site.worker(pooled)
    eventually(lambda: not unready(worker))
    produce(rest)
    [page] = eventually(lambda: [each for each in pages(site.records()) if "group" in each])
    assert page["group"]["defect"] == plant.BRIDGE


@pytest.mark.parametrize("way", ["prometheus", "direct"])
def test_an_incident_is_one_alert_with_labels_to_route_by(way, site, tmp_path):
    alertmanager = Alertmanager()
    site.create()
    worker = Service(tmp_path / "worker", site.config(MONITOR) | direct(way, alertmanager))
    with Pager() as pager, monitoring(way, tmp_path, pager, alertmanager, [worker.listen]), worker:
        site.produce(plant.bridges())
        wait_for(lambda: pager.alerts, 90)
        time.sleep(QUIET)
        [alert] = pager.alerts
        assert (alert["labels"]["site"], alert["labels"]["defect"]) == ("A", plant.BRIDGE)
        worker.post("/api/v1/resolve", {"monitor": "solder", "stream": {"site": "A"}})
        wait_for(lambda: len(pager.alerts) > 1, 60)
        assert pager.statuses == ["firing", "resolved"]
