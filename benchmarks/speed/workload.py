"""The work: defects of many lines, in order of time, each line in control at one a minute."""

import asyncio
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import chain, compress
from typing import Any

import numpy as np
from aiokafka import AIOKafkaProducer
from numpy.typing import NDArray

from tests.support.kafka import Cluster, unique

PARTITIONS = 4
MEAN_GAP = 60.0
CHUNK = 100_000
DEFECTS_PER_ROW = 1.0
FAILING_SHARE = 0.05
LOT_SECONDS = 6 * 3600
_START = '{"ts":"%sZ","line":"L%05d",'

Shape = Callable[[np.random.Generator, NDArray[np.float64]], tuple[str, list[Any]]]
"""From the times of some messages: the text of their further fields, and the columns to put in."""


def plain(random: np.random.Generator, times: NDArray[np.float64]) -> tuple[str, list[Any]]:
    return '"station":"reflow-2","defect":"solder"', []


def explained(random: np.random.Generator, times: NDArray[np.float64]) -> tuple[str, list[Any]]:
    """Eight stations, five suppliers, and two lots at a time, which come and go."""
    stations, suppliers, lots = (random.integers(n, size=len(times)) for n in (8, 5, 2))
    lots += (times // LOT_SECONDS).astype(int)
    return '"station":"reflow-%d","supplier":"S%d","lot":"B%d"', [stations, suppliers, lots]


def reported(random: np.random.Generator, times: NDArray[np.float64]) -> tuple[str, list[Any]]:
    """Reports of output: a unit or two of one of three products, which take turns by the shift."""
    products = (times // (8 * 3600) % 3).astype(int)
    return '"units":%d,"product":"P%d"', [random.integers(1, 3, len(times)), products]


def measured(random: np.random.Generator, times: NDArray[np.float64]) -> tuple[str, list[Any]]:
    """A field for each input kind."""
    size = len(times)
    columns = [
        random.exponential(MEAN_GAP, size),
        random.poisson(DEFECTS_PER_ROW, size),
        np.where(random.random(size) < FAILING_SHARE, "true", "false"),
        random.normal(10, 1, size),
    ]
    return '"gap":%.3f,"defects":%d,"area":1,"failed":%s,"depth":%.3f', columns


@dataclass(frozen=True)
class Topic:
    name: str
    messages: int


def message(line: int, stamp: str, serial: int) -> bytes:
    fields = '"station":"reflow-2","defect":"solder"'
    return (_template(fields) % (stamp, line, serial)).encode()


def _template(fields: str) -> str:
    return _START + fields + ',"serial":"SN%010d"}'


def chunks(
    messages: int, streams: int, shape: Shape = plain, first: int = 0
) -> Iterator[list[tuple[int, bytes]]]:
    """Lines, which are numbered from `first`, and their messages. The newest is some days old."""
    random = np.random.default_rng(1 + first)
    now = time.time() // 86400 * 86400 - 86400 - 1.1 * messages * MEAN_GAP / streams
    for start in range(0, messages, CHUNK):
        size = min(CHUNK, messages - start)
        times = now + np.cumsum(random.exponential(MEAN_GAP / streams, size))
        now = times[-1]
        stamps = np.datetime_as_string((times * 1000).astype("datetime64[ms]")).tolist()
        lines = (first + random.integers(streams, size=size)).tolist()
        fields, columns = shape(random, times)
        serials = range(start, start + size)
        rows = zip(stamps, lines, *(column.tolist() for column in columns), serials, strict=True)
        yield list(zip(lines, map(str.encode, map(_template(fields).__mod__, rows)), strict=True))


def fill(
    cluster: Cluster,
    messages: int,
    streams: int,
    shape: Shape = plain,
    *,
    keyed: bool = True,
    one_in: int = 1,
    at_once: int | None = None,
) -> Topic:
    """A new topic. If it is not keyed, each line is spread over all partitions.

    With `one_in`, it has a random few of the messages that it would have without. With `at_once`,
    only so many lines are interleaved, and the next ones come when those have all their messages.
    """
    random, sizes = np.random.default_rng(3), []
    name = cluster.create_topic(unique("defects"), PARTITIONS)
    keys = [b"L%05d" % line if keyed else None for line in range(streams)]

    size = min(at_once or streams, streams)
    cohorts = (chunks(messages * size // streams, size, shape, n) for n in range(0, streams, size))

    async def produce() -> None:
        async with AIOKafkaProducer(
            bootstrap_servers=cluster.bootstrap, enable_idempotence=True, max_batch_size=256_000
        ) as producer:
            for whole in chain.from_iterable(cohorts):
                chunk = list(compress(whole, random.integers(one_in, size=len(whole)) == 0))
                sizes.append(len(chunk))
                sends = []
                batches = [producer.create_batch() for _ in range(PARTITIONS)]
                for serial, (line, value) in enumerate(chunk):
                    at = (line if keyed else serial) % PARTITIONS
                    while batches[at].append(key=keys[line], value=value, timestamp=None) is None:
                        sends.append(await producer.send_batch(batches[at], name, partition=at))
                        batches[at] = producer.create_batch()
                for at, batch in enumerate(batches):
                    if batch.record_count():
                        sends.append(await producer.send_batch(batch, name, partition=at))
                await asyncio.gather(*sends)

    cluster.run(produce(), timeout=1800)
    return Topic(name, sum(sizes))
