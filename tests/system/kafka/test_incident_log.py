"""The incident log and the rejects, read back from a real Kafka."""

import json
import time
from datetime import datetime

from rarewatch.runtimes.kafka.group.tails import KEPT
from tests.support import gaps
from tests.support.gaps import alarming
from tests.support.service import wait_for

MONITOR = {key: value for key, value in gaps.MONITOR.items() if key != "topic"}


def log(service):
    return service.get("/api/v1/alarms")["alarms"]


def test_the_log_has_all_that_the_topic_keeps_and_only_what_was_committed(site):
    site.create()
    began, config, alarms = time.time(), site.config(MONITOR), f"{site.group}.alarms"
    site.produce([*alarming("1"), {"line": "1"}])
    worker = site.worker(config)
    [first] = wait_for(lambda: log(worker))
    assert began - 1 <= datetime.fromisoformat(first["at"]).timestamp() <= time.time()
    [reject] = worker.get("/api/v1/rejects", monitor="solder")
    assert reject == site.rejects()[0]
    order = {"monitor": "solder", "stream": {"line": "1"}, "by": "Zoë", "cause": "stencil"}
    worker.post("/api/v1/resolve", order)
    wait_for(lambda: log(worker)[0]["cause"] == "stencil")
    worker.stop()

    [signal], [alarm] = site.records("signal"), site.records("alarm")
    with site.kafka.transaction(alarms, [{**alarm, "id": "x", "alarm": "x"}], commit=False):
        pass
    site.kafka.produce(alarms, [b"junk", {"type": "alarm"}, *[signal] * KEPT])
    passed = site.kafka.ends(alarms)[0]
    site.produce(alarming("2"))
    worker = site.worker(config)
    wait_for(lambda: len(log(worker)) == 2)
    newer, older = log(worker)
    assert (newer["key"], older["id"], older["resolved_by"]) == ("2", first["id"], "Zoë")
    alone = site.command(config, "alarms", "--format", "json")
    assert json.loads(alone.stdout)["alarms"] == [newer, older]

    site.kafka.delete_records(alarms, passed)
    assert log(worker) == [newer]

    site.kafka.delete_topic(alarms)
    wait_for(lambda: worker.request("GET", "/api/v1/alarms").json() == {"alarms": []}, 90)
