"""A worker's time on one connection to the cluster: it watches the topics and runs its share."""

import asyncio
import contextlib
from collections import defaultdict
from collections.abc import Sequence

import msgspec
import structlog
from aiokafka.errors import KafkaError

from rarewatch.config import Monitor
from rarewatch.runtimes.kafka.admin.rights import missing_rights
from rarewatch.runtimes.kafka.client.clients import Unavailable
from rarewatch.runtimes.kafka.client.fetcher import Fetcher
from rarewatch.runtimes.kafka.client.racing import race
from rarewatch.runtimes.kafka.group.cautions import Cautions, few_replicas, shared_group
from rarewatch.runtimes.kafka.group.census import Census
from rarewatch.runtimes.kafka.group.layout import DIRECTORY, Slot, TopicLayout
from rarewatch.runtimes.kafka.group.membership import Membership
from rarewatch.runtimes.kafka.group.tails import Commands, Recent, TaskDirectory
from rarewatch.runtimes.kafka.task.context import TaskPlan, WorkerParts
from rarewatch.runtimes.kafka.task.loads import Loads
from rarewatch.runtimes.kafka.task.task import Task
from rarewatch.runtimes.kafka.task.writer import Outgoing, publish

log = structlog.get_logger()

SURVEY_EVERY = 2.0
UNANSWERED_SECONDS = 5.0


def by_topic(monitors: Sequence[Monitor]) -> dict[str, list[Monitor]]:
    topics = defaultdict(list)
    for monitor in monitors:
        topics[monitor.topic or ""].append(monitor)
    return dict(topics)


def by_output(monitors: Sequence[Monitor]) -> dict[str, list[Monitor]]:
    """The topics that monitors read beside their own, for their `volume`."""
    topics = defaultdict(list)
    for monitor in monitors:
        for topic in monitor.topics[1:]:
            topics[topic].append(monitor)
    return dict(topics)


class Session:
    """Keeps this worker's tasks running, by the topics that exist and the group's assignment.

    It ends with an error if the cluster stays unreachable, or if the service's own topics change.
    """

    def __init__(self, worker: WorkerParts, fetcher: Fetcher, monitors: Sequence[Monitor]) -> None:
        self.cluster = cluster = fetcher.cluster
        self.tasks: dict[str, Task] = {}
        self.group = Membership(cluster.config, worker.url, self._run_share)
        self.recent = Recent(worker.config)
        self.missing: dict[str, list[Monitor]] = {}
        """The input topics that do not exist, or may not be read."""
        self._worker = worker
        self._fetcher = fetcher
        self._topics, self._outputs = by_topic(monitors), by_output(monitors)
        self._directory = TaskDirectory(worker.config)
        self._commands = Commands(worker.config)
        self._loads = Loads(self._directory, monitors)
        self._partitions: dict[str, int] = {}
        """Of the topics surveyed last; 0 for one that does not exist."""
        self._plans: dict[str, TaskPlan] = {}
        self._conflicts: list[str] = []
        self._cautions = Cautions(worker.status)
        self._missing_rights: list[str] = []
        self._allowed: set[str] | None = None
        """The input topics at the last check that found no right missing."""
        self._unanswered = False
        self._leaving: set[asyncio.Task[None]] = set()
        self._survey_now = asyncio.Event()
        self._closing = False

    @property
    def problems(self) -> list[str]:
        problems = list(self._conflicts)
        if self._unanswered:
            problems.append("The brokers do not answer.")
        if self._missing_rights and not self.tasks:  # a task finds out for itself
            rights = "; ".join(self._missing_rights)
            problems.append(f"Kafka's ACLs deny what a task would need: {rights}.")
        if self.missing and self.missing.keys() >= self._topics.keys():
            problems += map(self._waiting_for, self.missing)
        elif not self.group.is_settled or self._unplanned():
            problems.append(f"Joining the consumer group {self._worker.config.group}.")
        return problems + [task.problem for task in self.tasks.values() if task.problem]

    def _waiting_for(self, topic: str) -> str:
        why = "Kafka's ACLs do not allow" if topic in self.cluster.denied else "does not exist"
        return f"Waiting for the topic {topic}, which {why}."

    async def new_conflict(self, monitors: Sequence[Monitor]) -> str | None:
        """Why a monitor that is new or changed could not run."""
        layouts, counts = self._directory.layouts, dict(self._partitions)
        if unknown := by_output(monitors).keys() - counts.keys():
            with contextlib.suppress(KafkaError, TimeoutError):  # then the next survey will tell
                async with asyncio.timeout(UNANSWERED_SECONDS):
                    counts |= {t: len(p) for t, p in (await self.cluster.leaders(unknown)).items()}
        for topic, wanted in by_topic(monitors).items():
            changed = [monitor for monitor in wanted if monitor not in self._topics.get(topic, ())]
            layout = layouts.get(topic)
            if layout and (conflict := layout.conflict(changed, counts | {topic: 0})):
                return conflict
        return None

    def reconfigure(self, monitors: Sequence[Monitor]) -> None:
        self._topics, self._outputs = by_topic(monitors), by_output(monitors)
        self._loads.monitors = monitors
        if self._partitions:
            self._replan()
        self._survey_now.set()

    async def run(self) -> None:
        tails = (self._directory, self._commands, self.recent)
        async with self.group.connected() as consumer:
            try:
                await race(
                    *(tail.follow(self._fetcher) for tail in tails),
                    self.group.keep_up(consumer),
                    Census(self._worker, self.cluster, self._directory).run(
                        lambda: list(self.tasks.values())
                    ),
                    self._supervise(),
                )
            finally:  # commit first, and only then let the others know that we are leaving
                self._closing = True
                self._run_share()
                await asyncio.gather(*self._leaving)

    async def _supervise(self) -> None:
        await self._directory.loaded.wait()
        await self._commands.loaded.wait()
        while True:
            self._survey_now.clear()
            await self._survey()
            await self._check_rights()
            await self._settle_layouts()
            self._replan()
            for task in self.tasks.values():
                if task.job.done():
                    task.job.result()  # a task gives up only on what no retry can mend
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(0.5 if self.missing else SURVEY_EVERY):
                    await self._survey_now.wait()

    async def _survey(self) -> None:
        own = self._worker.config.own_topics
        asked = [*own, *self._topics, *self._outputs]
        loop = asyncio.get_running_loop()
        timer = loop.call_later(UNANSWERED_SECONDS, setattr, self, "_unanswered", True)
        try:
            leaders = await self.cluster.leaders(asked)
            if not own <= leaders.keys():  # a broker that has just started may not know yet
                await asyncio.sleep(1)
                leaders = await self.cluster.leaders(asked)
        finally:
            timer.cancel()
        self._unanswered = False
        found = {topic: len(leaders.get(topic, ())) for topic in asked}
        for topic in own:
            if not found[topic] or self._partitions.get(topic, found[topic]) != found[topic]:
                raise Unavailable(f"the topic {topic} was deleted or changed")
        self._partitions = found
        config = self._worker.config
        self._cautions.update(
            few_replicas=few_replicas(config, leaders, self.cluster.brokers),
            shared_group=shared_group(config, self.group.share.releases),
        )

    async def _check_rights(self) -> None:
        """Check the ACLs while this worker has no task. It would otherwise look ready, although it
        could not take one over.
        """
        inputs = {topic for topic in self._topics if self._partitions.get(topic)}
        outputs = {topic for topic in self._outputs if self._partitions.get(topic)}
        if inputs | outputs != self._allowed and not self.tasks:
            with contextlib.suppress(KafkaError, TimeoutError):  # the survey reports an outage
                self._missing_rights = await missing_rights(self.cluster, inputs, outputs)
            self._allowed = None if self._missing_rights else inputs | outputs

    def _unplanned(self) -> list[str]:
        """The topics that have no layout, and may exist."""
        layouts = self._directory.layouts
        return [t for t in self._topics if t not in layouts and self._partitions.get(t) != 0]

    def _is_surveyed(self, topic: str) -> bool:
        return all(name in self._partitions for m in self._topics[topic] for name in m.topics)

    async def _settle_layouts(self) -> None:
        config, counts = self.cluster.config, self._partitions
        proposals = [
            TopicLayout.fitting(topic, self._topics[topic], counts, config.state)
            for topic in self._unplanned()
            if self._is_surveyed(topic)
        ]
        if proposals:
            encode = msgspec.json.encode
            messages = [
                Outgoing(config.state, p.new_key(), encode(p), DIRECTORY) for p in proposals
            ]
            await publish(config, messages)
            async with asyncio.timeout(config.request_timeout):
                while not all(proposal.topic in self._directory.layouts for proposal in proposals):
                    await asyncio.sleep(0.02)

    def _replan(self) -> None:
        layouts, missing, conflicts = self._directory.layouts, {}, []
        plans: dict[str, TaskPlan] = {}
        for topic, monitors in self._topics.items():
            count, layout = self._partitions.get(topic), layouts.get(topic)
            if count == 0:
                missing[topic] = monitors
            if not count or not layout:
                continue
            if not self._is_surveyed(topic):  # it goes on as it was until then
                plans |= {n: p for n, p in self._plans.items() if p.slot.layout.topic == topic}
                continue
            if conflict := layout.conflict(monitors, self._partitions):
                conflicts.append(conflict)
            if not layout.outgrown(count) and (admitted := tuple(filter(layout.admits, monitors))):
                plans |= {slot.name: self._plan(slot, admitted) for slot in layout.slots}
        for name, task in self.tasks.items():
            if task.plan.slot.layout.topic not in self._topics and task.has_more_to_tell:
                plans[name] = TaskPlan(task.plan.slot, (), ())
        for topic, monitors in self._outputs.items():
            if self._partitions.get(topic) == 0:
                missing[topic] = [*missing.get(topic, ()), *monitors]
        for topic in missing.keys() - self.missing.keys():
            log.warning(self._waiting_for(topic), topic=topic)
        for conflict in set(conflicts) - set(self._conflicts):
            log.error(conflict, reason="layout_conflict")
        self.missing, self._conflicts, self._plans = missing, conflicts, plans
        self.group.offer(plans)
        self._run_share()

    def _plan(self, slot: Slot, monitors: tuple[Monitor, ...]) -> TaskPlan:
        """One task's plan. A `volume` topic that cannot be read is left out, so that defects are
        still watched.
        """
        layout, counts = slot.layout, self._partitions
        outputs = {
            topic: () if layout.outgrown(counts[topic]) else slot.partitions(counts[topic])
            for topic in by_output(monitors)
        }
        reported = frozenset(
            topic
            for topic in outputs.keys() - self._topics.keys()
            if outputs[topic] and layout.topic == min(m.topics[0] for m in self._outputs[topic])
        )
        return TaskPlan(slot, monitors, slot.partitions(counts[layout.topic]), outputs, reported)

    def _run_share(self) -> None:
        """Start and stop tasks, so that those run which have a plan and are assigned to this
        worker.
        """
        owned = () if self._closing else self.group.share.tasks
        plans = {name: self._plans[name] for name in owned if name in self._plans}
        for name, task in list(self.tasks.items()):
            if name not in plans or plans[name].slot != task.plan.slot:
                leaving = asyncio.create_task(self.tasks.pop(name).stop())
                self._leaving.add(leaving)
                leaving.add_done_callback(self._leaving.discard)
        for name, plan in plans.items():
            if name in self.tasks:
                self.tasks[name].replan(plan)
            else:
                self.tasks[name] = Task(
                    self._worker, self._fetcher, self._commands, self._loads, self.group, plan
                )
