"""The API, reloads and moving state, on workers that share a real Kafka."""

import signal

from rarewatch.config import parse_config
from rarewatch.state.backup import export_state, import_state
from tests.support import gaps
from tests.support.gaps import alarming, calm
from tests.support.service import Service, wait_for

MONITOR = {key: value for key, value in gaps.MONITOR.items() if key != "topic"}


def fleet(service, **query):
    return service.get("/api/v1/streams", **query)


def indices(service):
    return {(s["monitor"], s["key"]): s["index"] for s in fleet(service)["streams"]}


def held(service):
    """The keys of the streams that this replica runs itself."""
    reply = service.request("GET", "/api/v1/streams", headers={"Rarewatch-Peer": "1"}).json()
    return [] if reply["partial"] else [stream["key"] for stream in reply["streams"]]


def task_events(service):
    return [line["event"] for line in service.logs() if line.get("event", "").startswith("task ")]


def test_either_replica_answers_for_and_commands_every_stream(site):
    site.create(2)
    site.produce(
        alarming("0") + alarming("1"),
        key=lambda e: e["line"].encode(),
        partition=lambda e: int(e["line"]),
    )
    config = site.config({**MONITOR, "keyed": True})
    first, second = replicas = [site.worker(config, ready=False) for _ in range(2)]
    for replica in replicas:
        replica.wait_until()
    wait_for(lambda: sorted([held(first), held(second)]) == [["0"], ["1"]], 60)

    for replica in replicas:
        wait_for(lambda replica=replica: len(replica.records(type="alarm")) == 2)
        assert (fleet(replica)["total"], fleet(replica)["counts"]["alarm"]) == (2, 2)
    for asked, owner in (replicas, replicas[::-1]):
        [key] = held(owner)
        assert asked.get("/api/v1/stream", monitor="solder", key=key)["index"] == 4
        order = {"monitor": "solder", "stream": {"line": key}, "id": f"ticket-{key}"}
        asked.post("/api/v1/resolve", order)
        outcome = wait_for(
            lambda owner=owner, order=order: owner.post("/api/v1/resolve", order)["records"]
        )
        assert [record["type"] for record in outcome] == ["resolved", "command"]
    assert fleet(first)["counts"]["alarm"] == 0
    assert (
        first.request(
            "POST", "/api/v1/pause", {"monitor": "solder", "stream": {"line": "9"}}
        ).status
        == 404
    )
    assert first.request("POST", "/api/v1/events", calm("1")).status == 404
    assert first.post("/api/v1/pause", {"monitor": "solder", "all": True})["streams"] == 2

    second.kill()
    wait_for(lambda: len(held(first)) == 2 and fleet(first)["counts"]["paused"] == 2, 60)
    wait_for(lambda: len(site.records("command")) >= 4)
    actions = sorted(record["action"] for record in site.records("command"))
    assert actions == ["pause", "pause", "resolve", "resolve"]


def test_reload_adds_a_topic_and_a_mistake_loses_nothing(site):
    site.create()
    paint = {**MONITOR, "name": "paint", "topic": site.kafka.create_topic(f"{site.topic}-paint")}
    site.produce(calm("1", 3))
    site.kafka.produce(paint["topic"], calm("booth", 2))
    worker = site.worker(site.config(MONITOR))
    site.wait_until_read(3)

    worker.rewrite(site.config(MONITOR, paint))
    wait_for(lambda: indices(worker) == {("solder", "1"): 3, ("paint", "booth"): 2}, 60)
    worker.rewrite(site.config(paint, group="another"))
    refusal = worker.request("POST", "/-/reload")
    assert (refusal.status, "`kafka.group` needs a restart" in refusal.text) == (400, True)

    worker.rewrite(site.config(paint))
    worker.process.send_signal(signal.SIGHUP)
    wait_for(lambda: indices(worker) == {("paint", "booth"): 2}, 60)
    site.produce(alarming("1"))
    worker.rewrite(site.config(MONITOR, paint))
    wait_for(lambda: indices(worker) == {("solder", "1"): 7, ("paint", "booth"): 2}, 60)
    wait_for(lambda: site.records("alarm"))
    assert len(site.records("baseline")) == 2


def test_state_moves_to_kafka_and_back_as_if_it_had_stayed(site, tmp_path):
    monitor = {**MONITOR, "baseline": {"size": 5}, "charts": [{"type": "cusum"}, {"type": "tr"}]}
    parts = [
        calm("1", 7) + calm("2", 2),
        alarming("1") + calm("2", 4) + [{"line": "2", "gap": 0.5}] * 3,
        alarming("1") + [{"line": "2", "gap": 0.5}] * 12,
    ]
    on_kafka, file = site.config(monitor), tmp_path / "state.jsonl"
    site.create()

    with Service(tmp_path / "standalone", {"monitors": [monitor]}) as standalone:
        alone = parse_config(standalone.config_path.read_text())
        standalone.send(parts[0])
        assert standalone.stop() == 0
        export_state(alone, file, replace=False)
        imported = site.command(on_kafka, "state", "import", file)
        assert (imported.returncode, "2 streams" in imported.stderr) == (0, True), imported.stderr

        site.produce(parts[1])
        site.worker(on_kafka)
        site.wait_until_read(len(parts[1]))
        exported = site.command(on_kafka, "state", "export", file, "--replace")
        assert exported.returncode == 0, exported.stderr
        import_state(alone, file, replace=True)
        standalone.start().send(parts[2])
        moved = standalone.records() + site.records()

    changes = [record for record in moved if record["type"] == "config"]
    assert [[each["key"] for each in r["differences"]] for r in changes] == [["topic"]] * 2
    moved = [record for record in moved if record not in changes]
    stayed = site.replay(on_kafka, [e for part in parts for e in part])
    assert [record["type"] for record in stayed].count("alarm") == 2
    assert sorted(moved, key=lambda r: r["id"]) == sorted(stayed, key=lambda r: r["id"])


def test_a_thousand_alarms_at_once_cost_neither_membership_nor_health(site):
    lines = [str(number) for number in range(1000)]
    site.create()
    site.produce([event for line in lines for event in calm(line, 20)])
    worker = site.worker(site.config(MONITOR))
    site.wait_until_read(20_000)
    site.produce([alarming(line)[-1] for line in lines])

    def all_committed():
        for probe in ("/-/healthy", "/-/ready"):
            assert worker.request("GET", probe, timeout=5).status == 200
        return len(worker.records(type="alarm", limit=2000)) == 1000

    wait_for(all_committed, 120, interval=0.2)
    assert task_events(worker) == ["task started"]
    assert len(site.records("alarm")) == 1000
