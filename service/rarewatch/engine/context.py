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
"""Sees each observation; again, under the same index, if late data has it worked out again."""

NUMERIC_FAILURE = (ValueError, ArithmeticError)
"""What the statistics raise on data that defeats them. It must never stop the engine, which would
meet the same data again after every restart."""


@dataclass(slots=True)
class Output:
    """What an engine has produced since it was last asked."""

    records: list[Record] = field(default_factory=list)
    rejects: list[Reject] = field(default_factory=list)
    outcomes: Counter[str] = field(default_factory=Counter)
    """Messages that were `used`, `filtered`, `duplicate` or `rejected`."""


class Feed(msgspec.Struct, omit_defaults=True):
    """The stored state of one monitor, apart from its streams."""

    heard: float = 0.0
    """The engine's clock at the last message on its topic."""
    last_seen: float | None = None
    silent: bool = False
    missed: bool = False
    """The monitor was out of the configuration while the engine ran."""
    expired: int = 0
    """How many of its streams have been deleted."""
    signals: int = 0
    worse_alarms: int = 0
    better_alarms: int = 0
    expected_signals: float = 0.0
    expected_alarms: float = 0.0
    returned: float = 0.0
    """The engine's clock at the end of its last silence."""
    pulse: float | None = None
    """The longest recent wait for a heartbeat that named no stream."""
    backlog_at: float = 0.0
    """The engine's clock when old data last came."""
    outcomes: dict[str, int] = {}
    warnings: dict[str, str] = {}
    """Those that still apply, by reason."""
    reading_settings: str = ""
    unmatched: int | None = 0
    """Messages filtered out under those settings; None once one has matched."""
    absent: dict[str, int] = {}
    """How many of them lacked each path."""
    without_id: int | None = 0
    """Events with no id under those settings; None once one has had it."""
    rewound: tuple[float, float] | None = None
    """The time to which it was last rewound, and the wall clock then."""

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
    """Seconds that the engine has spent running and caught up."""
    now: float = 0.0
    """The wall clock; infinite in a replay."""
    feeds: dict[str, Feed] = {}
    commands: list[str] = []
    """The ids of recent commands."""
    outbox: bytes = b""
    """As of the last save."""
    settings: bytes = b""
    """Those that each monitor runs under, as `audit` packs them."""


@dataclass(slots=True)
class Context:
    name: str
    observer: Observer | None
    keep_all: bool
    engine_state: EngineState = field(default_factory=EngineState)
    output: Output = field(default_factory=Output)
    outbox: Outbox = field(default_factory=Outbox)
    in_hand: tuple[Sequence[Message], int] | None = None
    """The messages that are being applied, and the place of the present one."""
    today: float | None = None
    """The wall clock of a replay, which only decides whether a sentence needs a date."""
    changed: bool = False
    """`engine_state` needs saving."""
    caught_up: bool = False
    by_hand: bool = False
    """The batch in hand is a defect that a person logged."""
    observing: float = -math.inf
    """The time of the row that is being observed."""
    causes: list[float] = field(default_factory=list)
    """For each record of the run in hand, the time of the row that brought it about."""

    @property
    def ledger(self) -> EngineState:
        """The name of `engine_state` in releases 0.1.0 and 0.2.0."""
        return self.engine_state

    @property
    def produced_at(self) -> float | None:
        """When the message in hand was written, which stands in for the time of untimed events."""
        written = getitem(*self.in_hand).timestamp if self.in_hand else -1
        return written / 1000 if written >= 0 else None
