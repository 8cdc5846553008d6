"""What all the parts of one engine share: the time, and the output so far."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from operator import getitem

import msgspec

from rarewatch.config import Monitor
from rarewatch.engine.outbox import Outbox
from rarewatch.engine.storage.history import Row
from rarewatch.engine.storage.stream import Stream
from rarewatch.model.messages import Labels, Message, Reject
from rarewatch.model.records import Record

Observer = Callable[[Monitor, Labels, Row], None]
"""A callback for each observation. After a rework it is called again for the same indices."""

NUMERIC_FAILURE = (ValueError, ArithmeticError)
"""What the statistics raise on data that they cannot handle. These must be caught: an engine that
crashed on them would meet the same data again after every restart."""


@dataclass(slots=True)
class Output:
    """What an engine has produced since the last `Engine.take`."""

    records: list[Record] = field(default_factory=list)
    rejects: list[Reject] = field(default_factory=list)
    outcomes: Counter[str] = field(default_factory=Counter)
    """Messages that were `used`, `filtered`, `duplicate` or `rejected`."""


class Feed(msgspec.Struct, omit_defaults=True):
    """The stored state of one monitor, apart from its streams."""

    heard: float = 0.0
    """The engine's clock at the last message on its topic."""
    last_seen: float | None = None
    """The wall clock at that message."""
    silent: bool = False
    """No message has come for `silent_after`."""
    missed: bool = False
    """The monitor was out of the configuration while the engine ran."""
    expired: int = 0
    """How many of its streams have been deleted."""
    signals: int = 0
    worse_alarms: int = 0
    better_alarms: int = 0
    expected_signals: float = 0.0
    """How many signals chance alone would have given, to compare with `signals`."""
    expected_alarms: float = 0.0
    """The same, from the charts that page."""
    returned: float = 0.0
    """The engine's clock at the end of its last silence."""
    pulse: float | None = None
    """The longest recent wait, in seconds, for a heartbeat that named none of its streams."""
    backlog_at: float = 0.0
    """The engine's clock when data older than `alert.recent` last came."""
    outcomes: dict[str, int] = {}
    """How many events were `used`, `filtered`, `duplicate` or `rejected`."""
    warnings: dict[str, str] = {}
    """The messages of the monitor's warnings that still apply, by reason."""
    reading_settings: str = ""
    """The digest `Settings.reading`. The next three fields are reset when it changes."""
    unmatched: int | None = 0
    """Messages filtered out under those settings; None once one has matched."""
    absent: dict[str, int] = {}
    """For each path of `where`, how many of those messages lacked it."""
    without_id: int | None = 0
    """Events with no id under those settings; None once one has had it."""
    rewound: tuple[float, float] | None = None
    """Of the last `rewind`: the time to read again from, and the wall clock at the command."""

    def count_expected(self, streams: Iterable[Stream]) -> None:
        """Add the signals that chance alone would give in the streams' new observations."""
        for stream in streams:
            if (new := stream.judged - stream.counted) > 0:
                stream.counted += new
                self.expected_signals += new * stream.hazard
                self.expected_alarms += new * stream.paging_hazard


class EngineState(msgspec.Struct, omit_defaults=True):
    """The stored state of an engine, apart from its streams."""

    clock: float = 0.0
    """The *engine's clock*: seconds that the engine has spent running and caught up. Timeouts use
    it, so that downtime or a backlog is not mistaken for a quiet line."""
    now: float = 0.0
    """The wall clock; infinite in a replay."""
    feeds: dict[str, Feed] = {}
    """Each monitor's state, by its scope (see `settings.scope_of`)."""
    commands: list[str] = []
    """The ids of recent commands, so that none is applied twice."""
    outbox: bytes = b""
    """The serialized `Outbox`, as of the last save."""
    settings: bytes = b""
    """The settings that each monitor runs under, as `audit` packs them."""


@dataclass(slots=True)
class Context:
    """The mutable state that all parts of one engine share. `Engine` explains its options."""

    name: str
    observer: Observer | None
    keep_all: bool
    engine_state: EngineState = field(default_factory=EngineState)
    output: Output = field(default_factory=Output)
    outbox: Outbox = field(default_factory=Outbox)
    in_hand: tuple[Sequence[Message], int] | None = None
    """The batch of messages that is being applied, and the position of the current one."""
    today: float | None = None
    """The wall clock of a replay, which only decides whether a sentence needs a date."""
    changed: bool = False
    """`engine_state` needs saving."""
    caught_up: bool = False
    """The current batch is not part of a backlog."""
    by_hand: bool = False
    """The current batch is a defect that a person logged."""
    observing: float = -math.inf
    """The time of the row that is being observed."""
    causes: list[float] = field(default_factory=list)
    """For each record of the current run, the time of the row that caused it. See `batches`."""

    @property
    def ledger(self) -> EngineState:
        """The name of `engine_state` in releases 0.1.0 and 0.2.0."""
        return self.engine_state

    @property
    def produced_at(self) -> float | None:
        """The current message's timestamp in seconds, if any. It stands in for a missing time."""
        written = getitem(*self.in_hand).timestamp if self.in_hand else -1
        return written / 1000 if written >= 0 else None
