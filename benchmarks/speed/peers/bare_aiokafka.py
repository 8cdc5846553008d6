"""The ceiling: read the topic and do nothing with it. Arguments: bootstrap, topic, group."""

import asyncio
import gc
import sys

from aiokafka import AIOKafkaConsumer


async def main(bootstrap: str, topic: str, group: str) -> None:
    consumer = AIOKafkaConsumer(
        topic,
        bootstrap_servers=bootstrap,
        group_id=group,
        auto_offset_reset="earliest",
        isolation_level="read_committed",
        auto_commit_interval_ms=250,
    )
    async with consumer:
        gc.freeze()
        gc.set_threshold(100_000, 50, 100)
        while True:
            await consumer.getmany(timeout_ms=100)


if __name__ == "__main__":
    asyncio.run(main(*sys.argv[1:]))
