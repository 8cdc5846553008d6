"""One monitor at work: its settings in the form that the hot path wants, and its streams."""

import json
import math
from array import array
from collections.abc import Callable, Collection, Iterable, Sequence
from hashlib import blake2b
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from pydantic import BaseModel

from rarewatch.config import Monitor
from rarewatch.config.monitor import UNIT_SECONDS
from rarewatch.engine.context import Context, Feed
from rarewatch.engine.stream import Doubt, Stream
from rarewatch.engine.times import rfc3339
from rarewatch.messages import Labels, Measure
from rarewatch.records import Record, WarningRecord
from rarewatch_charts.contract import Sample

HISTORY = 200
"""The observations that a change is sought in, and that the page draws."""
MAX_DOUBTS = 8
NUMERIC_FAILURE = (ValueError, ArithmeticError)
"""What the statistics raise on data that defeats them. It must never stop the engine, which would
meet the same data again after every restart."""

Step = Callable[["Watch", Stream, float | None, Measure], None]


class Changes(NamedTuple):
    """A monitor's streams that were removed, and then those that changed, since the last save."""

    scope: str
    removed: list[Labels]
    changed: list[Stream]


def digest(*parts: object, size: int = 16) -> str:
    return blake2b(json.dumps(parts, sort_keys=True).encode(), digest_size=size).hexdigest()


def _settings(model: object, without: Collection[str] = ()) -> object:
    """Only what differs from the defaults, so that keys of later releases change nothing."""
    if isinstance(model, BaseModel):
        return model.model_dump(mode="json", exclude_defaults=True, exclude=set(without))
    return model


def row_width(monitor: Monitor) -> int:
    return 3 if monitor.family == "counts" or monitor.input.cause else 2


def scope_of(monitor: Monitor) -> str:
    """The key of a monitor's state: its name and all that gives its observations their meaning.

    A monitor whose meaning changes starts afresh, and the old state waits for it to change back.
    """
    source = monitor.input
    unit = monitor.unit if source.kind == "events" else ""
    parts = (monitor.name, source.kind, unit, source.window or "", row_width(monitor), *monitor.by)
    return "|".join(map(str, parts))


def monitor_name(scope: str) -> str:
    return scope.partition("|")[0]


def scope_width(scope: str) -> int:
    return int(scope.split("|")[4])


class Watch:
    def __init__(self, monitor: Monitor, context: Context, step: Step) -> None:
        source = monitor.input
        self.monitor = monitor
        self.context = context
        self.ledger = context.ledger
        self.scope = scope_of(monitor)
        self.feed = self.ledger.feeds.setdefault(self.scope, Feed(heard=self.ledger.clock))
        self.step = step
        self.width = row_width(monitor)
        self.counts = monitor.family == "counts"
        self.lateness = source.lateness
        self.wall_clock = source.clock == "wall"
        self.resolution = monitor.resolution
        self.unit_seconds = UNIT_SECONDS.get(monitor.unit, 1.0)
        self.zone = ZoneInfo(source.timezone)
        self.calendar = monitor.calendar.running(source.timezone) if monitor.calendar else None

        self.chart_settings = [
            digest(chart.type, _settings(chart, {"arl0", "calibrate"}), size=4)
            for chart in monitor.charts
        ]
        budget = monitor.false_alarm_every and (
            monitor.false_alarm_every,
            list(map(monitor.pages, monitor.charts)),
        )
        charts = [(chart.type, _settings(chart)) for chart in monitor.charts]
        self.design_settings = digest(charts, budget, size=4)
        baseline = _settings(monitor.baseline, {"size", "refresh"})
        self.baseline_settings = digest(baseline, _settings(monitor.model), size=4)

        self.streams: dict[Labels, Stream] = {}
        self.touched: dict[Stream, None] = {}
        """Changed since the clock or the journal last looked."""
        self.unsaved: dict[Stream, None] = {}
        self.unscheduled: dict[Stream, None] = {}
        self.removed: list[Labels] = []
        self.alarming: dict[Stream, None] = {}
        """With an alarm that is open or may still be held."""
        self.backlog: dict[Stream, None] = {}
        """With an alarm that opened on old data."""

    def settle(self) -> None:
        """Pass the touched streams on to both the clock and the journal."""
        self.count_expected(self.touched)
        self.unsaved.update(self.touched)
        self.unscheduled.update(self.touched)
        self.touched.clear()

    def count_expected(self, streams: Iterable[Stream]) -> None:
        """Add the signals that chance alone would give in the streams' new observations."""
        signals = alarms = 0.0
        for stream in streams:
            new = stream.head.index - stream.counted
            stream.counted += new
            signals += new * stream.hazard
            alarms += new * stream.paging_hazard
        self.feed.expected_signals += signals
        self.feed.expected_alarms += alarms

    def take_changes(self) -> Changes:
        self.settle()
        changes = Changes(self.scope, self.removed, list(self.unsaved))
        self.removed, self.unsaved = [], {}
        return changes

    def amend(self, stream: Stream) -> None:
        """Note that the stream's story has changed."""
        stream.story_changed = True
        self.touched[stream] = None

    def span(self, start: float, end: float) -> float:
        """The running time between two moments, in the monitor's unit."""
        if end <= start:
            return 0.0
        seconds = self.calendar.between(start, end) if self.calendar else end - start
        return seconds / self.unit_seconds

    def sample(self, rows: "array[float]", resolution: float, skip: Collection[int] = ()) -> Sample:
        """Rows as the statistics take them, less the positions in `skip`."""

        def column(offset: int) -> Sequence[float]:
            values = rows[offset :: self.width]
            return [x for i, x in enumerate(values) if i not in skip] if skip else values

        if self.counts:
            return Sample(column(0), exposures=column(2))
        causes = [int(cause) for cause in column(2)] if self.width == 3 else None
        return Sample(column(0), causes=causes, resolution=resolution)

    def record_id(self, stream: Stream, kind: str, index: int, *position: object) -> str:
        story = stream.story
        place = (self.scope, stream.labels, story.generation, story.revision)
        return digest(*place, kind, index, *position)

    def envelope(
        self, stream: Stream, kind: str, index: int, time: float | None, *position: object
    ) -> dict[str, Any]:
        """The fields that every record has. `position` tells apart records at the same index."""
        return {
            "id": self.record_id(stream, kind, index, *position),
            "monitor": self.monitor.name,
            "stream": dict(zip(self.monitor.label_names, stream.labels, strict=True)),
            "index": index,
            "time": rfc3339(time),
        }

    def emit(self, record: Record) -> None:
        self.context.output.records.append(record)

    def warn(self, stream: Stream, reason: str, message: str, points: Sequence[int] = ()) -> None:
        """Write a warning about a stream, unless that very warning still stands."""
        story, index = stream.story, stream.head.index
        if any(doubt.message == message for doubt in story.doubts):
            return
        story.doubts = (*story.doubts, Doubt(reason, message, index, tuple(points)))[-MAX_DOUBTS:]
        self.amend(stream)
        time = stream.time_at(index) if index else None
        envelope = self.envelope(stream, "warning", index, time, reason, message)
        self.emit(WarningRecord(**envelope, message=message, reason=reason, points=tuple(points)))

    def warn_feed(self, reason: str, message: str, once: object) -> None:
        """Write a warning about the monitor as a whole."""
        now = self.ledger.now
        record = WarningRecord(
            id=digest(self.scope, self.context.name, reason, once),
            monitor=self.monitor.name,
            stream={},
            index=0,
            time=rfc3339(now if math.isfinite(now) else None),
            message=message,
            reason=reason,
        )
        self.emit(record)
