"""Send the defects of three simulated lines to Kafka for an hour. Line B goes bad on the way."""

import asyncio
import json
import random
import sys
import time

from aiokafka import AIOKafkaProducer

MEAN_GAP = 10.0
HISTORY = 1500.0
"""Seconds of past defects that are sent at once, for the baselines to learn from."""
GOES_BAD_AFTER = 120.0
DURATION = 3600.0


def defects(start):
    """Pairs of time and line, in order of time."""
    chance, events = random.Random(1), []
    for line in "ABC":
        offset = -HISTORY
        while offset < DURATION:
            events.append((start + offset, line))
            factor = 6 if line == "B" and offset > GOES_BAD_AFTER else 1
            offset += chance.expovariate(factor / MEAN_GAP)
    return sorted(events)


async def send(servers):
    async with AIOKafkaProducer(bootstrap_servers=servers) as producer:
        for moment, line in defects(time.time()):
            await asyncio.sleep(max(0, moment - time.time()))
            value = json.dumps({"line": line, "ts": round(moment, 3)})
            await producer.send_and_wait("line.defects", value.encode(), key=line.encode())


if __name__ == "__main__":
    asyncio.run(send(sys.argv[1]))
