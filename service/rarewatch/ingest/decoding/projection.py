"""Decoding only those keys of JSON messages that some path leads into. The rest is just checked."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from operator import attrgetter
from typing import Any

import msgspec

from rarewatch.ingest.decoding.payloads import Values, decode_plain
from rarewatch.ingest.decoding.rows import ITSELF, JOIN, LESS, Documents, pluck
from rarewatch.model.messages import Document, Message

_MOST_BYTES = 4300
"""A longer message has room for a number too long for Python, which a skip would not notice."""
_BETWEEN_PARTS = re.compile(f"(?={re.escape(JOIN)}|{re.escape(LESS)})")


def _spans(path: str) -> set[str]:
    """A path such as `a + b - c`, and each stretch of it that may be a path of its own."""
    marks = [mark.start() for mark in _BETWEEN_PARTS.finditer(path)]
    starts = [0, *(mark + len(JOIN) for mark in marks)]
    return {path[start:end] for start in starts for end in (*marks, len(path)) if start <= end}


def _entries(path: str) -> Iterator[tuple[str, str]]:
    """Each key at which a path may begin, with the rest of the path. A key may hold dots."""
    steps = path.split(".")
    for length in range(1, len(steps) + 1):
        yield ".".join(steps[:length]), ".".join(steps[length:])


def _needs_whole(path: str) -> bool:
    """Whether a path needs the whole message decoded: it is `.`, has an empty key, or goes through
    Kafka Connect's `payload`, which is read by the `schema` beside it.
    """
    return path == ITSELF or "payload" in (steps := path.split(".")) or "" in steps


class Projection:
    """A JSON decoder that builds only the top-level keys which some `paths` lead into."""

    def __init__(self, paths: Collection[str]) -> None:
        parts = {part for path in paths for part in _spans(path)}
        parts = {part for part in parts if not part.startswith("$")}
        keys = sorted({key for part in parts for key, _ in _entries(part)})
        self._fields = {key: f"field{number}" for number, key in enumerate(keys)}
        self._decode: Callable[[bytes], Any] | None = None
        if not any(map(_needs_whole, parts)) and not re.search(r'["\\\0-\x1f]', "".join(keys)):
            fields = [(field, Any, None) for field in self._fields.values()]
            names = {field: key for key, field in self._fields.items()}
            struct = msgspec.defstruct("Read", fields, rename=names, gc=False)
            self._decode = msgspec.json.Decoder(struct).decode

    def rows(
        self,
        messages: Sequence[Message],
        values: Values,
        decode_key: Callable[[Message], Document],
    ) -> Documents | None:
        """The messages as rows; None if any is not a sound JSON object, or a path needs them
        whole.
        """
        if self._decode is None:
            return None
        found = decode_plain(values, self._decode, _MOST_BYTES)
        return _Projected(self._fields, found, messages, decode_key) if found else None


class _Projected(Documents):
    def __init__(self, fields: Mapping[str, str], *arguments: Any) -> None:
        super().__init__(*arguments)
        self._fields = fields

    def _pluck(self, path: str) -> list[Any]:
        values: list[Any] = []
        for key, rest in _entries(path):
            found = list(map(attrgetter(self._fields[key]), self._documents))
            found = pluck(found, rest) if rest else found
            if values:
                found = [b if a is None else a for a, b in zip(values, found, strict=True)]
            values = found
            if not rest or None not in values:
                break
        return values
