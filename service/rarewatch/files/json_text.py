"""Cutting a JSON file into its messages: lines, the items of an array, or values in a row."""

import json
import re
from collections.abc import Collection, Iterator, Sequence
from typing import Any, NamedTuple

from rarewatch.decoding import MAX_DEPTH
from rarewatch.errors import RarewatchError
from rarewatch.files.source import fold
from rarewatch.files.text import TextFile, is_blank

ITEM_SHIFT = 32
"""A place in a file is its line number, plus its number in an array shifted by this much."""

_BLOCK_ITEMS = 500
_MAX_VALUE_CHARACTERS = 256 << 20
_BETWEEN = re.compile(r"(?:[\s,]+|(?:```|//|#)[^\n]*)*")
_raw_decode = json.JSONDecoder(parse_int=str).raw_decode


class Payloads(NamedTuple):
    """The bytes of some messages, and their places."""

    data: list[bytes]
    places: Sequence[int]
    done: float


def is_filler(line: str) -> bool:
    return is_blank(line) or line.lstrip().startswith(("//", "# "))


def json_lines(file: TextFile) -> Iterator[Payloads]:
    for first, texts, done in file.lines():
        places: Sequence[int] = range(first, first + len(texts))
        if not min(texts).startswith("{"):  # Blanks and comments all sort before a brace.
            places = [place for place in places if not is_filler(texts[place - first])]
            texts = [texts[place - first] for place in places]
        if texts:
            yield Payloads(list(map(str.encode, texts)), places, done)


def json_values(name: str, file: TextFile) -> Iterator[Payloads]:
    """Values one after another, with the items of a top-level array taken one by one."""
    scanner = _Scanner(name, file)
    data: list[bytes] = []
    places: list[int] = []
    items, in_array = 0, False
    while mark := scanner.peek():
        if mark == ("]" if in_array else "["):
            in_array = not in_array
            scanner.advance(scanner.at + 1)
            continue
        items += 1
        places.append(scanner.line + (items << ITEM_SHIFT))
        data.append(scanner.value().encode())
        if len(data) == _BLOCK_ITEMS:
            yield Payloads(data, places, scanner.done)
            data, places = [], []
    if in_array:
        raise RarewatchError(f"{name} ends at line {scanner.line} inside an array: it is cut short")
    if data:
        yield Payloads(data, places, 1.0)


def wrapped_items(data: bytes, wanted: Collection[str]) -> tuple[str, list[Payloads]] | None:
    """The longest array of objects in an export such as `{"events": [...]}`, and its path.

    None if a configuration reads the outer object itself.
    """
    try:
        outer = json.loads(data)
    except (ValueError, RecursionError):
        return None
    if not isinstance(outer, dict):
        return None
    arrays = dict(_arrays(outer, 3))
    starts = {fold(path.split(".")[0]) for path in wanted}
    if not arrays:
        return None
    path = max(arrays, key=lambda key: len(arrays[key]))
    inner = {fold(key) for key in arrays[path][0]}
    if fold(path.split(".")[0]) in starts or (wanted and starts.isdisjoint(inner)):
        return None
    items = [json.dumps(item).encode() for item in arrays[path]]
    places = range(1 << ITEM_SHIFT, (len(items) + 1) << ITEM_SHIFT, 1 << ITEM_SHIFT)
    parts = [slice(start, start + _BLOCK_ITEMS) for start in range(0, len(items), _BLOCK_ITEMS)]
    return path, [Payloads(items[p], places[p], min(1.0, p.stop / len(items))) for p in parts]


def _arrays(node: dict[str, Any], depth: int) -> Iterator[tuple[str, list[Any]]]:
    for key, child in node.items():
        if isinstance(child, list) and child and isinstance(child[0], dict):
            yield key, child
        elif isinstance(child, dict) and depth > 1:
            yield from ((f"{key}.{path}", array) for path, array in _arrays(child, depth - 1))


class _Scanner:
    """A window on the text that holds little more than the value being read."""

    def __init__(self, name: str, file: TextFile) -> None:
        self._name = name
        self._chunks = file.chunks()
        self._text = ""
        self.at, self.line, self.done = 0, 1, 0.0

    def advance(self, to: int) -> None:
        self.line += self._text.count("\n", self.at, to)
        self.at = to

    def peek(self) -> str:
        """The first character of what comes next; empty at the end."""
        while True:
            between = _BETWEEN.match(self._text, self.at)
            assert between is not None
            if between.end() < len(self._text) - 3 or not self._grow():
                self.advance(between.end())
                return self._text[self.at : self.at + 1]

    def value(self) -> str:
        while True:
            try:
                end = _raw_decode(self._text, self.at)[1]
            except RecursionError:
                problem = f"nests deeper than the limit of {MAX_DEPTH} levels"
                raise RarewatchError(f"{self._name}, line {self.line}: {problem}") from None
            except json.JSONDecodeError as error:
                may_go_on = error.pos > len(self._text) - 16 or error.msg.startswith("Unterminated")
                if may_go_on and self._grow():
                    continue
                self.advance(error.pos)
                problem = f"is not valid JSON at line {self.line}: {error.msg}"
                raise RarewatchError(f"{self._name} {problem}") from None
            # A number near the end of the window may have been cut.
            if end < len(self._text) - 3 or not self._grow():
                value = self._text[self.at : end]
                self.advance(end)
                return value

    def _grow(self) -> bool:
        """Double what lies ahead, so that a long value is not parsed again for every chunk."""
        ahead = len(self._text) - self.at
        if ahead > _MAX_VALUE_CHARACTERS:
            raise RarewatchError(
                f"{self._name} has a JSON value of over 256 MiB at line {self.line}; "
                "save it as an array or as JSON Lines"
            )
        parts, added = [], 0
        for text, done in self._chunks:
            parts.append(text)
            added, self.done = added + len(text), done
            if added > ahead:
                break
        if added:
            self._text, self.at = self._text[self.at :] + "".join(parts), 0
        return added > 0
