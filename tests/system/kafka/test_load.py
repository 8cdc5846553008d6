"""`rarewatch load` on a real broker."""

import json
import os
import signal
from collections import Counter

import confluent_kafka
import pytest
from typer.testing import CliRunner

from rarewatch.cli import build_app
from rarewatch.engine import Engine
from rarewatch.ingest.loading.placing import PARTITIONERS
from rarewatch.model.errors import RarewatchError
from rarewatch.runtimes.kafka.task import loads
from rarewatch.runtimes.kafka.task.writer import Writer
from tests.support.defects import SOLDER, defects, line_key
from tests.support.kafka import eventually
from tests.support.site import by_id

KEYED = SOLDER | {"keyed": True}


@pytest.fixture
def load(site, monkeypatch):
    """The command in this process, with pieces so small that each share has several."""
    monkeypatch.setattr(loads, "PIECE_BYTES", 500)
    monkeypatch.setattr("rarewatch.plumbing.logs.configure_logging", lambda level: None)

    def run(config, events, *options):
        data, path = site.folder / "history.csv", site.folder / "load.yaml"
        data.write_text("ts,line\n" + "".join(f"{e['ts']},{e['line']}\n" for e in events))
        path.write_text(json.dumps(config))
        arguments = ["load", str(data), "-c", str(path), *options]
        return CliRunner().invoke(build_app(), arguments, catch_exceptions=False).output

    return run


def indices(worker):
    return {s["key"]: s["index"] for s in worker.get("/api/v1/streams")["streams"]}


def gaps(events):
    return {line: count - 1 for line, count in Counter(e["line"] for e in events).items()}


def waiting(site):
    """The keys of loads that the state topic still holds."""
    last = {message.key: message.value for message in site.kafka.consume(site.state)}
    return [key for key, value in last.items() if value and key.startswith((b"load ", b"history "))]


def die_in_the_commit_of_a_load():
    confirm, learn, learned = Writer.confirm, Engine.learn, []

    async def dying(sends):
        await confirm(sends)
        if learned:
            os.kill(os.getpid(), signal.SIGKILL)

    Engine.learn = lambda *args: learned.append(True) or learn(*args)
    Writer.confirm = staticmethod(dying)


def fail_to_learn():
    Engine.learn = None


def test_a_stored_load_comes_before_the_topic_and_once_through_a_kill(site, load):
    events, config = defects(600), site.config(SOLDER)
    site.create(2)
    site.produce(events[400:], key=line_key)
    assert "stored in Kafka" in load(config, events[:500][::-1])
    assert len(waiting(site)) > 2

    doomed = site.worker(config, prepare=die_in_the_commit_of_a_load, ready=False)
    assert doomed.process.wait(120) == -signal.SIGKILL
    assert site.records() == []
    worker = site.worker(config)
    site.wait_until_read(200)
    assert indices(worker) == gaps(events)
    assert len(by_id(site.records("command"))) == 4
    assert (site.rejects(), waiting(site)) == ([], [])

    assert "0 events added, 500 known already; 4 streams" in load(config, events[:500])
    with pytest.raises(RarewatchError, match=r"nothing was loaded: .* another kind, unit"):
        load(site.config(SOLDER | {"unit": "days"}), events)
    assert (indices(worker), waiting(site)) == (gaps(events), [])


def test_streams_land_in_the_tasks_that_get_their_messages(site, load):
    events, config = defects(1200, lines=12), site.config(KEYED)
    site.create(3)
    early = [event for event in events[900:1000] if event["line"] not in ("L1", "L4", "L9")]
    site.produce(early, key=line_key)
    workers = site.worker(config), site.worker(config)
    site.wait_until_read(len(early))

    said = load(config, events[:1000])
    assert f"3 streams not seen on {site.topic} went by the key {{line}}" in said
    assert f"{1000 - len(early)} events added, {len(early)} known already; 12 streams" in said
    workers[0].kill()
    site.produce(events[1000:], key=line_key)
    site.wait_until_read(len(early) + 200)
    eventually(lambda: indices(workers[1]) == gaps(events))
    assert len(by_id(site.records("command"))) == 12


def test_an_empty_keyed_topic_needs_the_users_word_and_a_failure_stores_nothing(
    site, load, monkeypatch
):
    async def failing(sends):
        await confirm(sends)
        raise OSError("the line went dead")

    events, config, confirm = defects(100), site.config(KEYED), Writer.confirm
    site.create(3)
    with pytest.raises(RarewatchError, match=r"--key .* and --partitioner"):
        load(config, events)
    monkeypatch.setattr(Writer, "confirm", staticmethod(failing))
    with pytest.raises(RarewatchError, match="the line went dead"):
        load(config, events, "--key", "{line}", "--partitioner", "crc32")
    assert any(
        m.key.startswith(b"load ") for m in site.kafka.consume(site.state, "read_uncommitted")
    )
    assert waiting(site) == []


def test_a_load_that_trips_a_fault_is_dropped_and_stops_no_stream(site, load):
    events, config = defects(100), site.config(SOLDER)
    site.create()
    site.worker(config, prepare=fail_to_learn)
    with pytest.raises(RarewatchError, match="nothing was loaded: an internal error"):
        load(config, events)
    site.produce(events)
    site.wait_until_read(100)
    assert len(site.warnings("load_refused")) == 1


@pytest.mark.parametrize(("ours", "theirs"), [("crc32", None), ("murmur2", "murmur2_random")])
def test_the_partitioners_are_those_of_real_producers(site, ours, theirs):
    site.create(7)
    settings = {"bootstrap.servers": site.kafka.bootstrap}
    producer = confluent_kafka.Producer(settings | ({"partitioner": theirs} if theirs else {}))
    for number in range(50):
        producer.produce(site.topic, b"{}", f"Löt {number**3}".encode())
    assert producer.flush(60) == 0
    found = {message.key: message.partition for message in site.kafka.consume(site.topic)}
    assert len(found) == 50
    assert found == {key: PARTITIONERS[ours](key, 7) for key in found}
