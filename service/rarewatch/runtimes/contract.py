"""What the service, the HTTP API and the metrics need from a live runtime."""

import asyncio
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Protocol, TypeVar

from rarewatch.config import Config, Monitor
from rarewatch.engine import Engine
from rarewatch.model.commands import Command
from rarewatch.model.records import Record
from rarewatch.present.incidents import IncidentLog

T = TypeVar("T")


@dataclass(slots=True)
class TaskStatus:
    """One engine that this worker runs. Standalone has one, named `standalone`."""

    name: str
    monitors: tuple[str, ...]
    restored: bool = False
    stuck: bool = False
    lag: int = 0
    restore_seconds: float | None = None


@dataclass(slots=True)
class Status:
    """A worker's health and counters since it started. Cheap to read on the event loop."""

    tasks: list[TaskStatus] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    """Why the worker is not ready, in sentences. Empty when it is."""
    messages: Counter[tuple[str, str]] = field(default_factory=Counter)
    """Committed messages by topic and outcome: `used`, `filtered`, `duplicate` or `rejected`."""
    faults: Counter[tuple[str, str]] = field(default_factory=Counter)
    """Reasons for rejection, by monitor (empty if the whole message was bad) and code."""
    incidents: Counter[str] = field(default_factory=Counter)
    """By kind: `task_failed`, `input_lost`, `state_lost`, `split_stream` or `unkeyed_message`."""
    commits: int = 0
    commit_seconds: float = 0.0


class Runtime(Protocol):
    """Kafka or standalone. Every engine of a runtime is used from one thread, never the loop's."""

    async def run(self, stop: asyncio.Event) -> None:
        """Work until `stop` is set, then commit and return. Raises RarewatchError if it cannot."""

    def status(self) -> Status: ...

    async def inspect(self, read: Callable[[Sequence[Engine]], T]) -> T:
        """Call `read` with the restored engines of this worker, between two of their steps."""

    def wake(self) -> None:
        """Commit without delay the receipts that were put in an outbox through `inspect`."""

    def peers(self) -> list[str]:
        """The base URLs of the other workers that own a task."""

    async def records(
        self,
        *,
        monitor: str | None = None,
        stream: dict[str, str] | None = None,
        type: str | None = None,
        limit: int = 1000,
    ) -> list[Record]:
        """The newest committed records of the whole service that match, oldest first."""

    async def incidents(self) -> IncidentLog:
        """The whole service's log, with all that was committed before the call."""

    async def rejects(self, limit: int, monitor: Monitor | None = None) -> list[str]:
        """The newest rejects as JSON texts, oldest first."""

    async def submit(self, command: Command) -> None:
        """Return once the command is stored, so that it will be applied."""

    async def reconfigure(self, config: Config) -> None:
        """Switch to other monitors, or raise RarewatchError and go on with the old ones."""
