"""Cutting a JSON file into its messages: lines, the items of an array, or values in a row."""

import json
from collections.abc import Collection, Iterator, Sequence
from itertools import islice
from typing import Any, NamedTuple

from rarewatch.ingest.decoding.splitting import Scanner
from rarewatch.ingest.files.source import fold
from rarewatch.ingest.files.text import TextFile, is_blank

ITEM_SHIFT = 32
"""A place in a file is its line number, plus its number in an array shifted by this much."""

_BLOCK_ITEMS = 500


class JsonTexts(NamedTuple):
    """The bytes of some messages, and their places."""

    data: list[bytes]
    places: Sequence[int]
    done: float


def is_filler(line: str) -> bool:
    return is_blank(line) or line.lstrip().startswith(("//", "# "))


def json_lines(file: TextFile) -> Iterator[JsonTexts]:
    for first, texts, done in file.lines():
        places: Sequence[int] = range(first, first + len(texts))
        if not min(texts).startswith("{"):  # Blanks and comments all sort before a brace.
            places = [place for place in places if not is_filler(texts[place - first])]
            texts = [texts[place - first] for place in places]
        if texts:
            yield JsonTexts(list(map(str.encode, texts)), places, done)


def json_values(name: str, file: TextFile) -> Iterator[JsonTexts]:
    scanner = Scanner(name, file.chunks())
    found = enumerate(scanner.values(), 1)
    while block := list(islice(found, _BLOCK_ITEMS)):
        data = [value.encode() for _, (_, value) in block]
        places = [line + (item << ITEM_SHIFT) for item, (line, _) in block]
        yield JsonTexts(data, places, scanner.done)


def wrapped_items(data: bytes, wanted: Collection[str]) -> tuple[str, list[JsonTexts]] | None:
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
    return path, [JsonTexts(items[p], places[p], min(1.0, p.stop / len(items))) for p in parts]


def _arrays(node: dict[str, Any], depth: int) -> Iterator[tuple[str, list[Any]]]:
    for key, child in node.items():
        if isinstance(child, list) and child and isinstance(child[0], dict):
            yield key, child
        elif isinstance(child, dict) and depth > 1:
            yield from ((f"{key}.{path}", array) for path, array in _arrays(child, depth - 1))
