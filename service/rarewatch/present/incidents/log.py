"""The folded incidents, in a scratch database that spills to a temporary file as it grows.

It is only an index of the records: each process builds its own, and adds what is new to it.
"""

import json
import math
import sqlite3
import threading
import weakref
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from itertools import islice
from typing import NamedTuple

from pydantic import ValidationError

from rarewatch.model.errors import RarewatchError
from rarewatch.model.records import selectors
from rarewatch.present.incidents import folding
from rarewatch.present.incidents.folding import Logged
from rarewatch.present.incidents.models import Incident
from rarewatch.present.incidents.selection import Selection

LOGGED_TYPES = ("alarm", "escalation", "regrouped", "resolved", "command")
"""And the signals that name a suspect."""
_SCHEMA = """
CREATE TABLE incidents (
    number INTEGER PRIMARY KEY, part INTEGER, position INTEGER, id TEXT,
    monitor TEXT, stream TEXT, moment REAL, ended REAL, body TEXT
);
CREATE TABLE reached (part INTEGER PRIMARY KEY, position INTEGER);
CREATE INDEX by_id ON incidents (id);
CREATE INDEX by_stream ON incidents (monitor, stream);
CREATE INDEX by_moment ON incidents (moment);
CREATE INDEX by_position ON incidents (part, position);
"""
_ROWS = 500
"""Read at a time, so that a long export holds neither the lock nor much memory."""
_RECENT = 4
"""How many of a stream's newest incidents a command that names none may concern."""


class Written(NamedTuple):
    """A committed record as JSON, and its place."""

    partition: int
    position: int
    body: str | bytes
    stored_at: float | None = None
    """Stands in for the wall-clock time of a record that has none."""


def _ended(incident: Incident) -> float:
    """In seconds. Infinity while it is open, and minus infinity if the time is not known."""
    if incident.open:
        return math.inf
    time = incident.resolved_time or incident.resolved_at
    return datetime.fromisoformat(time).timestamp() if time else -math.inf


def _labels_text(incident: Incident) -> str:
    return json.dumps(selectors(incident.stream, incident.group, incident.key))


class IncidentLog:
    """Safe to use from any thread."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._db = sqlite3.connect("", check_same_thread=False)
        weakref.finalize(self, self._db.close)
        self._db.executescript(_SCHEMA)

    def add(self, records: Iterable[Written]) -> None:
        """Fold in all of them, or none. Those of a stream must come in order.

        A place that has been passed before is skipped, so a reader may safely begin again.
        """
        with self._transaction():
            reached = dict(self._db.execute("SELECT part, position FROM reached"))
            for written in records:
                if written.position <= reached.get(written.partition, -1):
                    continue
                reached[written.partition] = written.position
                try:
                    record = Logged.model_validate_json(written.body)
                except ValidationError:  # another type, or not a record at all
                    continue
                if record.at is None and written.stored_at is not None:
                    record.at = datetime.fromtimestamp(written.stored_at, UTC)
                self._add(record, written)
            self._db.executemany("REPLACE INTO reached VALUES (?, ?)", reached.items())

    def drop_before(self, partition: int, position: int) -> None:
        """Forget the incidents whose alarm records are no longer kept."""
        with self._transaction():
            old = "part = ? AND position < ?"
            self._db.execute(f"DELETE FROM incidents WHERE {old}", (partition, position))

    def find(self, selection: Selection) -> Iterator[Incident]:
        """Newest first, by event time or failing that the wall clock."""
        return islice(self._find(selection), selection.limit)

    def _find(self, selection: Selection) -> Iterator[Incident]:
        first, last = selection.span
        tests = ["ended >= ? AND moment <= ?", "(moment < ? OR number < ?)"]
        values: list[str] = []
        if selection.monitor is not None:
            tests.append("+monitor = ?")  # the plus keeps the planner on the order of moments
            values.append(selection.monitor)
        for label in selection.labels.items():
            tests.append("EXISTS (SELECT 1 FROM json_each(stream) WHERE key = ? AND value = ?)")
            values.extend(label)
        query = (
            "SELECT moment, number, ended, monitor, body FROM incidents "
            f"WHERE {' AND '.join(tests)} "
            f"ORDER BY moment DESC, number DESC LIMIT {min(selection.limit or _ROWS, _ROWS)}"
        )
        number = math.inf
        while True:
            with self._transaction():
                rows = self._db.execute(query, (first, last, last, number, *values)).fetchall()
            if not rows:
                return
            for moment, _, ended, monitor, body in rows:
                if selection.covers(monitor, moment, ended):
                    yield Incident.model_validate_json(body)
            last, number = rows[-1][:2]

    @contextmanager
    def _transaction(self) -> Iterator[None]:
        try:
            with self._lock, self._db:
                yield
        except sqlite3.Error as error:
            raise RarewatchError(
                f"cannot keep the incident log in the temporary folder: {error}"
            ) from None

    def _add(self, record: Logged, written: Written) -> None:
        concerned = self._concerned(record)
        if record.type == "alarm":
            new, moment = folding.opened(record), record.time or record.at
            # Ids follow from a place in a stream, so after a loss of state one may be used again.
            if not any(incident.time == new.time for _, incident in concerned):
                self._db.execute(
                    "INSERT INTO incidents VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?)",
                    (
                        *(written.partition, written.position, new.id),
                        *(new.monitor, _labels_text(new)),
                        moment.timestamp() if moment else -math.inf,
                        _ended(new),
                        new.model_dump_json(),
                    ),
                )
                return
        for number, incident in concerned:
            changed = folding.after(incident, record)
            self._db.execute(
                "UPDATE incidents SET ended = max(moment, ?), stream = ?, body = ? "
                "WHERE number = ?",
                (_ended(changed), _labels_text(changed), changed.model_dump_json(), number),
            )

    def _concerned(self, record: Logged) -> list[tuple[int, Incident]]:
        if record.type != "command":
            return self._newest("id = ?", 1, record.alarm or record.id)
        if record.alarms is not None:
            return [found for name in record.alarms for found in self._newest("id = ?", 1, name)]
        stream = record.monitor, json.dumps(record.stream)
        return [
            (number, incident)
            for number, incident in self._newest("monitor = ? AND stream = ?", _RECENT, *stream)
            if incident.open or folding.was_ended_by(incident, record)
        ]

    def _newest(self, test: str, count: int, *values: str) -> list[tuple[int, Incident]]:
        query = f"SELECT number, body FROM incidents WHERE {test} ORDER BY number DESC LIMIT ?"
        rows = self._db.execute(query, (*values, count))
        return [(number, Incident.model_validate_json(body)) for number, body in rows]
