"""One label, typed in several ways."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

from rarewatch.ingest.files.source import Note
from rarewatch.model.messages import Labels

_MOST_REMEMBERED = 200_000
_MOST_NOTES = 10
_WHOLE = re.compile(r"^(0|-?[1-9]\d*)[.,]00?$")
"""A whole number, as pandas writes it in a column that has a blank. A message would say `3`."""


def _key(label: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", label).casefold().split())


class Spellings:
    """Makes the cells `North`, `north` and `NORTH` one label: the commonest when first met."""

    def __init__(self, column: str, note: Note) -> None:
        self._column = column
        self._note = note
        self._seen: set[Any] = set()
        self._chosen: dict[str, str] = {}
        self._respelt: dict[str, str] = {}

    def unified(self, cells: list[Any]) -> list[Any]:
        if len(self._seen) < _MOST_REMEMBERED and not self._seen.issuperset(cells):
            for cell, _ in Counter(cells).most_common():
                if cell not in self._seen:
                    self._learn(cell)
        return list(map(self._respelt.get, cells, cells)) if self._respelt else cells

    def _learn(self, cell: Any) -> None:
        self._seen.add(cell)
        plain = _WHOLE.sub(r"\1", cell) if isinstance(cell, str) else None
        if plain and (chosen := self._chosen.setdefault(_key(plain), plain)) != cell:
            self._respelt[cell] = chosen
            if len(self._respelt) <= _MOST_NOTES:
                self._note(f"{cell!r} in the column {self._column!r} is read as {chosen!r}")


def look_alikes(streams: Iterable[Labels]) -> Iterator[str]:
    """Warnings of streams whose labels differ only in case, spaces or a final full stop."""
    first: dict[Labels, Labels] = {}
    told = 0
    for labels in streams:
        other = first.setdefault(tuple(_key(label).rstrip(".") for label in labels), labels)
        if other != labels and (told := told + 1) <= _MOST_NOTES:
            one, another = (ascii("/".join(each)) for each in (other, labels))
            yield f"{one} and {another} look alike, but are separate streams"
