"""The work: defects of many lines, in order of time, each line in control at one a minute."""

import asyncio
import time
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import compress

import numpy as np
from aiokafka import AIOKafkaProducer

from tests.support.kafka import Cluster, unique

PARTITIONS = 4
MEAN_GAP = 60.0
CHUNK = 100_000


@dataclass(frozen=True)
class Topic:
    name: str
    messages: int


def message(line: int, stamp: str, serial: int) -> bytes:
    return (
        f'{{"ts":"{stamp}Z","line":"L{line:05}","station":"reflow-2",'
        f'"defect":"solder","serial":"SN{serial:010}"}}'
    ).encode()


def chunks(messages: int, streams: int) -> Iterator[list[tuple[int, bytes]]]:
    """Lines and messages. The newest is some days old."""
    random = np.random.default_rng(1)
    now = time.time() // 86400 * 86400 - 86400 - 1.1 * messages * MEAN_GAP / streams
    for start in range(0, messages, CHUNK):
        size = min(CHUNK, messages - start)
        times = now + np.cumsum(random.exponential(MEAN_GAP / streams, size))
        now = times[-1]
        stamps = np.datetime_as_string((times * 1000).astype("datetime64[ms]")).tolist()
        lines = random.integers(streams, size=size).tolist()
        serials = range(start, start + size)
        yield list(zip(lines, map(message, lines, stamps, serials), strict=True))


def fill(
    cluster: Cluster, messages: int, streams: int, *, keyed: bool = True, one_in: int = 1
) -> Topic:
    """A new topic. If it is not keyed, each line is spread over all partitions.

    With `one_in`, it has a random few of the messages that it would have without.
    """
    random, sizes = np.random.default_rng(3), []
    name = cluster.create_topic(unique("defects"), PARTITIONS)

    async def produce() -> None:
        async with AIOKafkaProducer(
            bootstrap_servers=cluster.bootstrap, enable_idempotence=True, max_batch_size=256_000
        ) as producer:
            for whole in chunks(messages, streams):
                chunk = list(compress(whole, random.integers(one_in, size=len(whole)) == 0))
                sizes.append(len(chunk))
                sends = []
                batches = [producer.create_batch() for _ in range(PARTITIONS)]
                for serial, (line, value) in enumerate(chunk):
                    at = (line if keyed else serial) % PARTITIONS
                    key = b"L%05d" % line if keyed else None
                    while batches[at].append(key=key, value=value, timestamp=None) is None:
                        sends.append(await producer.send_batch(batches[at], name, partition=at))
                        batches[at] = producer.create_batch()
                for at, batch in enumerate(batches):
                    if batch.record_count():
                        sends.append(await producer.send_batch(batch, name, partition=at))
                await asyncio.gather(*sends)

    cluster.run(produce(), timeout=1800)
    return Topic(name, sum(sizes))
