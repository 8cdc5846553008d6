"""The folded incidents and the audit trail.

It is only an index of the records: each process builds its own, and adds what is new to it.
"""

import math
import sqlite3
from collections.abc import Iterable, Iterator, Mapping
from datetime import UTC, datetime
from itertools import islice
from typing import NamedTuple

import msgspec

from rarewatch.model.records import selectors
from rarewatch.present.incidents import folding, trail
from rarewatch.present.incidents.folding import Folded, Logged
from rarewatch.present.incidents.models import Incident
from rarewatch.present.incidents.scratch import Scratch, stream_text
from rarewatch.present.incidents.selection import Selection

LOGGED_TYPES = ("alarm", "escalation", "regrouped", "resolved", "command")
"""And the signals that name a suspect."""
_SCHEMA = """
CREATE TABLE incidents (
    number INTEGER PRIMARY KEY, part INTEGER, position INTEGER, id TEXT,
    monitor TEXT, stream TEXT, labels TEXT, moment REAL, ended REAL, body BLOB
);
CREATE TABLE reached (part INTEGER PRIMARY KEY, position INTEGER);
CREATE INDEX by_id ON incidents (id);
CREATE INDEX by_stream ON incidents (monitor, stream);
CREATE INDEX by_moment ON incidents (moment);
"""
_ROWS = 500
"""Read at a time, so that a long export holds neither the lock nor much memory."""
_IN_HAND = 1000
"""So many incidents are folded in memory before they are written."""
_RECENT = 4
"""How many of a stream's newest incidents a command that names none may concern."""
_FOLDED = msgspec.json.Decoder(Folded)


class Written(NamedTuple):
    """A committed record as JSON, and its place."""

    partition: int
    position: int
    body: str | bytes
    stored_at: float | None = None
    """Stands in for the wall-clock time of a record that has none."""


class IncidentLog:
    """Safe to use from any thread."""

    def __init__(self) -> None:
        self._scratch = Scratch(_SCHEMA + trail.SCHEMA)
        self._dropped: dict[int, int] = {}
        self.trail = trail.Trail(self._scratch)

    def add(self, records: Iterable[Written]) -> None:
        """Fold in all of them, or none. Those of a stream must come in order.

        A place that has been passed before is skipped, so a reader may safely begin again.
        """
        with self._scratch.transaction() as db:
            reached, folder = dict(db.execute("SELECT part, position FROM reached")), _Folder(db)
            for partition, position, body, stored_at in records:
                if position <= reached.get(partition, -1):
                    continue
                reached[partition] = position
                if (record := folding.read(body)) is None:
                    continue
                if record.at is None and stored_at is not None:
                    record.at = datetime.fromtimestamp(stored_at, UTC)
                if record.type in trail.TYPES or record.action in trail.ACTIONS:
                    trail.add(db, record, partition, position, body)
                if record.type not in trail.TYPES:
                    folder.add(record, partition, position)
            folder.write()
            db.executemany("REPLACE INTO reached VALUES (?, ?)", reached.items())

    def drop_before(self, partition: int, position: int) -> None:
        """Forget the incidents whose alarm records are no longer kept."""
        with self._scratch.transaction() as db:
            if self._dropped.get(partition) != position:
                old = "part = ? AND position < ?"
                db.execute(f"DELETE FROM incidents WHERE {old}", (partition, position))
                self._dropped[partition] = position

    def find(self, selection: Selection) -> Iterator[Incident]:
        """Newest first, by event time or failing that the wall clock."""
        return map(Incident.model_validate_json, islice(self._find(selection), selection.limit))

    def find_folded(self, selection: Selection) -> Iterator[Folded]:
        """The same, in the form that is quicker to make."""
        return map(_FOLDED.decode, islice(self._find(selection), selection.limit))

    def of_stream(self, monitor: str, stream: Mapping[str, str]) -> list[Folded]:
        """All of one stream's incidents, oldest first."""
        query = (
            "SELECT body FROM incidents WHERE monitor = ? AND stream = ? ORDER BY +moment, number"
        )
        with self._scratch.transaction() as db:
            rows = db.execute(query, (monitor, stream_text(stream))).fetchall()
        return [_FOLDED.decode(body) for (body,) in rows]

    def _find(self, selection: Selection) -> Iterator[bytes]:
        first, last = selection.span
        tests = ["ended >= ? AND moment <= ?", "(moment < ? OR number < ?)"]
        values: list[str] = []
        if selection.monitor is not None:
            tests.append("+monitor = ?")  # the plus keeps the planner on the order of moments
            values.append(selection.monitor)
        for label in selection.labels.items():
            tests.append("EXISTS (SELECT 1 FROM json_each(labels) WHERE key = ? AND value = ?)")
            values.extend(label)
        query = (
            "SELECT moment, number, ended, monitor, body FROM incidents "
            f"WHERE {' AND '.join(tests)} "
            f"ORDER BY moment DESC, number DESC LIMIT {min(selection.limit or _ROWS, _ROWS)}"
        )
        number = math.inf
        while True:
            with self._scratch.transaction() as db:
                rows = db.execute(query, (first, last, last, number, *values)).fetchall()
            if not rows:
                return
            for moment, _, ended, monitor, body in rows:
                if selection.covers(monitor, moment, ended):
                    yield body
            last, number = rows[-1][:2]


class _Folder:
    """Folds the records of one transaction, and writes each incident once for many of them."""

    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db
        self._newest: dict[str, Folded | None] = {}
        """By id, the newest incident that has it; None if it is known that there is none."""
        self._new: list[tuple[int, int, Folded]] = []
        self._stored: dict[int, Folded] = {}
        """Those in hand that the database has, by their number there."""

    def add(self, record: Logged, partition: int, position: int) -> None:
        if record.type == "command":
            for incident in self._commanded(record):
                folding.apply(incident, record)
        else:
            known = self._with_id(record.alarm or record.id)
            # Ids follow from a place in a stream, so after a loss of state one may be used again.
            if record.type == "alarm" and (known is None or known.time != record.time):
                new = self._newest[record.id] = folding.opened(record)
                self._new.append((partition, position, new))
            elif known is not None:
                folding.apply(known, record)
        if len(self._newest) > _IN_HAND:
            self.write()

    def write(self) -> None:
        encode = msgspec.json.encode
        self._db.executemany(
            "UPDATE incidents SET ended = ?, stream = ?, labels = ?, body = ? WHERE number = ?",
            (
                (_span(each)[1], stream_text(each.stream), _labels_text(each), encode(each), number)
                for number, each in self._stored.items()
            ),
        )
        self._db.executemany(
            "INSERT INTO incidents VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
            (
                (
                    *place,
                    each.id,
                    each.monitor,
                    stream_text(each.stream),
                    _labels_text(each),
                    *_span(each),
                    encode(each),
                )
                for *place, each in self._new
            ),
        )
        self._newest, self._new, self._stored = {}, [], {}

    def _with_id(self, name: str) -> Folded | None:
        if name not in self._newest:
            self._newest[name] = next(iter(self._read("id = ?", 1, name)), None)
        return self._newest[name]

    def _commanded(self, command: Logged) -> Iterable[Folded]:
        if command.alarms is not None:
            return filter(None, map(self._with_id, command.alarms))
        self.write()
        stream = command.monitor, stream_text(command.stream)
        recent = self._read("monitor = ? AND stream = ?", _RECENT, *stream)
        return [each for each in recent if each.open or folding.was_ended_by(each, command)]

    def _read(self, test: str, count: int, *values: str) -> list[Folded]:
        query = f"SELECT number, body FROM incidents WHERE {test} ORDER BY number DESC LIMIT ?"
        rows = self._db.execute(query, (*values, count))
        return [self._stored.setdefault(number, _FOLDED.decode(body)) for number, body in rows]


def _labels_text(incident: Folded) -> str:
    """The labels by which a selection finds it."""
    return stream_text(selectors(incident.stream, incident.group, incident.key))


def _span(incident: Folded) -> tuple[float, float]:
    """When it opened and ended, in seconds: minus infinity if unknown, infinity while open."""
    opened, ended = incident.time or incident.at, incident.resolved_time or incident.resolved_at
    start = opened.timestamp() if opened else -math.inf
    return start, math.inf if incident.open else max(start, ended.timestamp()) if ended else start
