"""Creating the service's own topics, and refusing ones whose settings would lose data."""

import asyncio
from collections.abc import AsyncIterator, Collection
from contextlib import asynccontextmanager
from itertools import chain, combinations

import structlog
from aiokafka import errors
from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType

from rarewatch.config.kafka import KafkaConfig
from rarewatch.model.errors import RarewatchError
from rarewatch.runtimes.kafka.client.clients import Unavailable, broker_error, client_options
from rarewatch.runtimes.kafka.client.cluster import Cluster, check

log = structlog.get_logger()

STATE_PARTITIONS = 16
MESSAGE_BYTES = 1_000_000
"""The least `max.message.bytes` that the topics must have. Kafka's default is a little more."""
_DAY_MS = 86_400_000
_REFUSALS = (
    errors.PolicyViolationError.errno,
    errors.InvalidConfigurationError.errno,
    errors.InvalidRequestError.errno,
)
"""The error codes with which managed services refuse a topic setting."""


class UnfitTopic(RarewatchError):
    """One of the service's own topics cannot be created, or is set up in a way that loses data."""


def _wanted(config: KafkaConfig) -> dict[str, tuple[int, dict[str, object]]]:
    state: dict[str, object] = {
        "cleanup.policy": "compact",
        # A restore reads whatever has not been compacted, and the newest segment never is.
        "segment.bytes": 64 << 20,
        "segment.ms": 3_600_000,
        "min.cleanable.dirty.ratio": 0.2,
        # No reader needs a tombstone, as the checkpoint says which pages are live.
        "delete.retention.ms": 60_000,
    }
    return {
        config.state: (STATE_PARTITIONS, state),
        config.alarms: (1, {"cleanup.policy": "delete", "retention.ms": 366 * _DAY_MS}),
        config.rejected: (1, {"cleanup.policy": "delete", "retention.ms": 14 * _DAY_MS}),
        config.commands: (1, {"cleanup.policy": "delete", "retention.ms": 14 * _DAY_MS}),
    }


@asynccontextmanager
async def administration(config: KafkaConfig) -> AsyncIterator[AIOKafkaAdminClient]:
    admin = AIOKafkaAdminClient(**client_options(config))
    try:
        async with asyncio.timeout(2 * config.request_timeout):
            await admin.start()
            yield admin
    finally:
        await admin.close()


async def ensure_topics(cluster: Cluster) -> None:
    """Create those of the service's own topics that are missing, and verify the settings of all."""
    config = cluster.config
    missing = config.own_topics - (await cluster.leaders(config.own_topics)).keys()
    async with administration(config) as admin:
        for topic in sorted(missing):
            if left_out := await create_topic(admin, cluster, topic):
                log.warning(left_out, topic=topic, reason="settings_refused")
        while True:
            try:
                await verify_topics(admin, config, config.own_topics)
                return
            except errors.UnknownTopicOrPartitionError:  # not every broker knows of it yet
                await asyncio.sleep(0.1)


async def create_topic(
    admin: AIOKafkaAdminClient, cluster: Cluster, topic: str, *, dry_run: bool = False
) -> str | None:
    """Create one of the service's own topics, with as many of its settings as the cluster allows.

    Args:
        admin: From `administration`.
        cluster: The connection, which knows the number of brokers.
        topic: Its name.
        dry_run: Only ask whether it could be created.

    Returns:
        A sentence that names the settings which were refused and left out, if any.
    """
    copies = cluster.config.replication_factor or min(3, cluster.brokers)
    partitions, wanted = _wanted(cluster.config)[topic]
    wanted |= {"min.insync.replicas": 2 if copies > 2 else 1, "max.message.bytes": 1_048_588}

    async def ask(keys: Collection[str], only_validate: bool) -> tuple[int, str | None]:
        new = NewTopic(topic, partitions, copies, None, {key: str(wanted[key]) for key in keys})
        reply = await admin.create_topics([new], validate_only=only_validate)
        [(_, code, reason)] = reply.topic_errors
        return code, reason

    refused = []
    code, reason = await ask(wanted, dry_run)
    if code in _REFUSALS:
        # A policy may demand one setting and forbid another, so look for the fewest to leave out.
        optional = sorted(wanted.keys() - {"cleanup.policy"})
        sizes = range(1, len(optional) + 1)
        for keys in chain.from_iterable(combinations(optional, size) for size in sizes):
            if (await ask(wanted.keys() - keys, True))[0] not in _REFUSALS:
                refused = [f"{key}={wanted[key]}" for key in keys]
                code, reason = await ask(wanted.keys() - keys, dry_run)
                break
    if code == errors.TopicAlreadyExistsError.errno:
        return None
    if code:
        # Too few brokers may be a passing state, as when a whole cluster starts.
        error = broker_error(code)
        passing = getattr(error, "retriable", False)
        passing = passing or isinstance(error, errors.InvalidReplicationFactorError)
        raise (Unavailable if passing else UnfitTopic)(
            f"cannot create the topic {topic}: {reason or type(error).__name__}"
        )
    if not dry_run:
        log.info("created a topic", topic=topic, replication_factor=copies)
    if not refused:
        return None
    return (
        f"The cluster refuses {', '.join(refused)} for the topic {topic}, "
        "which gets the cluster's own values instead."
    )


async def verify_topics(
    admin: AIOKafkaAdminClient, config: KafkaConfig, topics: Collection[str]
) -> None:
    """Raise `UnfitTopic` if a topic's cleanup policy or message size would lose data.

    A setting that the cluster does not show is taken to be right.
    """
    keys = dict.fromkeys(["cleanup.policy", "max.message.bytes"])
    asked = [ConfigResource(ConfigResourceType.TOPIC, name, keys) for name in topics]
    [response] = await admin.describe_configs(asked)
    for code, _, _, topic, entries in response.resources:
        check(code, topic)
        settings = {entry[0]: entry[1] for entry in entries if entry[1] is not None}
        policy = "compact" if topic == config.state else "delete"
        if settings.get("cleanup.policy", policy) != policy:
            raise UnfitTopic(
                f"the topic {topic} has cleanup.policy={settings['cleanup.policy']}, which would "
                f"lose data; set cleanup.policy={policy} on it"
            )
        largest = int(settings.get("max.message.bytes", MESSAGE_BYTES))
        if topic != config.commands and largest < MESSAGE_BYTES:
            raise UnfitTopic(
                f"the topic {topic} has max.message.bytes={settings['max.message.bytes']}, too "
                f"little for what is written to it; set it to {MESSAGE_BYTES} or more"
            )
