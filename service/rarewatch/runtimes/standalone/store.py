"""The SQLite file of a standalone service: state pages, records and rejects."""

import json
import os
import sqlite3
from collections.abc import Iterable, Iterator, Sequence, Set
from contextlib import ExitStack, closing, contextmanager
from datetime import UTC, datetime
from pathlib import Path

from rarewatch.config import Monitor
from rarewatch.model.errors import RarewatchError, StateError
from rarewatch.model.records import RECORD, Record, selectors
from rarewatch.plumbing.exact_json import exact_json
from rarewatch.present.incidents import LOGGED_TYPES, Written
from rarewatch.present.incidents.trail import TYPES as TRAIL_TYPES
from rarewatch.runtimes.rejects import choose_rejects
from rarewatch.state import NewerFormatError

FORMAT = 1
_APPLICATION = int.from_bytes(b"RARE")
_SCHEMA = f"""
BEGIN;
CREATE TABLE journal (first INTEGER NOT NULL, last INTEGER NOT NULL, probe BLOB);
INSERT INTO journal VALUES (1, 0, NULL);
CREATE TABLE pages (number INTEGER PRIMARY KEY, data BLOB NOT NULL);
CREATE TABLE records (
    position INTEGER PRIMARY KEY,
    monitor TEXT NOT NULL, stream TEXT NOT NULL, type TEXT NOT NULL, body TEXT NOT NULL
);
CREATE INDEX records_by_monitor ON records (monitor);
CREATE INDEX records_by_type ON records (type);
CREATE TABLE rejects (position INTEGER PRIMARY KEY, body TEXT NOT NULL);
PRAGMA application_id = {_APPLICATION};
PRAGMA user_version = {FORMAT};
COMMIT;
"""
_PROBE_BYTES = 256 * 1024
_REJECTS_SEARCHED = 10_000


class StorageError(RarewatchError):
    """The file could not be opened, read or written. What was committed before is intact."""


class InUse(RarewatchError):
    """Another process holds the file."""


@contextmanager
def _explained(path: Path, doing: str) -> Iterator[None]:
    try:
        yield
    except (sqlite3.Error, OSError) as error:
        cause = getattr(error, "strerror", None) or error
        raise StorageError(f"cannot {doing} the state file {path}: {cause}") from None


def _is_ours(db: sqlite3.Connection, path: Path) -> bool:
    """True for a file that we can read, false for an empty one. Any other is left untouched."""
    (application,) = db.execute("PRAGMA application_id").fetchone()
    (version,) = db.execute("PRAGMA user_version").fetchone()
    if application != _APPLICATION:
        if application or db.execute("SELECT 1 FROM sqlite_master").fetchone():
            raise StateError(f"{path} is another program's database; choose another `state.path`")
        return False
    if version > FORMAT:
        raise NewerFormatError(
            f"{path} has format {version}, written by a newer Rarewatch; this one reads up to "
            f"{FORMAT}. Upgrade, or choose another `state.path`"
        )
    return True


class Contents:
    """Reads a state file."""

    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db

    def live_range(self) -> tuple[int, int]:
        """The numbers of the first and the last live page of state."""
        first, last = self._db.execute("SELECT first, last FROM journal").fetchone()
        return first, last

    def pages(self) -> Iterator[tuple[int, bytes]]:
        return self._db.execute("SELECT number, data FROM pages ORDER BY number")

    def records(
        self, monitor: str | None, stream: dict[str, str], type: str | None, limit: int
    ) -> list[Record]:
        """The newest that match, oldest first."""
        tests, values = ["1"], []
        for column, value in (("monitor", monitor), ("type", type)):
            if value is not None:
                tests.append(f"{column} = ?")
                values.append(value)
        for label in stream.items():
            tests.append("EXISTS (SELECT 1 FROM json_each(stream) WHERE key = ? AND value = ?)")
            values.extend(label)
        query = f"SELECT body FROM records WHERE {' AND '.join(tests)} ORDER BY position DESC"
        rows = self._db.execute(f"{query} LIMIT ?", (*values, limit)).fetchall()
        return [RECORD.validate_json(body) for (body,) in reversed(rows)]

    def positions(self, type: str = "alarm") -> tuple[int, int]:
        """Those of the oldest record of a type, and of the newest of all."""
        (newest,) = self._db.execute("SELECT coalesce(max(position), 0) FROM records").fetchone()
        query = "SELECT min(position) FROM records WHERE type = ?"
        return self._db.execute(query, (type,)).fetchone()[0] or newest + 1, newest

    def incident_records(self, after: int) -> Iterator[Written]:
        types = (*LOGGED_TYPES, *TRAIL_TYPES)
        query = f"""SELECT 0, position, CAST(body AS BLOB), NULL FROM records NOT INDEXED
            WHERE position > ? AND (type IN {types} OR instr(body, '"suspects":[{{'))
            ORDER BY position"""
        return map(Written._make, self._db.execute(query, (after,)))

    def rejects(self, limit: int, monitor: Monitor | None = None) -> list[str]:
        query = "SELECT body FROM rejects ORDER BY position DESC LIMIT ?"
        with closing(self._db.execute(query, (max(limit, _REJECTS_SEARCHED),))) as rows:
            return choose_rejects((body for (body,) in rows), monitor, limit)


@contextmanager
def read(path: Path) -> Iterator[Contents]:
    """One consistent view of the file, from any thread or process, while a service writes on."""
    uri = f"{path.resolve().as_uri()}?mode=ro"
    with _explained(path, "read"), closing(sqlite3.connect(uri, uri=True)) as db:
        db.execute("BEGIN")
        if not _is_ours(db, path):
            raise StateError(f"{path} holds no state")
        yield Contents(db)


def _body(record: Record, now: str) -> str:
    """With the wall clock for the incident log, as Kafka's timestamp is. Records ignore the key."""
    text = exact_json(record).decode()
    stamped = record.type in (*LOGGED_TYPES, "baseline") and record.type != "command"
    return f'{text[:-1]},"at":"{now}"}}' if stamped else text


class Store:
    """The one writer of a state file. The system releases its lock however the process ends."""

    def __init__(self, path: Path) -> None:
        try:
            import fcntl
        except ImportError:
            raise RarewatchError("on Windows a state file can only be read; use WSL") from None

        self.path = path
        real = path.resolve()
        with _explained(path, "open"), ExitStack() as opened:
            real.parent.mkdir(parents=True, exist_ok=True)
            lock = os.open(f"{real}.lock", os.O_RDWR | os.O_CREAT, 0o666)
            opened.callback(os.close, lock)
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise InUse(
                    f"the state file {path} is in use by another Rarewatch process; "
                    "stop that one, or choose another `state.path`"
                ) from None
            self._db = opened.enter_context(closing(sqlite3.connect(real, isolation_level=None)))
            exists = _is_ours(self._db, path)
            self._db.execute("PRAGMA journal_mode = WAL")
            self._db.execute("PRAGMA synchronous = FULL")
            self._db.execute("PRAGMA journal_size_limit = 16777216")
            if not exists:
                self._db.executescript(_SCHEMA)
            self.close = opened.pop_all().close

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """All that is written inside is on disk afterwards, or none of it is."""
        with _explained(self.path, "write"), self._db:
            self._db.execute("BEGIN IMMEDIATE")
            yield

    def add_pages(self, pages: Iterable[tuple[int, bytes]], first: int, last: int) -> None:
        """Add pages, and delete those that are no longer within `first` to `last`."""
        self._db.execute("DELETE FROM pages WHERE number < ?", (first,))
        self._db.executemany("INSERT INTO pages VALUES (?, ?)", pages)
        self._db.execute("UPDATE journal SET first = ?, last = ?", (first, last))

    def add_records(self, records: Sequence[Record], keep: int) -> None:
        """Beside the newest `keep` records, as many alarms stay, with all that is said of them.

        Changes of settings stay for ever.
        """
        now = datetime.now(UTC).isoformat(timespec="milliseconds")
        self._db.executemany(
            "INSERT INTO records VALUES (NULL, ?, ?, ?, ?)",
            (
                (r.monitor, json.dumps(selectors(r.stream, r.group, r.key)), r.type, _body(r, now))
                for r in records
            ),
        )
        (newest,) = self._db.execute("SELECT coalesce(max(position), 0) FROM records").fetchone()
        if newest > keep:
            self._trim_records({record.type for record in records}, newest - keep, keep)

    def add_rejects(self, rejects: Iterable[bytes], keep: int) -> None:
        rows = ((reject.decode(),) for reject in rejects)
        self._db.executemany("INSERT INTO rejects VALUES (NULL, ?)", rows)
        newest = "(SELECT max(position) FROM rejects)"
        self._db.execute(f"DELETE FROM rejects WHERE position <= {newest} - ?", (keep,))

    def probe(self) -> None:
        """Raise StorageError unless a write of `_PROBE_BYTES` succeeds. It shows whether a full
        disk has room again.
        """
        with _explained(self.path, "write"):
            self._db.execute("PRAGMA wal_checkpoint(PASSIVE)")
        for size in (_PROBE_BYTES, 0):
            with self.transaction():
                self._db.execute("UPDATE journal SET probe = randomblob(?)", (size,))

    def _trim_records(self, added: Set[str], through: int, keep: int) -> None:
        """What stays for longer is looked through only when more of its type has come."""
        delete = "DELETE FROM records WHERE position <= ?"
        self._db.execute(f"{delete} AND type IN ('signal', 'baseline', 'warning')", (through,))
        if "command" in added:
            idle = "type = 'command' AND json_array_length(body, '$.alarms') = 0"
            self._db.execute(f"{delete} AND {idle}", (through,))
        if "alarm" in added:
            alarms = "SELECT position FROM records WHERE type = 'alarm' ORDER BY position DESC"
            if surplus := self._db.execute(f"{alarms} LIMIT 1 OFFSET ?", (keep,)).fetchone():
                self._db.execute(f"{delete} AND type != 'config'", surplus)
