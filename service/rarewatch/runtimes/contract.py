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
class WorkerStatus:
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
    """Kafka or standalone. All of a runtime's engines are used on one `EngineThread`, never on the
    event loop.
    """

    async def run(self, stop: asyncio.Event) -> None:
        """Work until `stop` is set, then commit and return. Raises RarewatchError if it cannot."""

    def status(self) -> WorkerStatus:
        """The worker's health and counters. It does not wait for the engines."""

    async def inspect(self, read: Callable[[Sequence[Engine]], T]) -> T:
        """Call `read` with the restored engines of this worker, between two of their steps."""

    def wake(self) -> None:
        """Commit soon. Call it after putting delivery receipts in an outbox through `inspect`."""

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
        """The newest committed records of the whole service that match, oldest first.

        Args:
            monitor: Only this monitor's.
            stream: Only those of streams with all these labels.
            type: Only those of this type, such as `alarm`.
            limit: The most to return.
        """

    async def incidents(self) -> IncidentLog:
        """The whole service's log, with all that was committed before the call."""

    async def rejects(self, limit: int, monitor: Monitor | None = None) -> list[str]:
        """The newest `limit` rejected messages as JSON texts, oldest first; with `monitor`, only
        those that concern it.
        """

    async def submit(self, command: Command) -> None:
        """Return once the command is stored, so that it will be applied."""

    async def reconfigure(self, config: Config) -> None:
        """Switch to other monitors, or raise RarewatchError and go on with the old ones."""
