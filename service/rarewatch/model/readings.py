"""A batch of readings in columns, as it goes from the decoder to the engine.

Most events are charted a run at a time, so no `Reading` or `Event` is ever made for them.
"""

import math
from array import array
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import pairwise
from operator import itemgetter
from typing import Any, NamedTuple, Self, overload

import msgspec
import numpy as np
from numpy.typing import NDArray

from rarewatch.model.messages import Event, Fault, Labels, Measure, Message, Reading
from rarewatch.model.selection import Indexes, Selection

PLAIN = Measure()
"""Of an event that is no more than a time. It is shared, so that it is quick to recognise."""


def _is_uniform(column: Sequence[Any]) -> bool:
    """Whether a column, which is not empty, is plainly one value throughout."""
    return column[0] is column[-1] and column.count(column[0]) == len(column)


def are_plain(measures: list[Measure]) -> bool:
    return not measures or (measures[0] is PLAIN and _is_uniform(measures))


def picked(columns: Iterable[Sequence[Any]], rows: Sequence[int]) -> list[list[Any]]:
    """These rows of each column."""
    if len(rows) < 2:
        return [[column[row] for row in rows] for column in columns]
    pick, size = itemgetter(*rows), len(rows)
    return [
        [column[0]] * size if 8 * size > len(column) and _is_uniform(column) else list(pick(column))
        for column in columns
    ]


def _chained(parts: Sequence[Sequence[Any]]) -> Any:
    whole: Any = array("d") if all(isinstance(part, array) for part in parts) else []
    for part in parts:
        whole += part
    return whole


class Events(NamedTuple):
    """The fields of `Event`, a column each."""

    monitors: list[str]
    labels: list[Labels]
    times: Sequence[float | None]
    """An array if none is missing, so that a backlog holds no object for each."""
    ids: list[str | None]
    measures: list[Measure]

    @classmethod
    def joined(cls, parts: Sequence["Events"]) -> "Events":
        if not parts:
            return cls([], [], [], [], [])
        return parts[0] if len(parts) == 1 else cls(*map(_chained, zip(*parts, strict=True)))

    def take(self, rows: Sequence[int]) -> "Events":
        return Events(*picked(self, rows))


class Remarks(msgspec.Struct, array_like=True, gc=False):
    """What a `Reading` has beside its message and its events. Most have none of it."""

    faults: tuple[Fault, ...] = ()
    heard: tuple[tuple[str, Labels], ...] = ()
    heard_at: float | None = None
    absent: tuple[tuple[str, str], ...] = ()
    read_for: tuple[str, ...] | None = None
    withdraws: tuple[tuple[str, str], ...] = ()


_NO_REMARKS = Remarks()


class Readings(Sequence[Reading]):
    """Messages, their remarks and their events. A message has a *place*, and an event a *row*.

    The message at place `p` has the rows from `starts[p]` up to `starts[p + 1]`. The columns are
    shared between batches, so they are never changed.
    """

    def __init__(
        self,
        messages: Sequence[Message],
        remarks: list[Remarks | None],
        starts: Indexes,
        events: Events,
    ) -> None:
        self.messages = Selection.of(messages)
        self.remarks = remarks
        self.starts = starts
        self.events = events

    @classmethod
    def of(cls, readings: Sequence[Reading]) -> "Readings":
        if isinstance(readings, Readings):
            return readings
        events = [msgspec.structs.astuple(event) for each in readings for event in each.events]
        return cls(
            [each.message for each in readings],
            list(map(_remarks_of, readings)),
            _starts([len(each.events) for each in readings]),
            Events(*map(list, zip(*events, strict=True))) if events else Events.joined([]),
        )

    @classmethod
    def placed(
        cls,
        messages: Sequence[Message],
        remarked: Mapping[int, Remarks],
        parts: Sequence[tuple[Sequence[int], Events]],
    ) -> Self:
        """From the remarks by place, and each monitor's events with their places."""
        events, size = Events.joined([events for _, events in parts]), len(messages)
        remarks: list[Remarks | None] = [None] * size
        for place, each in remarked.items():
            remarks[place] = each
        if len(parts) == 1 and parts[0][0] == range(size):
            return cls(messages, remarks, np.arange(size + 1), events)
        places = np.array([place for places, _ in parts for place in places], np.intp)
        if len(parts) > 1:
            events = events.take(places.argsort(kind="stable").tolist())
        return cls(messages, remarks, _starts(np.bincount(places, minlength=size)), events)

    @classmethod
    def joined(cls, parts: Sequence["Readings"]) -> "Readings":
        if len(parts := [part for part in parts if part]) < 2:
            return parts[0] if parts else cls.of([])
        return cls(
            Selection.joined([part.messages for part in parts]),
            _chained([part.remarks for part in parts]),
            _starts(np.concatenate([part.counts for part in parts])),
            Events.joined([part.events for part in parts]),
        )

    def take(self, places: Indexes) -> "Readings":
        """The readings at these places, in this order."""
        counts = self.counts[places]
        starts = _starts(counts)
        rows = np.repeat(self.starts[places] - starts[:-1], counts) + np.arange(starts[-1])
        messages, (remarks,) = self.messages.take(places), picked([self.remarks], places.tolist())
        return Readings(messages, remarks, starts, self.events.take(rows.tolist()))

    @cached_property
    def counts(self) -> Indexes:
        """How many events each message has."""
        return self.starts[1:] - self.starts[:-1]

    @cached_property
    def places(self) -> Indexes:
        """The place of each event's message."""
        return np.arange(len(self)).repeat(self.counts)

    @cached_property
    def eventless(self) -> list[int]:
        """The places of the messages that have no event."""
        return list((self.counts == 0).nonzero()[0].tolist())

    def sample_eventless(self) -> list[Reading]:
        """Of the readings with neither event nor fault, one for each value of `heard`."""
        sample: dict[object, tuple[Message, Remarks]] = {}
        for place in self.eventless:
            remarks = self.remarks[place] or _NO_REMARKS
            if not remarks.faults and remarks.heard not in sample:
                sample[remarks.heard] = self.messages[place], remarks
        return [_reading(message, (), remarks) for message, remarks in sample.values()]

    def remarked(self) -> list[tuple[int, Remarks]]:
        """The remarks that there are, each with its place."""
        if not any(self.remarks):
            return []
        return [(place, each) for place, each in enumerate(self.remarks) if each is not None]

    def time_of(self, place: int) -> float | None:
        """That of a message's first event."""
        start, end = self.starts[place : place + 2].tolist()
        return self.events.times[start] if start < end else None

    def times(self) -> NDArray[np.float64]:
        """Of each message: its first event's time, or else its `heard_at`, or minus infinity."""
        times, eventful = np.full(len(self), math.nan), self.counts > 0
        times[eventful] = np.array(self.events.times, np.float64)[self.starts[:-1][eventful]]
        if (lacking := np.isnan(times)).any():
            heard = [each and each.heard_at for each in self.remarks]
            times[lacking] = np.array(heard, np.float64)[lacking]
            times[np.isnan(times)] = -math.inf
        return times

    def __len__(self) -> int:
        return len(self.remarks)

    def __iter__(self) -> Iterator[Reading]:
        return iter(self._listed)

    @cached_property
    def _listed(self) -> list[Reading]:
        events = tuple(map(Event, *self.events))
        own = [events[start:end] for start, end in pairwise(self.starts.tolist())]
        return list(map(_reading, self.messages, own, self.remarks))

    @overload
    def __getitem__(self, at: int) -> Reading: ...

    @overload
    def __getitem__(self, at: slice) -> "Readings": ...

    def __getitem__(self, at: int | slice) -> "Reading | Readings":
        places = range(len(self))[at]
        if isinstance(places, int):
            rows = slice(*self.starts[places : places + 2].tolist())
            events = tuple(map(Event, *(column[rows] for column in self.events)))
            return _reading(self.messages[places], events, self.remarks[places])
        if places == range(len(self)):
            return self
        if places.step != 1 or not places:
            return self.take(np.array(places, np.intp))
        starts, part = self.starts[places.start : places.stop + 1], slice(places.start, places.stop)
        columns = Events._make(column[starts[0] : starts[-1]] for column in self.events)
        return Readings(self.messages[part], self.remarks[part], starts - starts[0], columns)


def _starts(counts: Sequence[int] | Indexes) -> Indexes:
    starts = np.zeros(len(counts) + 1, np.intp)
    np.add.accumulate(np.asarray(counts, np.intp), out=starts[1:])
    return starts


def _remarks_of(r: Reading) -> Remarks | None:
    remarks = Remarks(
        tuple(r.faults), tuple(r.heard), r.heard_at, tuple(r.absent), r.read_for, tuple(r.withdraws)
    )
    return None if remarks == _NO_REMARKS else remarks


def _reading(message: Message, events: Sequence[Event], remarks: Remarks | None) -> Reading:
    time = -math.inf if not events or events[0].time is None else events[0].time
    if remarks is None:
        return Reading(time, message, events)
    return Reading(time, message, events, *msgspec.structs.astuple(remarks))
