"""What Kafka itself removes or withholds: by compaction, retention, mishap or outage."""

import asyncio
import json

import pytest
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from aiokafka.errors import KafkaError

from rarewatch.runtimes.kafka.client.internals import discard_producer
from rarewatch.runtimes.kafka.group.layout import TopicLayout
from tests.support.defects import SOLDER, defects
from tests.support.kafka import EAGER_COMPACTION, eventually, started
from tests.support.site import Site, by_id, metric, unready

ONE_LINE = {**SOLDER, "by": []}


def slot_of(site):
    return TopicLayout(site.topic, 0, 16).slots[0]


def indices(worker):
    return sum(stream["index"] for stream in worker.get("/api/v1/streams")["streams"])


def test_restore_after_real_compaction(site):
    events, config = defects(2000), site.config(SOLDER, commit_interval="50ms")
    site.create()
    worker = site.worker(config)
    site.kafka.configure(site.state, EAGER_COMPACTION | {"delete.retention.ms": "0"})
    sent, partition = 0, slot_of(site).state_partition

    async def read_with_aiokafka():
        options = {"isolation_level": "read_committed", "auto_offset_reset": "earliest"}
        async with AIOKafkaConsumer(bootstrap_servers=site.kafka.bootstrap, **options) as consumer:
            consumer.assign([TopicPartition(site.state, partition)])
            try:
                while await consumer.getmany(timeout_ms=200):
                    pass
            except KafkaError as error:
                return str(error)

    async def fence_an_open_transaction():
        """As after `kill -9`. Compaction empties the abort marker, but keeps it for its epoch."""
        options = {"bootstrap_servers": site.kafka.bootstrap, "transactional_id": site.group}
        async with AIOKafkaProducer(**options) as fenced:
            await fenced.begin_transaction()
            await fenced.send_and_wait(site.state, b"aborted", b"other", partition)
            async with AIOKafkaProducer(**options):
                pass

    def leaves_an_empty_marker():
        nonlocal sent
        site.produce(events[sent : sent + 2])
        sent += 2
        site.wait_until_read(sent)
        return site.kafka.run(read_with_aiokafka())

    site.kafka.run(fence_an_open_transaction())
    assert "Control batch did not contain any records" in eventually(leaves_an_empty_marker)
    worker.stop()
    worker.start()
    site.produce(events[sent:])
    site.wait_until_read(len(events))
    assert by_id(site.records()) == by_id(site.replay(config, events))


@pytest.mark.parametrize("mishap", ["topic deleted", "pages deleted"])
def test_lost_state_is_reported_and_nothing_is_read_twice(site, mishap):
    events, slot = defects(200), slot_of(site)
    site.create()
    site.produce(events[:100])
    worker = site.worker(site.config(ONE_LINE))
    site.wait_until_read(100)
    worker.stop()
    if mishap == "topic deleted":
        site.kafka.delete_topic(site.state)
    else:
        stored = [m for m in site.kafka.consume(site.state) if m.key == slot.key("checkpoint")]
        site.kafka.configure(site.state, {"cleanup.policy": "delete"})
        site.kafka.delete_records(site.state, stored[-1].offset, slot.state_partition)
        assert worker.start(ready=False).process.wait(60) == 1
        assert "set cleanup.policy=compact" in worker.log_path.read_text()
        site.kafka.configure(site.state, {"cleanup.policy": "compact"})

    site.produce(events[100:])
    worker.start()
    site.wait_until_read(200)
    assert metric(worker, "incidents_total", kind="state_lost") == [1]
    worker.stop()
    worker.start()
    assert len(site.warnings("state_lost")) == 1
    assert indices(worker) == 99


def test_a_state_topic_deleted_under_a_running_worker_is_made_anew(site):
    events = defects(200)
    site.create()
    site.produce(events[:100])
    worker = site.worker(site.config(ONE_LINE, request_timeout="4s"))
    site.wait_until_read(100)
    site.kafka.admin(lambda admin: admin.delete_topics([site.state]))
    site.produce(events[100:])
    site.wait_until_read(200)
    assert len(site.warnings("state_lost")) == 1
    assert indices(worker) == 99


def test_state_of_a_newer_format_is_refused_and_left_alone(site):
    slot = slot_of(site)
    site.create()
    site.kafka.create_topic(site.state, 16, {"cleanup.policy": "compact"})
    site.kafka.produce(
        site.state, [{"version": 3}], key=slot.key("checkpoint"), partition=slot.state_partition
    )
    worker = site.worker(site.config(SOLDER), ready=False)
    assert worker.process.wait(60) == 1
    assert "format 3" in worker.log_path.read_text()
    kept = [m for m in site.kafka.consume(site.state) if m.partition == slot.state_partition]
    assert [json.loads(message.value) for message in kept] == [{"version": 3}]


def test_an_offset_out_of_retention_is_a_hole_and_not_a_long_gap(site):
    monitor = {**ONE_LINE, "charts": [{"type": "tr"}]}
    events = [{"ts": 1_700_000_000 + 240 * n} for n in range(120)]
    site.create()
    site.produce(events[:10])
    worker = site.worker(site.config(monitor))
    site.wait_until_read(10)
    worker.stop()
    site.produce(events[10:])
    site.kafka.delete_records(site.topic, 110)
    worker.start()
    site.wait_until_read(120)

    [warning] = site.warnings("input_lost")
    assert "Offsets 10 to 109" in warning["message"]
    assert metric(worker, "incidents_total", kind="input_lost") == [1]
    assert indices(worker) == 9 + 9
    assert site.records("signal") == []

    site.kafka.delete_topic(site.topic)
    site.create()
    site.produce([{"ts": 1_710_000_000 + 240 * n} for n in range(3)])
    eventually(lambda: len(site.warnings("input_lost")) == 2)
    eventually(lambda: indices(worker) == 9 + 9 + 2)
    assert site.records("signal") == []


async def open_a_transaction(kafka):
    producer = AIOKafkaProducer(
        bootstrap_servers=kafka.bootstrap, transactional_id="unguarded", request_timeout_ms=2000
    )
    await producer.start()
    await producer.begin_transaction()
    await producer.send_and_wait("unguarded", b"x")
    return producer


async def commit_and_stop_hang(producer):
    """Beyond the producer's own request timeout, which is why the runtime has deadlines."""
    commit = asyncio.create_task(producer.commit_transaction())
    await asyncio.sleep(0.5)
    done, waiting = await asyncio.wait([commit, asyncio.create_task(producer.stop())], timeout=3)
    await discard_producer(producer)
    for task in waiting:
        task.cancel()
    return not done


def test_with_the_broker_down_a_worker_says_so_waits_and_can_be_stopped(tmp_path):
    events = defects(200)
    with started(tmp_path / "kafka") as kafka, Site(kafka, tmp_path) as site:
        config = site.config(SOLDER, request_timeout="10s")
        site.create()
        site.produce(events[:100])
        stays, leaves = site.worker(config), site.worker(config)
        site.wait_until_read(100)

        producer = kafka.run(open_a_transaction(kafka))
        kafka.script("stop", "--keep", "--kill")
        assert kafka.run(commit_and_stop_hang(producer))
        eventually(lambda: unready(stays))
        assert metric(stays, "ready") == [0]
        assert leaves.stop(timeout=30) == 0
        leaves.start(ready=False)
        eventually(lambda: "cannot connect to Kafka" in unready(leaves))
        assert leaves.request("GET", "/-/healthy").status == 200

        kafka.script("start")
        site.produce(events[100:])
        site.wait_until_read(200)
        for worker in (stays, leaves):
            worker.wait_until("/-/ready")
            assert not any("exception" in line or "raw" in line for line in worker.logs())
        assert by_id(site.records()) == by_id(site.replay(config, events))
