"""A worker's place in the consumer group.

The group deals out tasks, not partitions, and this consumer reads nothing. So a rebalance stops
no task that stays where it is. Safety does not rest on the group but on each task's fencing.
"""

import asyncio
import os
from collections.abc import AsyncIterator, Callable, Iterable, Mapping
from contextlib import asynccontextmanager
from typing import Any

import msgspec
from aiokafka import AIOKafkaConsumer
from aiokafka.coordinator.protocol import (
    ConsumerProtocolMemberAssignment,
    ConsumerProtocolMemberMetadata,
)

from rarewatch.config.kafka import KafkaConfig
from rarewatch.runtimes.kafka.client.clients import client_options
from rarewatch.runtimes.kafka.client.internals import (
    forbid_topic_creation,
    leave_group,
    request_rejoin,
)
from rarewatch.runtimes.kafka.client.racing import race
from rarewatch.runtimes.kafka.group.assignment import Offer, WorkerShare, share_out

_NEVER_MS = 2**31 - 1


class Membership:
    """Joins the consumer group, and keeps this worker's `share` of the tasks. It is also aiokafka's
    partition assignor.

    Args:
        config: The `kafka` section.
        url: Where the other workers can reach this one.
        changed: Called after each rebalance.
    """

    name = "rarewatch-tasks"

    def __init__(self, config: KafkaConfig, url: str, changed: Callable[[], None]) -> None:
        self.share = WorkerShare()
        self._config = config
        self._url = url
        self._changed = changed
        self._able: list[str] | None = None
        self._offered: list[str] | None = None
        self._settled: list[str] | None = None
        self._wanted = asyncio.Event()
        self._assigned = asyncio.Event()

    @property
    def is_settled(self) -> bool:
        """Whether a rebalance has taken account of the latest `offer`."""
        return self._able is not None and self._settled == self._able

    def offer(self, tasks: Iterable[str]) -> None:
        """State which tasks this worker can run. If that has changed, a rebalance follows."""
        if (able := sorted(tasks)) != self._able:
            self._able = able
            self._wanted.set()

    async def confirm(self) -> None:
        """Rejoin the group, and wait for the new share.

        A task does this before it starts again after a failure. Otherwise a worker that was frozen,
        and has lost the task, would fence its rightful owner.
        """
        assigned = self._assigned
        self._wanted.set()
        await assigned.wait()

    @asynccontextmanager
    async def connected(self) -> AsyncIterator[AIOKafkaConsumer]:
        config = self._config
        session_ms = round(config.session_timeout * 1000)
        options = client_options(config)
        options["request_timeout_ms"] += session_ms  # a join waits for the slowest member
        consumer = AIOKafkaConsumer(
            **options,
            group_id=config.group,
            partition_assignment_strategy=(self,),
            enable_auto_commit=False,
            session_timeout_ms=session_ms,
            heartbeat_interval_ms=session_ms // 10,
            max_poll_interval_ms=_NEVER_MS,
            consumer_timeout_ms=60_000,
        )
        forbid_topic_creation(consumer)
        try:
            await consumer.start()
            yield consumer
        finally:
            await leave_group(consumer)

    async def keep_up(self, consumer: AIOKafkaConsumer) -> None:
        async def rejoin_when_wanted() -> None:
            await self._wanted.wait()
            consumer.subscribe([self._config.commands])  # a member must name some topic
            while True:
                self._wanted.clear()
                await self._assigned.wait()
                if self.is_settled:  # else the offer changed in the middle of that join
                    await self._wanted.wait()
                request_rejoin(consumer)

        async def watch_for_errors() -> None:
            while True:
                await consumer.getmany(timeout_ms=5000)

        await race(rejoin_when_wanted(), watch_for_errors())

    def metadata(self, topics: Iterable[str]) -> Any:
        self._offered = self._able
        release = os.environ.get("RAREWATCH_RELEASE", "")
        offer = Offer(self._url, self._able or [], self.share.tasks, self.share.round, release)
        return ConsumerProtocolMemberMetadata(0, list(topics), msgspec.json.encode(offer))

    def assign(self, cluster: Any, members: Mapping[str, Any]) -> dict[str, Any]:
        offers = {m: msgspec.json.decode(said.user_data, type=Offer) for m, said in members.items()}
        return {
            member: ConsumerProtocolMemberAssignment(0, [], msgspec.json.encode(share))
            for member, share in share_out(offers).items()
        }

    def on_assignment(self, assignment: Any) -> None:
        self.share = msgspec.json.decode(assignment.user_data, type=WorkerShare)
        self._settled = self._offered
        self._changed()
        assigned, self._assigned = self._assigned, asyncio.Event()
        assigned.set()
