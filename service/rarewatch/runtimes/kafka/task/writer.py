"""One transaction: records, rejects, pages, the checkpoint, and the group's offsets."""

import asyncio
from collections.abc import AsyncIterator, Iterable, Mapping, Sequence
from contextlib import AbstractAsyncContextManager, asynccontextmanager
from typing import Any, NamedTuple

from aiokafka import AIOKafkaProducer, TopicPartition

from rarewatch.config.kafka import KafkaConfig
from rarewatch.ingest.decoding import reject_json
from rarewatch.model.messages import Reject
from rarewatch.model.records import Record
from rarewatch.present.views import stream_key
from rarewatch.runtimes.kafka.client.clients import client_options
from rarewatch.runtimes.kafka.client.internals import (
    discard_producer,
    forbid_topic_creation,
    use_one_connection,
)
from rarewatch.runtimes.kafka.group.layout import Slot

_JSON = ("content-type", b"application/json")


class Outgoing(NamedTuple):
    topic: str
    key: bytes
    value: bytes | None
    partition: int | None = None
    headers: Sequence[tuple[str, bytes]] = ()


def record_message(config: KafkaConfig, record: Record) -> Outgoing:
    """Keyed by stream, with the headers of a CloudEvent in binary mode."""
    key = "/".join(
        filter(None, (record.monitor, record.key or stream_key(tuple(record.stream.values()))))
    )
    headers = [
        ("ce_specversion", b"1.0"),
        ("ce_id", record.id.encode()),
        ("ce_source", f"/rarewatch/{config.group}".encode()),
        ("ce_type", f"rarewatch.{record.type}".encode()),
        ("ce_subject", key.encode()),
        _JSON,
    ]
    if record.time:
        headers.append(("ce_time", record.time.encode()))
    return Outgoing(config.alarms, key.encode(), record.model_dump_json().encode(), None, headers)


def reject_message(config: KafkaConfig, reject: Reject) -> Outgoing:
    origin = reject.message
    key = f"{origin.topic}/{origin.partition}/{origin.offset}".encode()
    return Outgoing(config.rejected, key, reject_json(reject), None, [_JSON])


def state_message(config: KafkaConfig, slot: Slot, key: bytes, value: bytes | None) -> Outgoing:
    return Outgoing(config.state, key, value, slot.state_partition)


class Writer:
    """A task's producer. After any error it must be dropped, and the state in memory with it."""

    def __init__(self, producer: AIOKafkaProducer, group: str, deadline: float) -> None:
        self._producer = producer
        self._group = group
        self._deadline = deadline

    async def commit(
        self, messages: Iterable[Outgoing], offsets: Mapping[TopicPartition, int | tuple[int, str]]
    ) -> None:
        """Write messages and the consumer group's offsets in one transaction.

        If this raises, the transaction may or may not have been committed.

        Args:
            messages: What to write.
            offsets: By partition, the offset, or the offset with its metadata.
        """
        producer = self._producer
        sends: list[asyncio.Future[Any]] = []
        try:
            async with asyncio.timeout(self._deadline):
                await producer.begin_transaction()
                for topic, key, value, partition, headers in messages:
                    sends.append(await producer.send(topic, value, key, partition, None, headers))
                if offsets:
                    await producer.send_offsets_to_transaction(dict(offsets), self._group)
                await self.confirm(sends)
                await producer.commit_transaction()
        finally:
            for send in sends:
                if not send.cancel() and not send.cancelled():
                    send.exception()  # seen, so that asyncio does not log each one

    @staticmethod
    async def confirm(sends: Sequence[asyncio.Future[Any]]) -> None:
        """Wait for every send, and raise if one failed. aiokafka would commit the rest of such a
        transaction.
        """
        for send in sends:
            await send


def take_over(
    config: KafkaConfig, slot: Slot, deadline: float | None = None
) -> AbstractAsyncContextManager[Writer]:
    """A writer for a task. Opening it fences the task's previous producer, and ends any transaction
    that it left open.

    Args:
        config: The `kafka` section.
        slot: The task.
        deadline: The seconds that a commit may take; by default `request_timeout`.
    """
    name = slot.transactional_id(config.group)
    return transactions(config, name, deadline or config.request_timeout)


@asynccontextmanager
async def transactions(config: KafkaConfig, name: str, deadline: float) -> AsyncIterator[Writer]:
    """A writer with the transactional id `name`, whose commits may take `deadline` seconds. It
    fences any earlier one of that id.
    """
    producer = AIOKafkaProducer(
        **client_options(config),
        transactional_id=name,
        transaction_timeout_ms=round(deadline * 1000) + 5000,
        max_batch_size=128 << 10,
        retry_backoff_ms=25,
    )
    forbid_topic_creation(producer)
    use_one_connection(producer)
    try:
        async with asyncio.timeout(config.request_timeout):
            await producer.start()
        yield Writer(producer, config.group, deadline)
    finally:
        await discard_producer(producer)


async def publish(config: KafkaConfig, messages: Sequence[Outgoing]) -> None:
    """Store messages outside any transaction. That is rare, so each call has its own producer."""
    producer = AIOKafkaProducer(**client_options(config), acks="all")
    forbid_topic_creation(producer)
    try:
        async with asyncio.timeout(config.request_timeout):
            await producer.start()
            for topic, key, value, partition, _ in messages:
                await producer.send_and_wait(topic, value, key, partition)
    finally:
        await discard_producer(producer)
