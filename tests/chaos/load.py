"""The plant: a thousand streams on seven topics, and the monitors that watch them."""

import asyncio
import contextlib
import json
import random
import threading
import time
from collections import defaultdict
from itertools import count

from aiokafka import AIOKafkaProducer
from aiokafka.errors import KafkaError

from rarewatch.runtimes.kafka.client.internals import discard_producer
from tests.chaos import audits

LINES, CELLS = 300, 700
PRESSES, BAYS = 6, 5
PARTITIONS = {
    "lines": 3,
    "cells": 6,
    "gauges": 1,
    "presses": 2,
    "made": 2,
    "repairs": 1,
    "audits": 1,
}
TASKS = 4 + PARTITIONS["cells"] + PARTITIONS["presses"]
START = 1_600_000_000
ACTIONS = ("pause", "resume", "resolve", "rebaseline")
CHUNK = 25
"""Events per topic that are sent together. Each is a minute after the one before."""


def monitors(prefix, visitor):
    """`lines` is not keyed and `cells` is. The `visitor` comes and goes, and must miss nothing.

    The log of `gauges` gets cut. Its messages state their own gaps, so a hole spoils none of them.
    `presses` reads a second topic. `repairs` has late data, and `operated` commands too.
    `shop` and `bays` watch their streams together, the second with late data.
    The monitors of `audits` take corrections, and notify a webhook.
    """
    source = {"kind": "events", "time": "ts", "id": "id", "lateness": "2h", "clock": "event"}
    source["id_memory"] = 1000  # else how many ids are kept depends on the wall clock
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
    adaptive = {"input": source, "baseline": "adaptive", "charts": [{"type": "cusum", "arl0": 40}]}
    presses = {"topic": f"{prefix}.presses", "by": ["press"], "keyed": True, **adaptive}
    volume = {"topic": f"{prefix}.made", "quantity": "units", "id": "id", "wait": "30d"}
    late = source | {"lateness": "0s", "accept_late": "7d"}
    repairs = {"topic": f"{prefix}.repairs", "by": ["bay"], **adaptive, "input": late}
    frozen = {"baseline": {"size": 8}, "charts": [{"type": "tr", "arl0": 10}]}
    found += [
        {"name": "presses", **presses, "volume": volume},
        {"name": "strokes", **presses},
        {"name": "repairs", **repairs},
        {"name": "shop", **lines, "baseline": "adaptive", "together": {"false_alarm_every": "1d"}},
        {"name": "bays", **repairs, "together": {"false_alarm_every": "2d"}},
        {"name": "operated", **repairs, **frozen},
        *audits.monitors(prefix),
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
        self.commanding = False
        """Set it once every stream of `operated` exists."""
        self.chunks = 0
        """How many have been sent."""
        self._cluster = cluster
        self._prefix = prefix
        self._random = random.Random(seed)
        self._pause = 2 * CHUNK / rate
        self._producer = None
        self._delayed = defaultdict(list)
        self._auditor = audits.Auditor(seed)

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
                event = {label: f"{label}-{stream}", "ts": START + 60 * serial}
                value = json.dumps({**event, "id": f"{topic}-{serial}"}).encode()
                key = event[label].encode() if topic == "cells" else None
                partition = None if key else generator.randrange(PARTITIONS[topic])
                chunk.append((f"{self._prefix}.{topic}", value, key, partition))
                if generator.random() < 0.01:
                    chunk.append((f"{self._prefix}.{topic}", value[:-5], key, partition))
        gauge = json.dumps({"x": generator.expovariate(1)}).encode()
        chunk.append((f"{self._prefix}.gauges", gauge, None, 0))
        for id, defect in self._auditor.chunk(number):
            value = defect and json.dumps(defect).encode()
            chunk.append((f"{self._prefix}.audits", value, id.encode(), 0))
        others = [*self._presses(number), *self._repairs(number), *self._commands(number)]
        return chunk + [
            (f"{self._prefix}.{topic}", json.dumps(value).encode(), b"key", partition)
            for topic, value, partition in others
        ]

    def _presses(self, number):
        """Now and then a press is three times as bad. Its report closes the chunk's time."""
        generator, span = self._random, 60 * CHUNK
        for press in range(PRESSES):
            label, chance = {"press": f"press-{press}"}, 0.6 if number // 40 % 6 == press else 0.2
            seconds = generator.sample(range(1, span), 3) if number else []
            for second in sorted(each for each in seconds if generator.random() < chance):
                at = START + span * number + second
                yield "presses", label | {"ts": at, "id": f"defect-{at}"}, press % 2
            report = {"ts": START + span * (number + 1), "units": generator.randint(500, 1500)}
            yield "made", label | report | {"id": f"report-{number}"}, press % 2

    def _repairs(self, number):
        """One in five comes up to eight chunks late."""
        generator = self._random
        for bay in range(BAYS):
            at = START + 60 * CHUNK * number + generator.randrange(60 * CHUNK)
            delay = generator.randint(1, 8) if number and generator.random() < 0.2 else 0
            self._delayed[number + delay].append({"bay": f"bay-{bay}", "ts": at, "id": str(at)})
        return [("repairs", event, 0) for event in self._delayed.pop(number, ())]

    def _commands(self, number):
        if self.commanding and number % 4 == 0:
            bay = self._random.randrange(BAYS + 1)
            command = {"id": f"command-{number}", "action": ACTIONS[number // 4 % len(ACTIONS)]}
            stream = {"bay": f"bay-{bay}"} if bay < BAYS else {}
            yield "commands", command | {"monitor": "operated", "stream": stream}, 0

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
