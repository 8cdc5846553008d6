"""What a worker gives each of its tasks."""

from dataclasses import dataclass, field

from rarewatch.config import Monitor
from rarewatch.config.kafka import KafkaConfig
from rarewatch.engine.outbox import Router
from rarewatch.ingest.decoding import SchemaRegistry
from rarewatch.plumbing.logs import OutputLog
from rarewatch.runtimes.contract import WorkerStatus
from rarewatch.runtimes.kafka.group.layout import Slot
from rarewatch.runtimes.kafka.task.backlog import Allowance
from rarewatch.runtimes.thread import EngineThread


@dataclass(frozen=True, slots=True)
class WorkerParts:
    """The parts that last as long as the process."""

    config: KafkaConfig
    url: str
    thread: EngineThread
    schemas: SchemaRegistry | None
    status: WorkerStatus
    output_log: OutputLog
    router: Router | None = None
    allowance: Allowance = field(default_factory=Allowance)
    first_monitors: tuple[Monitor, ...] = ()
    """Those that the process started with."""


@dataclass(frozen=True, slots=True)
class TaskPlan:
    """What one task is to do."""

    slot: Slot
    monitors: tuple[Monitor, ...]
    partitions: tuple[int, ...]
    outputs: dict[str, tuple[int, ...]] = field(default_factory=dict)
    """Its partitions of each other topic that a `volume` names; none if that cannot be read."""
    reported: frozenset[str] = frozenset()
    """The `volume` topics whose offsets this task copies to the consumer group. A group has one
    offset for a partition, so only one reader does.
    """

    @property
    def inputs(self) -> dict[str, tuple[int, ...]]:
        return {self.slot.layout.topic: self.partitions, **self.outputs}

    def readers(self, topic: str) -> list[Monitor]:
        return [monitor for monitor in self.monitors if topic in monitor.topics]
