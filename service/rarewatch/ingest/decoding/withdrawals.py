"""With `on_repeat: replace`: the messages that withdraw an earlier row, and that row's id."""

import re
from typing import Any

from rarewatch.config.monitor import Monitor
from rarewatch.ingest.decoding import values
from rarewatch.ingest.decoding.heartbeats import readable
from rarewatch.ingest.decoding.rows import FieldRows

_FLATTENED = "__deleted"
"""What Debezium's ExtractNewRecordState adds to a deleted row."""


class Withdrawals:
    def __init__(self, monitor: Monitor) -> None:
        self._id = monitor.input.id or ""
        envelope = re.fullmatch(r"((?:payload\.)?)after\.(.+)", self._id)
        self._op = f"{envelope[1]}op" if envelope else None
        self._before = f"{envelope[1]}before.{envelope[2]}" if envelope else self._id
        self._flag = ("payload." if self._id.startswith("payload.") else "") + _FLATTENED
        self.paths = [self._op or self._flag, self._before]
        """What it reads besides the monitor's own paths."""

    def deleted(self, rows: FieldRows) -> list[bool]:
        """Which rows say that their source has deleted them."""
        if rows.cells:
            return [False] * len(rows)
        if self._op:
            return [op == "d" for op in rows.column(self._op)]
        return [flag in (True, "true") for flag in rows.column(self._flag)]

    def ids(self, rows: FieldRows) -> list[str | None]:
        """The id of each of some rows that are deleted or fail `where`; None where it has none."""
        found = rows.column(self._id)
        if self._op and not rows.cells:
            found = _first(found, rows.column(self._before))
        return _identities(found)

    def ids_of_tombstones(self, rows: FieldRows) -> list[str | None]:
        """The id in each tombstone's key. That is an object with the last name of the id's path, or
        the id itself.
        """
        name = self._id.rpartition(".")[2]
        paths = (
            [self._id]
            if self._id.startswith("$")
            else [f"$key.{name}", f"$key.payload.{name}", "$key"]
        )
        return _identities(_first(*map(rows.column, paths)))


def _first(*columns: list[Any]) -> list[Any]:
    return [
        next((value for value in row if value is not None), None)
        for row in zip(*columns, strict=True)
    ]


def _identities(found: list[Any]) -> list[str | None]:
    return list(readable(found, values.identity, lambda _: None))
