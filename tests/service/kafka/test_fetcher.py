"""The replies and error codes that a healthy local broker cannot be made to give on demand."""

import asyncio
from types import SimpleNamespace as Reply

import pytest
from aiokafka import errors

from rarewatch.config.kafka import KafkaConfig
from rarewatch.runtimes.kafka.client.clients import broker_error, describe
from rarewatch.runtimes.kafka.client.cluster import LogVersion, Partition
from rarewatch.runtimes.kafka.client.cursor import Cursor, LogGap
from rarewatch.runtimes.kafka.client.fetcher import Fetcher
from rarewatch.runtimes.kafka.client.holes import find_hole
from tests.service.kafka.test_cursor import batch


def answer(number, **fields):
    sound = {"error": 0, "high_watermark": 1, "stable_end": 1, "aborted": []}
    return Reply(number=number, **sound | {"data": batch(0, [b"a"])} | fields)


def reply(*partitions, error=0, throttle_ms=0):
    topics = [Reply(name="t", partitions=partitions)] if partitions else []
    return Reply(throttle_ms=throttle_ms, error=error, topics=topics)


class Broker:
    """Gives the scripted replies first, and then one message from each partition."""

    config = KafkaConfig(bootstrap_servers="127.0.0.1")
    denied = frozenset()

    def __init__(self, *script, start=0, end=1, epoch_end=None):
        self.script = list(script)
        self._edges = {"start": start, "end": end}
        self._epoch_end = epoch_end

    async def leaders(self, topics):
        return {"t": dict.fromkeys([0, 1], Partition(0, 1, LogVersion("c", "id", 0)))}

    async def offsets(self, topic, edge, only):
        return dict.fromkeys(only, self._edges[edge])

    async def end_of_epoch(self, *_):
        return self._epoch_end

    async def send(self, broker, request):
        await asyncio.sleep(0.001)
        wanted = [each for topic in request._values["topics"] for each in topic["partitions"]]
        found = self.script.pop(0) if self.script else reply(*(answer(w["number"]) for w in wanted))
        if isinstance(found, Exception):
            raise found
        return found


async def read(broker):
    fetcher = Fetcher(broker, broker, 0.01, 1000)
    with fetcher.subscribe("t", {0: 0}) as subscription:
        found = [m.value async for taken in subscription.read(0, 0, 1) for m in taken]
    await fetcher.close()
    return found


async def test_reading_goes_on_after_any_reply():
    scripts = [reply(answer(0, error=code, data=None)) for code in range(-1, 135) if code]
    scripts += [reply(error=70), reply(), reply(throttle_ms=5), reply(answer(0, data=None))]
    scripts += [reply(answer(0, stable_end=-1)), reply(answer(0, data=batch(0, [b"a"])[:30]))]
    scripts += [reply(answer(9)), errors.RequestTimedOutError(), errors.KafkaConnectionError()]
    async with asyncio.timeout(60):
        results = await asyncio.gather(*(read(Broker(script)) for script in scripts))
    assert results == [[b"a"]] * len(scripts)


def test_a_code_that_aiokafka_does_not_know_is_named_or_numbered():
    assert broker_error(74, "t").retriable
    assert describe(broker_error(74, "t")) == "t (the leader has changed)"
    assert "code 999" in describe(broker_error(999, "t"))


KNOWN = LogVersion("c", "id", 3)


@pytest.mark.parametrize(
    ("known", "now", "broker", "out_of_range", "expected"),
    [
        (KNOWN, KNOWN, {}, False, None),
        (KNOWN, LogVersion("c", "id", 4), {"epoch_end": 50}, False, None),
        (KNOWN, LogVersion("c", "id", 4), {"epoch_end": 49}, False, LogGap("cut", 49)),
        (KNOWN, LogVersion("c", "id", 4), {"epoch_end": None}, False, None),
        (KNOWN, LogVersion("c", "new", 0), {"end": 99}, False, LogGap("replaced", 0)),
        (KNOWN, LogVersion("mirror", "new", 0), {"end": 99}, False, None),
        (KNOWN, KNOWN, {"end": 30}, True, LogGap("cut", 30)),
        (KNOWN, KNOWN, {"start": 45, "end": 99}, True, LogGap("deleted", 45)),
        (KNOWN, KNOWN, {"end": 99}, True, None),
        (LogVersion(), KNOWN, {"end": 30}, True, LogGap("replaced", 0)),
    ],
)
async def test_what_became_of_a_log(known, now, broker, out_of_range, expected):
    """One monitor is catching up at offset 40, and the others have read up to 50."""
    cursor = Cursor("t", 0, 40)
    cursor.furthest, cursor.log = 50, known
    if out_of_range:
        cursor.fail(errors.OffsetOutOfRangeError())
    assert await find_hole(Broker(**broker), cursor, Partition(0, 1, now)) == expected


async def test_a_broker_with_old_news_cuts_nothing():
    cursor = Cursor("t", 0, 50)
    cursor.log = KNOWN
    cursor.fail(errors.OffsetOutOfRangeError())
    with pytest.raises(errors.LeaderNotAvailableError):
        await find_hole(Broker(end=30), cursor, Partition(0, 1, LogVersion("c", "id", 2)))
