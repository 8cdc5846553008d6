"""Cutting JSON text into messages: values in a row, and the items of a top-level array.

A file is refused where it stops being JSON. In a request's body a bad message must not take the
others with it, so there a value ends where its brackets do.
"""

import codecs
import io
import json
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import islice

import msgspec

from rarewatch.ingest.decoding.limits import MAX_DEPTH, MAX_MESSAGE_BYTES
from rarewatch.model.errors import RarewatchError

_MAX_VALUE_CHARACTERS = 256 << 20
_raw_decode = json.JSONDecoder(parse_int=str).raw_decode
# An unclosed string ends with its line, so the scan is linear and recovers on the next one.
_TOKEN = re.compile(r'"(?:[^"\\\n]|\\.)*+"?|[\[\]{},]')
_INDENTED = re.compile(rb"\s*\{[ \t\r]*\n\s*\"")
_ELEMENTS = msgspec.json.Decoder(list[msgspec.Raw])
_MANY = 1_000_000
"""With more commas than this, the elements are found one by one instead of held in a list."""


class Scanner:
    """Finds the JSON values in a text, holding little more than one of them in memory.

    Args:
        name: The file's name, for errors.
        chunks: Pieces of the text, each with the share of the whole that is read after it.
    """

    _BETWEEN = re.compile(r"(?:[\s,]+|(?:```|//|#)[^\n]*)*")

    def __init__(self, name: str, chunks: Iterable[tuple[str, float]]) -> None:
        """Each chunk comes with the share of the whole that is `done` after it."""
        self._name, self._chunks = name, iter(chunks)
        self._text, self._at, self._line, self._in_array = "", 0, 1, False
        self.done = 0.0

    def values(self) -> Iterator[tuple[int, str]]:
        """The text of each value or array item, with the line on which it begins."""
        while mark := self._peek():
            if mark == ("]" if self._in_array else "["):
                self._in_array = not self._in_array
                self._advance(self._at + 1)
            else:
                end = self._value_end()
                yield self._line, self._text[self._at : end]
                self._advance(end)
        if self._in_array:
            self._cut_short()

    def _cut_short(self) -> None:
        raise RarewatchError(
            f"{self._name} ends at line {self._line} inside an array: it is cut short"
        )

    def _advance(self, to: int) -> None:
        self._line += self._text.count("\n", self._at, to)
        self._at = to

    def _peek(self) -> str:
        """The first character of what comes next; empty at the end."""
        while True:
            between = self._BETWEEN.match(self._text, self._at)
            assert between is not None
            if between.end() < len(self._text) - 3 or not self._grow():
                self._advance(between.end())
                return self._text[self._at : self._at + 1]

    def _value_end(self) -> int:
        while True:
            try:
                end = _raw_decode(self._text, self._at)[1]
            except RecursionError:
                problem = f"nests deeper than the limit of {MAX_DEPTH} levels"
                raise RarewatchError(f"{self._name}, line {self._line}: {problem}") from None
            except json.JSONDecodeError as error:
                may_go_on = error.pos > len(self._text) - 16 or error.msg.startswith("Unterminated")
                if may_go_on and self._grow():
                    continue
                self._advance(error.pos)
                problem = f"is not valid JSON at line {self._line}: {error.msg}"
                raise RarewatchError(f"{self._name} {problem}") from None
            # A number near the end of the window may have been cut.
            if end < len(self._text) - 3 or not self._grow():
                return end

    def _grow(self) -> bool:
        """Double what lies ahead, so that a long value is not parsed again for every chunk."""
        ahead = len(self._text) - self._at
        if ahead > _MAX_VALUE_CHARACTERS:
            raise RarewatchError(
                f"{self._name} has a JSON value of over 256 MiB at line {self._line}; "
                "save it as an array or as JSON Lines"
            )
        parts, added = [], 0
        for text, done in self._chunks:
            parts.append(text)
            added, self.done = added + len(text), done
            if added > ahead:
                break
        if added:
            self._text, self._at = self._text[self._at :] + "".join(parts), 0
        return added > 0


class _BodyScanner(Scanner):
    """A scanner for a request's body, which never raises: bad values are rejected later, one by
    one. It reads bytes as Latin-1, which gives any of them back unchanged.
    """

    _BETWEEN = re.compile(r"[\s,]*", re.ASCII)

    def __init__(self, body: bytes) -> None:
        super().__init__("the body", [(body.decode("latin-1"), 1.0)])

    def messages(self) -> Iterator[bytes]:
        return (value.encode("latin-1").rstrip() for _, value in self.values())

    def _cut_short(self) -> None:
        """An unclosed array is no error here: the items that came are kept."""

    def _value_end(self) -> int:
        return _end_by_brackets(self._text, self._at, self._in_array) or len(self._text)


def _end_by_brackets(text: str, start: int, in_array: bool) -> int | None:
    """An array's item ends before a comma or the array's end, and any other value when closed.

    None if it never ends, or has more marks than a message may have bytes.
    """
    depth = 0
    for token in islice(_TOKEN.finditer(text, start), MAX_MESSAGE_BYTES):
        mark = text[token.start()]
        if in_array and not depth and mark in ",]":
            return token.start()
        if mark in "[{":
            depth += 1
        elif mark in "]}":
            depth = max(depth - 1, 0)
            if not (in_array or depth):
                return token.end()
    return None


def split(body: bytes) -> Iterator[tuple[int, bytes]]:
    """Each message with its position from 1: its line in JSON Lines, else its place in turn."""
    body = body.removeprefix(codecs.BOM_UTF8)
    text = body.strip()
    is_array = text.startswith(b"[")
    if is_array and text.count(b",") < _MANY:
        with suppress(ValueError, RecursionError):
            return enumerate(map(bytes, _ELEMENTS.decode(text)), 1)
    if (is_array and not _opens_only_a_line(text)) or _INDENTED.match(text):
        return enumerate(_BodyScanner(text).messages(), 1)
    if b"\n" in text and is_json(text):
        return iter([(1, text)])
    lines = enumerate(map(bytes.strip, io.BytesIO(body)), 1)
    return ((number, line) for number, line in lines if line)


def is_json(text: bytes) -> bool:
    """Whether this is one JSON value, allowing the NaN and Infinity that many programs write."""
    try:
        json.loads(text)
    except (ValueError, RecursionError):
        return False
    return True


def _opens_only_a_line(text: bytes) -> bool:
    """Whether the bracket at the start belongs to the first of several lines."""
    first, _, rest = text.partition(b"\n")
    if not rest:
        return False
    second = rest.lstrip().partition(b"\n")[0]
    closed = _end_by_brackets(first.decode("latin-1"), 0, in_array=False)
    return bool(closed) or (not text.endswith(b"]") and is_json(second))
