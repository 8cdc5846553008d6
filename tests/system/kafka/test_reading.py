"""Awkward logs and busy brokers: transactions, compaction, quotas and batches that inflate."""

import random
import time

import psutil
import pytest
import yaml
from confluent_kafka import Producer

from rarewatch.config import parse_config
from rarewatch.runtimes.kafka.admin.transfer import export_state, import_state
from rarewatch.runtimes.kafka.client.batches import MAX_UNPACKED_BYTES
from tests.support.consumers import read_with_fetcher, read_with_librdkafka
from tests.support.defects import SOLDER, defects, line_key
from tests.support.kafka import EAGER_COMPACTION, eventually, unique
from tests.support.site import Site, by_id, metric, unready

CODECS = ("none", "gzip", "snappy", "lz4", "zstd")


def write_awkward_log(kafka, topic):
    """Three producers' transactions overlap, among plain batches of every codec."""
    chance, settings = random.Random(1), {"bootstrap.servers": kafka.bootstrap, "log_level": 0}
    plain = [Producer(settings | {"compression.type": codec}) for codec in CODECS]
    transactional = [Producer(settings | {"transactional.id": unique()}) for _ in range(3)]
    for producer in transactional:
        producer.init_transactions(60)
        producer.begin_transaction()
    for producer in [*plain, *transactional]:
        producer.list_topics(topic, 60)
    for _ in range(70):
        producer = chance.choice([*transactional, chance.choice(plain)])
        for _ in range(chance.randint(1, 12)):
            value = None if chance.random() < 0.1 else chance.randbytes(8) * 20
            headers = [("h", b"1"), ("h", None)] if chance.random() < 0.2 else None
            producer.produce(topic, value, str(chance.randrange(150)), 0, headers=headers)
        producer.flush(60)
        if producer in transactional and chance.random() < 0.6:
            chance.choice([producer.commit_transaction, producer.abort_transaction])(60)
            producer.begin_transaction()
    for producer in transactional:
        producer.abort_transaction(60)


def test_aborted_compacted_and_shortened_logs_are_read_as_librdkafka_reads_them(site):
    kafka, topic = site.kafka, site.topic
    site.create(config={"segment.ms": "300"})
    write_awkward_log(kafka, topic)
    site.produce([b"last"], key=b"last")
    eventually(lambda: kafka.consume(topic)[-1].value == b"last")

    def compare(*starts):
        for start in starts:
            expected = read_with_librdkafka(kafka, topic, start)
            for size in (300, 1 << 20):
                assert read_with_fetcher(kafka, topic, start, size=size)[0] == expected
        return len(expected)

    everything = len(kafka.consume(topic, "read_uncommitted"))
    with kafka.transaction(topic, ["open"], commit=False):
        site.produce([b"behind an open transaction"], key=b"behind")
        committed = compare(301, 77, 0)
    assert 100 < committed < everything - 50

    def settled_by_compaction():
        site.produce([b"rolls the segment"], key=b"roll")
        keys = [message[2] for message in read_with_fetcher(kafka, topic, 0)[0]]
        return len(set(keys)) == len(keys) - keys.count(b"roll") + 1

    kafka.configure(topic, EAGER_COMPACTION)
    eventually(settled_by_compaction)
    kafka.configure(topic, {})

    def agree():
        """A cleaning that had begun may still change the log between two readings."""
        before = read_with_librdkafka(kafka, topic, 0)
        time.sleep(1)
        return before == read_with_librdkafka(kafka, topic, 0)

    eventually(agree)
    assert 20 < compare(301, 77, 0) < committed

    kafka.delete_records(topic, 200)
    compare(5)
    assert [(h.kind, h.offset) for h in read_with_fetcher(kafka, topic, 5)[1]] == [("deleted", 200)]


def test_a_replaced_topic_is_known_although_it_has_grown_past_the_position(site):
    events = defects(60)
    site.create()
    site.produce(events[:20])
    worker = site.worker(site.config({**SOLDER, "by": []}))
    site.wait_until_read(20)
    worker.stop()
    site.kafka.delete_topic(site.topic)
    site.create()
    site.produce(events[20:])
    worker.start()
    site.wait_until_read(40)
    [warning] = site.warnings("input_lost")
    assert "replaced" in warning["message"]
    assert worker.get("/api/v1/streams")["streams"][0]["index"] == 19 + 39


def test_an_open_transaction_upstream_is_lag_and_makes_nothing_late(site):
    """Were the other partition read on, its windows would close and the defects in it be late."""
    monitor = {
        "name": "windows",
        "input": {"kind": "events", "time": "ts", "window": "1s", "lateness": "2s"},
        "unit": "seconds",
        "baseline": {"rate": 10},
    }
    site.create(2)
    worker = site.worker(site.config(monitor))
    start = int(time.time())

    def second(number):
        return [{"ts": start + number + tenth / 10} for tenth in range(10)]

    held = [event for number in range(1, 7) for event in second(number)]
    with site.kafka.transaction(site.topic, held, partition=1):
        eventually(lambda: metric(worker, "task_lag_messages")[0] >= 60)
        site.produce([*second(0), *second(7)], partition=0)
        eventually(lambda: metric(worker, "task_lag_messages")[0] >= 80)
        time.sleep(5)
        assert not unready(worker)
    site.wait_until_read(20 + 60 + 1)
    assert site.rejects() == []
    eventually(lambda: metric(worker, "task_lag_messages") == [0])


def test_the_clock_stands_while_a_transaction_keeps_defects_back(site):
    monitor = {
        "name": "line",
        "input": {"kind": "events", "time": "ts", "lateness": "0s"},
        "unit": "seconds",
        "baseline": {"rate": 2},
        "charts": [{"type": "tr", "sides": "better", "arl0": 1000}],
    }
    site.create()
    now = time.time()
    site.produce([{"ts": now - 1}, {"ts": now - 0.5}])
    with site.kafka.transaction(site.topic, [{"ts": now}]):
        site.worker(site.config(monitor))
        site.wait_until_read(2)
        time.sleep(5)  # a gap of 3.5 s would signal
        assert site.records("signal") == []
    eventually(lambda: site.records("signal"), what="the true silence afterwards to signal")


def test_under_a_quota_a_backlog_drains_and_a_large_state_restores(site):
    chance = random.Random(1)
    monitor = {"name": "gaps", "by": ["a", "b"], "input": {"kind": "gaps", "value": "x"}}
    config = site.config(monitor) | {"metrics": {"max_streams": 0}}
    streams = [{"a": chance.randbytes(125).hex(), "b": "b" * 250, "x": 1} for _ in range(6500)]
    site.create(3)
    site.produce(streams)
    with Site(site.kafka, site.folder) as builder:  # an import leaves no dead pages to read
        built = config | {"kafka": builder.settings}
        worker = builder.worker(built)
        eventually(lambda: site.kafka.committed(builder.group, site.topic) == len(streams), 120)
        worker.stop()
    exported = site.kafka.run(export_state(parse_config(yaml.safe_dump(built))))
    site.kafka.run(import_state(parse_config(yaml.safe_dump(config)), *exported, replace=False))
    assert sum(len(message.value or b"") for message in site.kafka.consume(site.state)) > 4_000_000
    site.produce(streams[:2000])

    with site.kafka.quota(consumer_byte_rate=200_000):
        worker = site.worker(config)
        site.wait_until_read(len(streams) + 2000, 200)
    assert metric(worker, "streams") == [len(streams)]
    assert sum(metric(worker, "incidents_total")) == 0
    assert metric(worker, "task_restore_duration_seconds")[0] > 5, "the quota did not bite"
    assert not [line for line in worker.logs() if line.get("level") in ("warning", "error")]


@pytest.mark.parametrize("keyed", [True, False])
def test_a_large_fleets_backlog_gives_what_a_replay_does(site, keyed):
    """Its steps gather several fetches each."""
    events = defects(70_000, lines=4000)
    monitor = SOLDER | {"keyed": keyed, "charts": [{"type": "cusum", "arl0": 500}]}
    config = site.config(monitor) | {"metrics": {"max_streams": 0}}
    site.create(2)
    site.produce(events, key=line_key)
    worker = site.worker(config)
    eventually(lambda: site.kafka.committed(site.group, site.topic) > 0)
    worker.kill()
    site.worker(config)
    site.wait_until_read(len(events), 120)
    expected = by_id([r for r in site.replay(config, events) if r["type"] == "signal"])
    assert len(expected) > 20
    assert by_id(site.records("signal")) == expected


def test_a_batch_that_inflates_beyond_the_limit_is_reported_and_passed_over(site):
    events, size = defects(20), MAX_UNPACKED_BYTES + 1
    site.create()
    site.produce(events[:10])
    site.produce([bytes(size)], compression_type="zstd", max_request_size=2 * size)
    site.produce(events[10:])
    worker = site.worker(site.config({**SOLDER, "by": []}))
    site.wait_until_read(21)
    [warning] = site.warnings("input_lost")
    assert "Offsets 10 to 10" in warning["message"]
    assert "64 MiB" in warning["message"]
    assert worker.get("/api/v1/streams")["streams"][0]["index"] == 9 + 9


def test_an_idle_worker_needs_one_connection_for_each_task_and_a_few_more(site):
    site.create(24)
    worker = site.worker(site.config({**SOLDER, "keyed": True}))
    port, process = int(site.kafka.bootstrap.rpartition(":")[2]), psutil.Process(worker.process.pid)
    assert metric(worker, "task_restored") == [1] * 24

    def connections():
        return sum(bool(c.raddr) and c.raddr.port == port for c in process.net_connections())

    eventually(lambda: 24 < connections() <= 24 + 4)
