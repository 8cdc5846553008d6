"""Splitting a batch of messages by monitor and stream, and recording each event's outcome.

Streams are processed one after another. Each record is traced to the event that caused it, so that
the engine can sort the records as if the messages had come one by one. Results thus never depend on
how messages were batched.
"""

import math
from array import array
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from itertools import accumulate, chain, count, pairwise
from typing import NamedTuple, TypeVar

import numpy as np

from rarewatch.config.volume import SUFFIX
from rarewatch.engine.ledger import LedgerRow
from rarewatch.engine.ledger.table import Table
from rarewatch.engine.pipeline import Pipeline
from rarewatch.engine.screening import DUPLICATE, FILTERED, OUTCOMES, Refusals
from rarewatch.engine.storage.stream import Stream
from rarewatch.model.errors import Rejected
from rarewatch.model.messages import Labels
from rarewatch.model.readings import PLAIN, Readings, are_plain
from rarewatch.model.selection import Indexes

Key = TypeVar("Key", bound=Hashable)


def grouped(keys: Sequence[Key]) -> tuple[list[Key], Indexes, list[int]]:
    """Sort the positions of `keys` by key, in the order of each key's first appearance.

    Returns:
        The distinct keys, the sorted positions, and where among those each key's positions end.
    """
    numbers: dict[Key, int] = defaultdict(count().__next__)
    codes = np.fromiter(map(numbers.__getitem__, keys), np.intp, len(keys))
    order = codes.astype(np.min_scalar_type(len(numbers))).argsort(kind="stable")
    return list(numbers), order, np.bincount(codes).cumsum().tolist()


class Portion(NamedTuple):
    """One stream's rows of a batch, in order of arrival."""

    rows: Sequence[int]
    times: Sequence[float]
    """Their event times; empty if the monitor reads none."""
    breaks: Sequence[int]
    """The positions in `rows` at which time goes back, and so a new run begins."""


def _observed(table: Table, time: float) -> float:
    """The time of the first row at or after `time`, or `time` itself if there is none.

    Observing that row is what closes a window, say, that ended at `time`.
    """
    position = table.position(time, after=False)
    return (
        table.time_at(position)
        if table.start <= position < table.end and time > -math.inf
        else time
    )


class Batch:
    """Admits the events of one batch of readings to their streams' books.

    Here a *row* is an event's position in the batch's events, and a *place* is a message's position
    in the batch. One message can have several events.
    """

    def __init__(self, readings: Readings) -> None:
        self._readings, self._events = readings, readings.events
        self._times = np.asarray(self._events.times, float)
        self._plain = are_plain(self._events.measures)
        self.refusals: dict[int, int | Rejected] = {}
        """For each row that was not used: `FILTERED`, `DUPLICATE`, or why it was rejected."""
        self.causes: list[int] = []
        """For each record written, in order, the row that caused it."""
        self.withdrawing: set[int] = set()
        """The places of the messages that withdrew a row from a book."""

    def by_monitor(self) -> dict[str, Sequence[int]]:
        """The rows for each monitor, by its name. They include its reports of output."""
        monitors = self._events.monitors
        if not monitors or monitors.count(monitors[0]) == len(monitors):
            return {name.removesuffix(SUFFIX): range(len(monitors)) for name in monitors[:1]}
        own = {name: name.removesuffix(SUFFIX) for name in set(monitors)}
        names, order, ends = grouped(list(map(own.__getitem__, monitors)))
        return {
            name: rows.tolist() for name, rows in zip(names, np.split(order, ends), strict=False)
        }

    def admit(self, pipeline: Pipeline, rows: Sequence[int]) -> None:
        """Admit one monitor's rows, and count their outcomes in its `Health`."""
        before = len(self.refusals)
        if pipeline.monitor.input.on_repeat == "replace":
            self._admit_correcting(pipeline, rows)
        else:
            self._admit(pipeline, rows)
        refused = list(self.refusals.values())[before:]
        outcomes = pipeline.health.outcomes
        outcomes["used"] += len(rows) - len(refused)
        outcomes.update(OUTCOMES[each] for each in refused if isinstance(each, int))

    def _admit(self, pipeline: Pipeline, rows: Sequence[int]) -> None:
        labels = self._events.labels
        if pipeline.monitor.volume:
            self._admit_metered(pipeline, rows)
            return
        is_all = rows == range(len(labels))
        keys, order, ends = grouped(labels if is_all else [labels[row] for row in rows])
        order = order if is_all else np.array(rows, np.intp)[order]
        for key, own in zip(keys, self._portions(pipeline, order, ends), strict=True):
            if stream := self._stream(pipeline, key, own.rows):
                self.refusals |= self._admit_to(pipeline, stream, own)

    def _portions(self, pipeline: Pipeline, order: Indexes, ends: list[int]) -> Iterator[Portion]:
        """Cut the rows in `order` into portions, which end at the positions `ends`."""
        rows, times, breaks = order.data, array("d"), []
        if pipeline.monitor.input.time:
            ordered = self._times[order]
            times.frombytes(ordered.tobytes())
            breaks = ((ordered[1:] < ordered[:-1]).nonzero()[0] + 1).tolist()
        for start, end in pairwise([0, *ends]):
            own = breaks[bisect_right(breaks, start) : bisect_left(breaks, end)]
            yield Portion(rows[start:end], times[start:end], own and [at - start for at in own])

    def _stream(self, pipeline: Pipeline, labels: Labels, rows: Sequence[int]) -> Stream | None:
        """Find or create a stream. At `max_streams`, reject its rows and return None."""
        try:
            if (stream := pipeline.streams.get(labels)) is None:
                stream = pipeline.birth(labels)
                self._note_causes(pipeline, rows[:1], [])
        except Rejected as error:
            self.refusals |= dict.fromkeys(rows, error)
            return None
        return stream

    def _admit_metered(self, pipeline: Pipeline, rows: Sequence[int]) -> None:
        """A report goes to every stream of its line, and is refused only if none can use it."""
        events, lines, width = self._events, pipeline.registry.lines, len(pipeline.monitor.by)
        shares: dict[Stream, list[int]] = defaultdict(list)
        for row in rows:
            labels = events.labels[row]
            streams = lines.get(labels, ()) if events.measures[row].output else ()
            if not streams and len(labels) == width:
                streams = list(filter(None, [self._stream(pipeline, labels, [row])]))
            for stream in streams:
                shares[stream].append(row)
        used, refused = set[int](), dict[int, int | Rejected]()
        order, ends = (
            np.fromiter(chain(*shares.values()), np.intp),
            accumulate(map(len, shares.values())),
        )
        for stream, own in zip(shares, self._portions(pipeline, order, list(ends)), strict=True):
            refusals = self._admit_to(pipeline, stream, own)
            used.update(set(own.rows) - refusals.keys())
            refused |= {
                row: each for row, each in refusals.items() if not isinstance(refused.get(row), int)
            }
        self.refusals |= {row: each for row, each in refused.items() if row not in used}

    def _admit_to(
        self, pipeline: Pipeline, stream: Stream, portion: Portion
    ) -> dict[int, int | Rejected]:
        """Admit one stream's rows, split into runs that are sorted by time; return the refusals."""
        rows, times, breaks = portion
        events, size = self._events, len(rows)
        refusals: Refusals = {}
        monitor, context = pipeline.monitor, pipeline.context
        named = monitor.input.id or (monitor.volume and monitor.volume.id) or context.by_hand
        ids: list[str | None] = [events.ids[row] for row in rows] if named else [None] * size
        measures = [PLAIN] * size if self._plain else [events.measures[row] for row in rows]
        if (not times and stream.status.holes) or (
            pipeline.feed.rewound and (stream.arrival.newest or 0) >= min(times, default=math.inf)
        ):
            breaks = range(1, size)  # singly: each needs its own message's timestamp
        for start, end in pairwise([0, *breaks, size]):
            context.in_hand = self._readings.messages, int(self._readings.places[rows[end - 1]])
            run = slice(start, end)
            found = pipeline.intake.admit(
                stream, times[run] or None, ids[run], measures[run], context.produced_at
            )
            if found:
                refusals |= {rows[start + number]: each for number, each in found.items()}
            if context.causes:
                table = stream.book.rows
                if times:
                    context.causes[:] = [_observed(table, time) for time in context.causes]
                self._note_causes(
                    pipeline, rows[run], times[run] or table.read(table.end - end + start).times
                )
        return refusals

    def _note_causes(self, pipeline: Pipeline, rows: Sequence[int], times: Sequence[float]) -> None:
        """Turn the event times in `context.causes` into rows, and append those to `causes`.

        A row is held until one arrives that is dated `lateness` later, so that one is the cause.
        """
        source, causes, place = pipeline.monitor.input, pipeline.context.causes, 0
        lateness = source.lateness if source.time else 0.0
        for time in causes:
            due = bisect_left(times, time, key=lambda t: t - lateness)
            place = max(place, min(due, len(rows) - 1))
            self.causes.append(rows[place])
        causes.clear()
        pipeline.context.observing = -math.inf

    def _admit_correcting(self, pipeline: Pipeline, rows: Sequence[int]) -> None:
        """Admit rows under `on_repeat: replace`, where a known id corrects an earlier row.

        Corrections are applied singly and in order. The rows between two are admitted together.
        """
        events, name, corrections = self._events, pipeline.monitor.name, pipeline.corrections
        withdrawals = [
            (self._readings.starts[place] - 0.5, place, row_id)
            for place, remarks in self._readings.remarked()
            for monitor, row_id in remarks.withdraws
            if monitor == name
        ]
        steps = sorted([*withdrawals, *((row, -1, events.ids[row] or "") for row in rows)])
        waiting: dict[str | int, int] = {}

        def admit_waiting() -> None:
            self._admit(pipeline, list(waiting.values()))
            for row in waiting.values():
                if (stream := pipeline.streams.get(events.labels[row])) and not events.measures[
                    row
                ].output:
                    corrections.claim(stream, [events.ids[row]])
            waiting.clear()

        for at, place, row_id in steps:
            row, is_event = math.ceil(at), place < 0
            if is_event and (not row_id or events.measures[row].output):
                waiting[row] = row
                continue
            if row_id in waiting:
                admit_waiting()
            if (owner := corrections.owner(row_id)) is None:
                waiting |= {row_id: row} if is_event else {}
                continue
            admit_waiting()
            self._correct(pipeline, owner, row_id, row if is_event else None, place)
        admit_waiting()

    def _correct(
        self, pipeline: Pipeline, owner: Stream, row_id: str, row: int | None, place: int
    ) -> None:
        """Replace `owner`'s row of this id by `row`; if None, message `place` withdraws it."""
        events, context = self._events, pipeline.context
        context.in_hand = (
            self._readings.messages,
            place if row is None else int(self._readings.places[row]),
        )
        rewound, written = pipeline.feed.rewound, context.produced_at
        read_again = rewound is not None and written is not None and written <= rewound[1]
        if row is None:
            if not read_again and pipeline.corrections.take_back(owner, row_id, None, None):
                self.withdrawing.add(place)
                pipeline.health.outcomes["used"] += 1
        elif stream := self._stream(pipeline, events.labels[row], [row]):
            new = LedgerRow(events.times[row] or 0.0, events.measures[row], row_id)
            if read_again or not pipeline.corrections.take_back(owner, row_id, new, stream.labels):
                self.refusals[row] = DUPLICATE
            else:
                pipeline.intake.remember(stream, [row_id])
                pipeline.corrections.claim(stream, [row_id])
                pipeline.intake.enter(
                    stream, [new.time], [row_id], [new.measure], written, corrects=True
                )
                pipeline.every_defect.withdrawn(owner, new.time)
        self._note_causes(
            pipeline,
            [
                min(int(self._readings.starts[max(place, 0)]), len(events.ids))
                if row is None
                else row
            ],
            [],
        )

    def filter_out(self, rows: Sequence[int]) -> None:
        self.refusals |= dict.fromkeys(rows, FILTERED)
