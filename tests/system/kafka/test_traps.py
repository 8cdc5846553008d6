"""The faults of aiokafka that the runtime guards against, each shown beside its guard.

If the first half of a test fails after an upgrade, that guard may no longer be needed.
"""

import asyncio

import pytest
from aiokafka import AIOKafkaProducer, TopicPartition, errors

from rarewatch.config.kafka import KafkaConfig
from rarewatch.runtimes.kafka.admin.topics import UnfitTopic, ensure_topics
from rarewatch.runtimes.kafka.client.clients import Unavailable, client_options
from rarewatch.runtimes.kafka.client.cluster import connect
from rarewatch.runtimes.kafka.group.layout import TopicLayout
from rarewatch.runtimes.kafka.task.writer import Outgoing, take_over
from tests.support.kafka import PASSWORD, eventually, unique


def producer_for(site):
    return AIOKafkaProducer(bootstrap_servers=site.kafka.bootstrap, transactional_id=unique())


def slot_of(site):
    return TopicLayout(site.topic, 0, 16).slots[0]


async def test_a_commit_succeeds_although_a_send_in_it_failed(site):
    narrow = site.kafka.create_topic(unique(), config={"max.message.bytes": "100"})
    site.create()
    async with producer_for(site) as producer, producer.transaction():
        refused = await producer.send(narrow, b"alarm" * 100)
        await producer.send(site.topic, b"unguarded")
    assert isinstance(refused.exception(), errors.MessageSizeTooLargeError)

    config = KafkaConfig(**site.settings)
    messages = [Outgoing(narrow, b"", b"alarm" * 100), Outgoing(site.topic, b"", b"guarded")]
    async with take_over(config, slot_of(site)) as writer:
        with pytest.raises(errors.MessageSizeTooLargeError):
            await writer.commit(messages, {})
    async with take_over(config, slot_of(site)) as writer:
        await writer.commit([Outgoing(site.topic, b"", b"next")], {})
    eventually(lambda: len(site.kafka.consume(site.topic)) > 1)
    assert [m.value for m in site.kafka.consume(site.topic)] == [b"unguarded", b"next"]


async def test_after_an_authorization_error_abort_leaves_the_transaction_open(site):
    kafka, slot = site.kafka, slot_of(site)
    site.create()
    forbidden = kafka.create_topic(unique())
    kafka.allow("topic", site.topic, "write")
    kafka.allow("topic", forbidden, "read")
    kafka.allow("transactional id", f"{site.group}:", "write", prefixed=True)
    login = {"username": "limited", "password": PASSWORD}
    config = KafkaConfig(bootstrap_servers=kafka.address("SASL"), group=site.group, sasl=login)
    options = client_options(config) | {"transactional_id": slot.transactional_id(site.group)}
    async with AIOKafkaProducer(**options) as producer:
        await producer.begin_transaction()
        await producer.send_and_wait(site.topic, b"aborted")
        with pytest.raises(errors.TopicAuthorizationFailedError):
            await producer.send_and_wait(forbidden, b"refused")
        await producer.abort_transaction()
    site.produce([b"held up"])
    assert kafka.consume(site.topic) == []

    async with take_over(config, slot):
        assert [m.value for m in eventually(lambda: kafka.consume(site.topic))] == [b"held up"]


async def test_fencing_can_surface_as_an_assertion(site):
    site.create()
    options = {"bootstrap_servers": site.kafka.bootstrap, "transactional_id": unique()}
    async with AIOKafkaProducer(**options) as zombie, AIOKafkaProducer(**options):
        await zombie.begin_transaction()
        with pytest.raises(errors.ProducerFenced):
            await zombie.send_and_wait(site.topic, b"late")
        with pytest.raises(AssertionError, match="Invalid state transition"):
            await zombie.commit_transaction()


async def test_a_fenced_writer_commits_nothing_and_leaves_nothing_running(site):
    site.create()
    config, before = KafkaConfig(**site.settings), asyncio.all_tasks()
    async with take_over(config, slot_of(site)) as zombie, take_over(config, slot_of(site)):
        with pytest.raises(errors.KafkaError):
            await zombie.commit([Outgoing(site.topic, b"", b"late")], {})
    assert site.kafka.consume(site.topic, "read_uncommitted") == []
    await asyncio.sleep(0.1)
    assert asyncio.all_tasks() == before


async def test_a_commit_that_cannot_end_has_a_deadline_and_leaves_nothing_running(site):
    """Offsets for a topic that is gone are retried for ever, like anything with no broker up."""
    site.create()
    config, before = KafkaConfig(**site.settings), asyncio.all_tasks()
    async with take_over(config, slot_of(site), deadline=1) as writer:
        with pytest.raises(TimeoutError):
            await writer.commit([Outgoing(site.topic, b"", b"x")], {TopicPartition(unique(), 0): 1})
    await asyncio.sleep(0.3)
    assert asyncio.all_tasks() == before


async def test_asking_about_a_topic_creates_it_uncompacted(site):
    async with connect(KafkaConfig(**site.settings)) as cluster:
        assert await cluster.leaders([site.topic]) == {}
        async with producer_for(site) as producer:
            await producer.partitions_for(site.state)
        assert site.kafka.topics().keys() & {site.topic, site.state} == {site.state}
        with pytest.raises(UnfitTopic, match=r"set cleanup\.policy=compact"):
            await ensure_topics(cluster)


async def test_a_topic_that_cannot_be_created_is_an_error(site):
    async with connect(KafkaConfig(**site.settings, replication_factor=2)) as cluster:
        with pytest.raises(Unavailable, match="cannot create the topic"):
            await ensure_topics(cluster)
