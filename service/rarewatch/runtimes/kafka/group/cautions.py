"""Faults of the set-up that stop no work, and stand until somebody mends them."""

import math
import time
from collections.abc import Mapping, Sequence

import structlog

from rarewatch.config.kafka import KafkaConfig
from rarewatch.runtimes.contract import WorkerStatus
from rarewatch.runtimes.kafka.client.cluster import Leaders

log = structlog.get_logger()

REPEAT_EVERY = 1800.0
"""Often enough that a rule on the last hour's incidents keeps firing."""


def few_replicas(config: KafkaConfig, topics: Mapping[str, Leaders], brokers: int) -> str | None:
    """A warning if the service's own topics have too few replicas, as when they were made while
    brokers were down; otherwise None.
    """
    wanted = config.replication_factor or min(3, brokers)
    copies = {
        topic: min(partition.replicas for partition in topics[topic].values())
        for topic in config.own_topics
        if topics.get(topic)
    }
    if not (short := sorted(topic for topic, count in copies.items() if count < wanted)):
        return None
    fewest = min(copies.values())
    return (
        f"The replication factor of {', '.join(short)} is only {fewest}, so losing a broker can "
        f"lose state or alarms; raise it to {wanted} with kafka-reassign-partitions.sh and set "
        f"min.insync.replicas to match, or accept it with `kafka.replication_factor: {fewest}`."
    )


def shared_group(config: KafkaConfig, releases: Sequence[str]) -> str | None:
    """A warning if workers of several installations are in one consumer group; otherwise None."""
    if len(releases) < 2:
        return None
    return (
        f"The releases {' and '.join(releases)} share the group {config.group}, so they share "
        "its state and take each other's tasks; give each its own `kafka.group`."
    )


class Cautions:
    """Logs and counts each fault of the set-up when it arises, and every `REPEAT_EVERY` seconds
    while it lasts.
    """

    def __init__(self, status: WorkerStatus) -> None:
        self._status = status
        self._said_at: dict[str, float] = {}

    def update(self, **standing: str | None) -> None:
        """Each keyword is a kind of incident, with its warning, or None if that fault is absent."""
        now = time.monotonic()
        for kind, message in standing.items():
            if message is None:
                self._said_at.pop(kind, None)
            elif now - self._said_at.get(kind, -math.inf) >= REPEAT_EVERY:
                self._said_at[kind] = now
                self._status.incidents[kind] += 1
                log.warning(message, reason=kind)
