"""What a message that `where` leaves out still tells: that its stream is alive, and when."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from rarewatch.config.monitor import Monitor
from rarewatch.ingest.decoding import values
from rarewatch.ingest.decoding.rows import FieldRows
from rarewatch.ingest.decoding.times import Times
from rarewatch.model.errors import Rejected
from rarewatch.model.readings import Remarks

T = TypeVar("T")


class Heartbeats:
    """Fills in `heard`, `heard_at` and `absent` for one monitor. Bad values are overlooked."""

    def __init__(self, monitor: Monitor) -> None:
        self._monitor = monitor
        self._times = Times(monitor.input.time_format, monitor.input.timezone)

    def mark(self, rows: FieldRows, remarks: Sequence[Remarks], now: float) -> None:
        """Note in each message's remarks which streams it shows to be alive, and which paths of
        `where` it lacks.

        Args:
            rows: Those that `where` left out.
            remarks: For each row, those of its message. They are changed in place.
            now: The wall clock; a time beyond `max_future` is ignored.
        """
        monitor = self._monitor
        for path in monitor.where:
            if None in (column := rows.column(path)):
                absent = (monitor.name, path)
                for own, value in zip(remarks, column, strict=True):
                    if value is None and absent not in own.absent:
                        own.absent = (*own.absent, absent)
        parts = [
            readable(rows.labels(path), values.label, values.short_texts)
            for path in monitor.by.values()
        ]
        labels = list(zip(*parts, strict=True)) if parts else [()] * len(rows)
        streams = {each: ((monitor.name, each),) for each in set(labels) if None not in each}
        if not streams:
            return
        several: dict[int, tuple[Remarks, dict[Any, None]]] = {}
        for own, heard, at in zip(
            remarks, map(streams.get, labels), self.times(rows, now), strict=True
        ):
            if heard is None:
                continue
            if not own.heard:
                own.heard = heard
            else:
                several.setdefault(id(own), (own, {}))[1][heard[0]] = None
            if own.heard_at is None:
                own.heard_at = at
        for own, more in several.values():
            own.heard = tuple(dict.fromkeys(own.heard) | more)

    def times(self, rows: FieldRows, now: float) -> list[float | None]:
        """Each row's time, where it can be read and is not too far ahead."""
        path, latest = self._monitor.input.time, now + self._monitor.input.max_future
        if not path:
            return [None] * len(rows)
        times = readable(rows.column(path), self._times.one, self._times.many)
        return [time if time is not None and time <= latest else None for time in times]


def readable(
    column: list[Any], one: Callable[[Any], T], shortcut: Callable[[list[Any]], list[T] | None]
) -> list[Any]:
    """A column converted by the `shortcut` or else `one` value at a time, with None for each value
    that is missing or bad.
    """

    def or_none(value: Any) -> T | None:
        try:
            return one(value)
        except Rejected:
            return None

    if column and column[0] is not None and (converted := shortcut(column)):
        return converted
    present = [value for value in column if value is not None]
    remaining = iter((present and shortcut(present)) or map(or_none, present))
    return [None if value is None else next(remaining) for value in column]
