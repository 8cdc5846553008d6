"""A change of settings is written once, whatever the number of tasks and workers."""

from tests.support import mended_plant as plant
from tests.support.kafka import eventually, unique
from tests.support.site import metric

YEARLY, MONTHLY = (plant.MONITOR | {"keyed": True, "false_alarm_every": b} for b in ("1y", "1mo"))


def test_reloads_and_a_restart_each_give_one_record(site):
    def changes():
        return [(each["monitor"], each["reason"]) for each in site.records("config")]

    def reload(workers, *monitors):
        for worker in workers:
            worker.rewrite(site.config(*monitors))
            worker.post("/-/reload")

    site.create(2)
    workers = [site.worker(site.config(YEARLY)) for _ in range(2)]
    eventually(lambda: [sum(metric(each, "task_restored")) for each in workers] == [1, 1])
    sent = plant.until_mended()
    site.produce(sent, key=lambda m: m["line"].encode(), partition=lambda m: int(m["line"]) % 2)
    site.wait_until_read(len(sent))
    assert changes() == []
    for worker in workers:
        assert worker.get("/api/v1/settings")["monitors"][0]["keys"]["false_alarm_every"] == "1y"

    reload(workers, MONTHLY)
    eventually(lambda: sum(r["reason"] == "config" for r in site.records("baseline")) == 2)
    [record] = site.records("config")
    for worker in workers:
        [now] = worker.get("/api/v1/settings")["monitors"]
        assert (now["since"], now["changes"]) == (record["at"], [record])
        assert [each["reason"] for each in now["streams"]] == ["config", "config"]
        [then] = worker.get("/api/v1/settings", at=record["previous_since"])["monitors"]
        assert then["keys"]["false_alarm_every"] == "1y"
    for worker in workers:
        worker.stop()

    worker = site.worker(site.config(YEARLY))
    eventually(lambda: sum(metric(worker, "task_restored")) == 2)
    assert changes() == [("nozzles", "changed")] * 2

    site.kafka.create_topic(topic := unique("other"), 1)
    reload([worker], plant.MONITOR | {"name": "other", "topic": topic})
    eventually(lambda: sorted(changes()[2:]) == [("nozzles", "removed"), ("other", "added")])
