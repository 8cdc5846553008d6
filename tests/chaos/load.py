"""The plant: a thousand streams on three topics, and the monitors that watch them."""

import asyncio
import contextlib
import json
import random
import threading
import time
from itertools import count

from aiokafka import AIOKafkaProducer
from aiokafka.errors import KafkaError

from rarewatch.runtimes.kafka.internals import discard_producer

LINES, CELLS = 300, 700
PARTITIONS = {"lines": 3, "cells": 6, "gauges": 1}
TASKS = 2 + PARTITIONS["cells"]
CHUNK = 25
"""Events per topic that are sent together. Each is a minute after the one before."""


def monitors(prefix, visitor):
    """`lines` is not keyed and `cells` is. The `visitor` comes and goes, and must miss nothing.

    The log of `gauges` gets cut. Its messages state their own gaps, so a hole spoils none of them.
    """
    source = {"kind": "events", "time": "ts", "id": "id", "lateness": "2h", "clock": "event"}
    lines = {"topic": f"{prefix}.lines", "by": ["line"], "input": source, "unit": "minutes"}
    lines["baseline"] = {"rate": 1 / LINES}
    found = [
        {"name": "lines", **lines, "charts": [{"type": "cusum", "arl0": 40}]},
        {
            "name": "cells",
            "topic": f"{prefix}.cells",
            "by": ["cell"],
            "keyed": True,
            "input": source,
            "model": "exponential",
            "baseline": {"size": 3, "prior": {"shape": 30, "rate": CELLS / 2}},
            "charts": [{"type": "tr", "alpha": 0.03}],
        },
        {
            "name": "gauges",
            "topic": f"{prefix}.gauges",
            "input": {"kind": "gaps", "value": "x"},
            "baseline": {"rate": 1},
            "charts": [{"type": "tr", "arl0": 10}],
        },
    ]
    if visitor:
        chart = {"type": "tr", "r": 2, "arl0": 30}
        found.append({"name": "visitor", **lines, "backfill": True, "charts": [chart]})
    return found


class Plant(threading.Thread):
    """Sends each chunk until it is acknowledged, so some events come twice and none is left out."""

    def __init__(self, cluster, prefix, seed, rate):
        super().__init__(daemon=True)
        self.done = threading.Event()
        self.sending = threading.Lock()
        """Hold it to halt the plant between two chunks."""
        self.chunks = 0
        """How many have been sent."""
        self._cluster = cluster
        self._prefix = prefix
        self._random = random.Random(seed)
        self._pause = 2 * CHUNK / rate
        self._producer = None

    def run(self):
        for number in count():
            began, chunk = time.monotonic(), self._chunk(number)
            give_up = began + 600
            with self.sending:
                while not self._cluster.run(self._send(chunk)) and time.monotonic() < give_up:
                    time.sleep(0.5)
            self.chunks += 1
            if self.done.wait(began + self._pause - time.monotonic()):
                break
        self._cluster.run(self._close())

    def _chunk(self, number):
        generator, chunk = self._random, []
        for topic, label, streams in (("lines", "line", LINES), ("cells", "cell", CELLS)):
            for place, stream in enumerate(generator.sample(range(streams), CHUNK)):
                serial = number * CHUNK + place
                event = {label: f"{label}-{stream}", "ts": 1_600_000_000 + 60 * serial}
                value = json.dumps({**event, "id": f"{topic}-{serial}"}).encode()
                key = event[label].encode() if topic == "cells" else None
                partition = None if key else generator.randrange(PARTITIONS[topic])
                chunk.append((f"{self._prefix}.{topic}", value, key, partition))
                if generator.random() < 0.01:
                    chunk.append((f"{self._prefix}.{topic}", value[:-5], key, partition))
        gauge = json.dumps({"x": generator.expovariate(1)}).encode()
        return [*chunk, (f"{self._prefix}.gauges", gauge, None, 0)]

    async def _send(self, chunk):
        with contextlib.suppress(KafkaError, TimeoutError):
            async with asyncio.timeout(15):
                if self._producer is None:
                    self._producer = AIOKafkaProducer(
                        bootstrap_servers=self._cluster.bootstrap, enable_idempotence=True
                    )
                    await self._producer.start()
                await asyncio.gather(*[await self._producer.send(*message) for message in chunk])
                return True
        await self._close()
        return False

    async def _close(self):
        if self._producer:
            await discard_producer(self._producer)
            self._producer = None
