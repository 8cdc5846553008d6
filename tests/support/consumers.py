"""Reading one partition with the project's fetcher, and with librdkafka as the reference."""

import time

from confluent_kafka import Consumer, KafkaError, TopicPartition

from rarewatch.config.kafka import KafkaConfig
from rarewatch.runtimes.kafka.client.cluster import connect
from rarewatch.runtimes.kafka.client.fetcher import fetching
from tests.support.kafka import unique


def read_with_fetcher(kafka, topic, start, log=None, size=1 << 20):
    """Returns the messages, the holes that were passed, and the cursor."""

    async def read():
        found, holes = [], []
        config = KafkaConfig(bootstrap_servers=kafka.bootstrap)
        async with connect(config) as cluster, fetching(cluster, 0.05, size) as fetcher:
            with fetcher.subscribe(topic, {0: start}) as subscription:
                cursor = subscription.cursors[0]
                cursor.log = log or cursor.log
                while not cursor.at_end:
                    if not cursor.loaded:
                        await subscription.wait(1)
                    found += cursor.take(7)
                    if cursor.hole:
                        holes.append(cursor.hole)
                        cursor.pass_hole()
        plain = [(m.offset, m.timestamp, m.key, m.value, list(m.headers)) for m in found]
        return plain, holes, cursor

    return kafka.run(read())


def read_with_librdkafka(kafka, topic, start, epoch=-1):
    settings = {"bootstrap.servers": kafka.bootstrap, "group.id": unique(), "log_level": 0}
    settings |= {"isolation.level": "read_committed", "auto.offset.reset": "earliest"}
    settings |= {"enable.partition.eof": True, "enable.auto.commit": False}
    consumer, found = Consumer(settings | {"fetch.wait.max.ms": 10}), []
    consumer.assign([TopicPartition(topic, 0, start, leader_epoch=epoch)])
    deadline = time.monotonic() + 120
    try:
        while time.monotonic() < deadline:
            if (m := consumer.poll(1)) is None:
                continue
            if not m.error():
                found.append((m.offset(), m.timestamp()[1], m.key(), m.value(), m.headers() or []))
            elif m.error().code() == KafkaError._PARTITION_EOF:
                return found
        raise AssertionError("librdkafka did not come to the end")
    finally:
        consumer.close()
