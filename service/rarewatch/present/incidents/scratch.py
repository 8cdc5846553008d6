"""The database under the log. It is private, and spills to a temporary file as it grows."""

import sqlite3
import threading
import weakref
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import msgspec

from rarewatch.model.errors import RarewatchError

HAS_LABEL = "EXISTS (SELECT 1 FROM json_each(stream) WHERE key = ? AND value = ?)"


def stream_text(stream: Mapping[str, str]) -> str:
    """What a `stream` column holds."""
    return msgspec.json.encode(stream).decode()


class Scratch:
    """Safe to use from any thread."""

    def __init__(self, schema: str) -> None:
        self._lock = threading.Lock()
        self._db = sqlite3.connect("", check_same_thread=False)
        weakref.finalize(self, self._db.close)
        self._db.executescript(f"PRAGMA page_size = 16384; {schema}")

    @contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        try:
            with self._lock, self._db:
                yield self._db
        except sqlite3.Error as error:
            raise RarewatchError(
                f"cannot keep the incident log in the temporary folder: {error}"
            ) from None
