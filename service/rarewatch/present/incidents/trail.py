"""The audit trail: the records that say which settings and limits came into force, and when."""

import math
import sqlite3
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import datetime
from itertools import islice
from typing import NamedTuple

from rarewatch.config.stated import differences
from rarewatch.model.records import BaselineRecord, CommandRecord, ConfigRecord
from rarewatch.present.incidents.folding import Logged, parse
from rarewatch.present.incidents.scratch import HAS_LABEL, Scratch, stream_text
from rarewatch.present.incidents.selection import Selection

TYPES = ("config", "baseline")
ACTIONS = ("rebaseline", "forget")
"""Those of the commands that it also keeps."""
SCHEMA = """
CREATE TABLE trail (
    number INTEGER PRIMARY KEY, part INTEGER, position INTEGER,
    type TEXT, monitor TEXT, stream TEXT, moment REAL, body BLOB
);
CREATE INDEX trail_by_stream ON trail (type, monitor, stream, moment);
"""


class Limited(NamedTuple):
    """A stream's newest `baseline` record as of some time."""

    since: float
    """When it was written, by the wall clock; failing that, its event time."""
    record: BaselineRecord
    command: CommandRecord | None
    """The newest of the `ACTIONS` until then."""


def add(
    db: sqlite3.Connection, record: Logged, partition: int, position: int, body: str | bytes
) -> None:
    if record.applied:
        time = record.at or record.time
        moment = time.timestamp() if time else -math.inf
        row = partition, position, record.type, record.monitor, stream_text(record.stream), moment
        db.execute("INSERT INTO trail VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)", (*row, body))


class Trail:
    """What is not a valid record is passed over, since anybody may write to a topic."""

    def __init__(self, scratch: Scratch) -> None:
        self._scratch = scratch
        self._dropped: dict[tuple[int, str], int] = {}

    def drop_before(self, partition: int, position: int, types: tuple[str, ...]) -> None:
        """Forget what is no longer kept."""
        with self._scratch.transaction() as db:
            for kind in types:
                if self._dropped.get((partition, kind)) != position:
                    old = "type = ? AND part = ? AND position < ?"
                    db.execute(f"DELETE FROM trail WHERE {old}", (kind, partition, position))
                    self._dropped[partition, kind] = position

    def changes(self, selection: Selection) -> list[ConfigRecord]:
        """Newest first. A change is of a whole monitor, so labels select none without a monitor."""
        if selection.labels and selection.monitor is None:
            return []
        query = """SELECT monitor, moment, body FROM trail
            WHERE type = 'config' AND coalesce(monitor = ?, 1) ORDER BY moment DESC, number DESC"""
        with self._scratch.transaction() as db:
            rows = db.execute(query, (selection.monitor,)).fetchall()
        found: dict[str, ConfigRecord] = {}
        for monitor, moment, body in rows:
            if selection.covers(monitor, moment):
                with suppress(ValueError, AttributeError, TypeError):
                    record = ConfigRecord.model_validate_json(body)
                    datetime.fromisoformat(record.previous_since or record.at)
                    differences(record.previous or {}, record.settings or {})
                    found.setdefault(record.id, record)
        return list(islice(found.values(), selection.limit))

    def limits(
        self,
        monitor: str,
        labels: Mapping[str, str],
        spans: Sequence[tuple[float, float]],
        limit: int | None,
    ) -> tuple[list[Limited], int]:
        """The newest within some spans of time, for up to `limit` streams; and their number."""
        within = " OR ".join(["0", *("moment BETWEEN ? AND ?" for _ in spans)])
        span = [end for each in spans for end in each]
        tests = "".join(f" AND {HAS_LABEL}" for _ in labels)
        query = f"""SELECT stream FROM trail
            WHERE type = 'baseline' AND monitor = ? AND ({within}){tests}
            GROUP BY stream ORDER BY stream"""
        newest = f"""SELECT moment, body FROM trail
            WHERE type = ? AND monitor = ? AND stream = ? AND ({within})
            ORDER BY moment DESC, number DESC LIMIT 1"""
        values = [text for label in labels.items() for text in label]
        with self._scratch.transaction() as db:
            streams = db.execute(query, (monitor, *span, *values)).fetchall()
            rows = [
                [
                    db.execute(newest, (kind, monitor, stream, *span)).fetchone()
                    for kind in ("baseline", "command")
                ]
                for (stream,) in streams[:limit]
            ]
        found = []
        for (since, body), order in rows:
            with suppress(ValueError):
                command = CommandRecord.model_validate_json(order[1]) if order else None
                found.append(Limited(since, BaselineRecord.model_validate(parse(body)), command))
        return found, len(streams)
