"""Reading pages of format 1, which release 0.1.0 wrote. These structs never change."""

from array import array
from typing import Any

import msgspec

from rarewatch.engine import EngineState
from rarewatch.engine.ledger.logs import LogDelta
from rarewatch.engine.storage import parts
from rarewatch.engine.storage.alarm import Alarm, PagingState
from rarewatch.engine.storage.history import History, HistoryDelta
from rarewatch.model.messages import Labels, Measure
from rarewatch.state.entries import StateBatch, StreamEntry
from rarewatch_charts.contract import Direction


class _Head(msgspec.Struct, array_like=True):
    index: int = 0
    newest: float | None = None
    arrived: float = 0.0
    seen: float = 0.0
    floor: float | None = None
    held: list[tuple[float, Measure]] = []
    anchor: float | None = None
    carry: float = 0.0
    grain: float = 86400.0
    resolution: float = 0.0
    charts: list[list[float]] = []
    recovery_worse: float = 0.0
    recovery_better: float = 0.0


class _Story(msgspec.Struct):
    generation: int = 0
    revision: int = 0
    first_time: float | None = None
    learned: parts.StoredBaseline | None = None
    carried: parts.StoredBaseline | None = None
    relearning: bool = False
    baseline_settings: str = ""
    design_settings: str = ""
    learning_from: int = 0
    learn_at: int = 0
    monitored_from: int = 0
    sample: bytes = b""
    excluded: tuple[int, ...] = ()
    folded: int = 0
    shifts: tuple[tuple[int, int], ...] = ()
    pace: float | None = None
    paced: int = 0
    paused_at: float | None = None
    tallies: tuple[tuple[str, str, int, int, int, int], ...] = ()
    """Name, digest of settings, restarted, observed, worse, better."""
    alarms: tuple[list[Any], ...] = ()
    """The first 15 fields of today's, then in_backlog, held_until, resolved_index and reason."""
    worse_alarms: int = 0
    better_alarms: int = 0
    marks: tuple[tuple[str, int, Direction, float], ...] = ()
    doubts: tuple[parts.Notice, ...] = ()


class _Entry(msgspec.Struct, array_like=True):
    """`rows` are value, time and perhaps exposure or cause; `trail` may cover only the last."""

    labels: Labels
    head: _Head
    rows: bytes
    rows_kept: int
    trail: bytes
    trail_kept: int
    ids: bytes = b""
    ids_kept: int = 0
    story: _Story | None = None
    whole: bool = False


class OldBatch(msgspec.Struct):
    scope: str = ""
    removed: list[Labels] = []
    entries: list[_Entry] = []
    ledger: EngineState | None = None


def upgrade(batch: OldBatch) -> StateBatch:
    entries = [_entry(batch.scope, entry) for entry in batch.entries]
    return StateBatch(batch.scope, batch.removed, entries, batch.ledger)


def _history(scope: str, rows: bytes, end: int) -> History:
    _, kind, _, window, width, *_ = scope.split("|")
    numbers, step = array("d", rows), int(width)
    history = History(oldest=end - len(numbers) // step)
    history.values, history.times = numbers[::step], numbers[1::step]
    history.skipped = array("b", bytes(len(history.values)))
    if step == 3 and (kind == "counts" or window):
        history.exposures = numbers[2::3]
    elif step == 3:
        history.causes = array("b", map(int, numbers[2::3]))
    return history


def _entry(scope: str, old: _Entry) -> StreamEntry:
    head, width = old.head, int(scope.split("|")[4])
    history, charts = _history(scope, old.rows, head.index), len(head.charts)
    history.clear_plots(charts)
    trail = array("f", old.trail)
    if known := min(len(trail), len(history.plotted)):
        history.plotted[-known:] = trail[-known:]
    rows, oldest = history.delta(history.oldest), head.index - old.rows_kept // width
    if oldest > rows.after:
        rows = history.delta(oldest)
    progress = parts.Progress(
        index=head.index,
        floor=head.floor,
        anchor=head.anchor,
        gathered=head.carry,
        grain=head.grain,
        resolution=head.resolution,
        charts=head.charts,
        recovery_worse=head.recovery_worse,
        recovery_better=head.recovery_better,
    )
    return StreamEntry(
        old.labels,
        parts.Arrival(head.newest, head.arrived, head.seen),
        progress,
        HistoryDelta(oldest, rows.after, charts, rows.columns),
        LogDelta(list(head.held)),
        old.ids,
        old.ids_kept or -1,
        None,
        _model(scope, old.story) if old.story else None,
        _status(old.story, head) if old.story else None,
        old.whole,
    )


def _model(scope: str, story: _Story) -> parts.Model:
    same = set(parts.Model.__struct_fields__) & set(_Story.__struct_fields__) - {"alarms", "sample"}
    sample = _history(scope, story.sample, story.monitored_from)
    return parts.Model(
        **{name: getattr(story, name) for name in same},
        prior=story.carried,
        chart_settings=tuple(tally[1] for tally in story.tallies),
        sample=sample.pack(sample.oldest, sample.end) if story.sample else b"",
        incidents=story.shifts,
        alarms=tuple(Alarm(*old[:15], *old[17:]) for old in story.alarms),
        notices=story.doubts,
    )


def _status(story: _Story, head: _Head) -> parts.Status:
    pages = {}
    for old in story.alarms:
        in_backlog, held_until, resolved_index = old[15:18]
        live = resolved_index is None and not in_backlog
        pages[old[1]] = PagingState(old[0], live, held_until, old[0] if in_backlog else "")
    paused = story.paused_at
    # Times that count from the start of a record have no place on the wall clock.
    dated = head.newest is None or head.newest > 20 * 365 * 86400
    return parts.Status(
        story.generation,
        "working" if paused is None else "paused",
        paused,
        (parts.Hole("pause", paused),) if paused is not None and dated else (),
        tuple(parts.Tally(name, *counts) for name, _, *counts in story.tallies),
        {"worse": story.worse_alarms, "better": story.better_alarms},
        pages,
    )
