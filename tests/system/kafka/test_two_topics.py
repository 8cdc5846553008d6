"""Defects on one topic and output on another."""

import json
import random

import pytest
import yaml

from rarewatch.config import parse_config
from rarewatch.runtimes.replay import replay_file
from tests.support.defects import SOLDER, START, defects, line_key, line_number
from tests.support.kafka import eventually, unique
from tests.support.site import by_id, metric, unready

EVENTS = defects(600)


def reports(events):
    """Each line's, every five minutes, until after the last defect."""
    generator = random.Random(2)
    return [
        {"line": f"L{line}", "ts": time, "units": generator.randint(50, 150)}
        for time in range(START, int(events[-1]["ts"]) + 600, 300)
        for line in range(4)
    ]


MADE = reports(EVENTS)


def metered(output, **changes):
    own = {key: value for key, value in SOLDER.items() if key != "unit"}
    volume = {"topic": output, "quantity": "units"}
    return own | {"volume": volume, "baseline": {"rate": 0.0125}} | changes


def send(site, topic, values, partitions=2):
    place = {"key": line_key, "partition": lambda value: line_number(value) % partitions}
    site.kafka.produce(topic, values, **place)


def replayed(site, config):
    paths = [site.folder / "defects.jsonl", site.folder / "made.jsonl"]
    for path, values in zip(paths, (EVENTS, MADE), strict=True):
        path.write_text("".join(json.dumps(value) + "\n" for value in values))
    monitors = parse_config(yaml.safe_dump(config)).monitors
    records = replay_file(paths[0], monitors, volume=paths[1]).records
    assert len(records) > 20
    return by_id([json.loads(record.model_dump_json()) for record in records])


def has_read(site, topic, count):
    eventually(lambda: site.kafka.committed(site.group, topic) == count, what=f"{count} of {topic}")


def tasks(worker):
    return len(metric(worker, "task_lag_messages"))


@pytest.mark.parametrize("behind", ["defects", "output"])
def test_a_topic_an_hour_behind_changes_no_record(site, behind):
    """Most is there at the start. The rest comes live, and through a crash."""
    site.create(2)
    output = site.kafka.create_topic(unique("output"), 2)
    config = site.config(metered(output, keyed=True))
    feeds = [(site.topic, EVENTS, behind == "defects"), (output, MADE, behind == "output")]
    worker, since = None, 0
    for until in range(START + 30_000, MADE[-1]["ts"] + 6601, 3000):
        counts = {}
        for topic, values, lags in feeds:
            due = [value for value in values if value["ts"] + 3600 * lags < until]
            send(site, topic, [value for value in due if value["ts"] + 3600 * lags >= since])
            counts[topic] = len(due)
        worker, since = worker or site.worker(config), until
        if until == START + 33_000:
            worker.kill()
            worker.start()
        for topic, count in counts.items():
            has_read(site, topic, count)
    assert tasks(worker) == 2
    assert by_id(site.records()) == replayed(site, config)
    assert site.rejects() == []


def test_tasks_share_an_output_topic_that_is_partitioned_otherwise(site):
    site.create(2)
    other = site.kafka.create_topic(unique("input"))
    output = site.kafka.create_topic(unique("output"), 3)
    config = site.config(metered(output, keyed=True), metered(output, name="paint", topic=other))
    send(site, output, MADE, 3)
    send(site, site.topic, EVENTS)
    send(site, other, EVENTS, 1)
    checked = site.command(config, "check", "--connect").stdout
    assert "Monitor paint/volume: 99 events in 4 streams" in checked
    assert "can be read only as one task" in checked
    worker, expected = site.worker(config), replayed(site, config)
    has_read(site, output, len(MADE))
    eventually(lambda: len(site.records()) >= len(expected))
    assert tasks(worker) == 2
    assert by_id(site.records()) == expected

    def rewound():
        return [each for each in site.records() if each["type"] == "command"]

    def duplicates():
        return sum(metric(worker, "messages_total", outcome="duplicate"))

    site.kafka.produce(
        f"{site.group}.commands", [{"action": "rewind", "monitor": "paint", "to": 0}]
    )
    eventually(lambda: len(rewound()) == 4 and duplicates() >= len(EVENTS))
    assert by_id([each for each in site.records() if each["type"] != "command"]) == expected


def test_volume_comes_and_goes_and_survives_an_import(site):
    site.create(2)
    output, unlike = (site.kafka.create_topic(unique("output"), count) for count in (2, 3))
    learning = {"keyed": True, "baseline": {"size": 20}}
    with_volume = site.config(metered(output, **learning))
    without = site.config({k: v for k, v in metered(output, **learning).items() if k != "volume"})

    def observations():
        return sum(stream["index"] for stream in worker.get("/api/v1/streams")["streams"])

    def go_on(first, last):
        since, until = EVENTS[first]["ts"], EVENTS[last]["ts"]
        send(site, output, [each for each in MADE if since <= each["ts"] < until])
        send(site, site.topic, EVENTS[first:last])
        site.wait_until_read(last)

    worker = site.worker(without)
    go_on(0, 200)
    worker.rewrite(site.config(metered(unlike, **learning)))
    assert "partition both alike" in worker.request("POST", "/-/reload").text
    worker.rewrite(with_volume)
    worker.post("/-/reload")
    has_read(site, output, sum(site.kafka.ends(output).values()))
    assert observations() == 200 - 4
    go_on(200, 400)
    has_read(site, output, sum(site.kafka.ends(output).values()))

    site.kafka.add_partitions(output, 3)
    eventually(lambda: "partition both alike" in unready(worker))
    assert worker.stop() == 0
    assert site.command(with_volume, "state", "export", site.folder / "backup").returncode == 0
    imported = site.command(with_volume, "state", "import", site.folder / "backup", "--replace")
    assert "one task" in imported.stdout + imported.stderr
    worker.start()
    go_on(400, 500)
    has_read(site, output, sum(site.kafka.ends(output).values()))
    assert not any(metric(worker, "messages_total", outcome="duplicate"))

    worker.rewrite(without)
    worker.post("/-/reload")
    send(site, site.topic, EVENTS[500:])
    site.wait_until_read(len(EVENTS))
    assert observations() == len(EVENTS) - 2 * 4  # no gap spans the change back to time
    assert site.rejects() == []


def test_output_that_is_missing_or_lost_is_told_and_stops_no_defect(site):
    site.create()
    output = unique("output")
    worker = site.worker(site.config(metered(output), SOLDER | {"name": "plain"}))
    site.produce(EVENTS[:10])
    site.wait_until_read(10)
    assert metric(worker, "task_stuck", task=output) == [1]
    site.kafka.create_topic(output)
    send(site, output, MADE[:8], 1)
    has_read(site, output, 8)
    site.kafka.delete_topic(output)
    site.kafka.create_topic(output)
    [warning] = eventually(lambda: site.warnings("input_lost"))
    assert warning["monitor"] == "solder"
    assert output in warning["message"]
