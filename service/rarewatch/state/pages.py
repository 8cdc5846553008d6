"""The stored format: a log of numbered pages, each holding the changes of many streams.

A page is a header and a MessagePack `Batch`, or one part of a long batch. An entry carries a
stream's head, its story if that changed, and for each of its three logs the new end and the length
to keep. A *whole* entry carries everything, and so needs no page before it.
"""

import struct
import zlib
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import msgspec

from rarewatch.engine.context import Ledger
from rarewatch.engine.designs import capture
from rarewatch.engine.intake import ID_BYTES
from rarewatch.engine.stream import Boxed, Head, Story, Stream
from rarewatch.errors import StateError
from rarewatch.messages import Labels
from rarewatch_charts.baselines import load_baseline

FORMAT = 1
PAGE_BYTES = 800_000
"""Below Kafka's default limit on a message."""
_HEADER = struct.Struct(">HIHH")  # format, CRC-32 of the body, part, parts


class NewerFormatError(StateError):
    """The state was written by a later release. It must be left as it is."""


class Entry(msgspec.Struct, array_like=True, omit_defaults=True, gc=False):
    """The logs are little-endian arrays; their `kept` lengths count items, for `ids` bytes."""

    labels: Labels
    head: Head
    rows: bytes
    rows_kept: int
    trail: bytes
    trail_kept: int
    ids: bytes = b""
    ids_kept: int = 0
    story: Story | None = None
    whole: bool = False


class Batch(msgspec.Struct, omit_defaults=True):
    """Changes to the streams of one monitor. The last batch of a commit has the ledger."""

    scope: str = ""
    removed: list[Labels] = []
    entries: list[Entry] = []
    ledger: Ledger | None = None


class Part(NamedTuple):
    position: int
    of: int
    body: bytes


def _dump(value: Any) -> object:
    return value.baseline.dump()


def _load(_: type, value: Any) -> object:
    return Boxed(load_baseline(value))


def encode(batch: Batch) -> list[bytes]:
    body = msgspec.msgpack.encode(batch, enc_hook=_dump)
    parts = [body[start : start + PAGE_BYTES] for start in range(0, len(body), PAGE_BYTES)]
    return [
        _HEADER.pack(FORMAT, zlib.crc32(part), position, len(parts)) + part
        for position, part in enumerate(parts)
    ]


def open_page(number: int, page: bytes) -> Part:
    if len(page) < _HEADER.size:
        raise StateError(f"page {number} of the state is cut short")
    version, checksum, position, parts = _HEADER.unpack_from(page)
    if version > FORMAT:
        raise NewerFormatError(
            f"the state has format {version}, and this release reads up to {FORMAT}; "
            "run the release that wrote it, or a later one"
        )
    body = page[_HEADER.size :]
    if zlib.crc32(body) != checksum:
        raise StateError(f"page {number} of the state is damaged: its checksum is wrong")
    return Part(position, parts, body)


def decode(number: int, body: bytes) -> Batch:
    try:
        return msgspec.msgpack.decode(body, type=Batch, dec_hook=_load)
    except (msgspec.DecodeError, LookupError) as error:
        raise StateError(f"page {number} of the state is damaged: {error}") from None


def whole(stream: Stream) -> Entry:
    capture(stream)
    rows, trail, ids = stream.rows, stream.trail, stream.ids
    logs = (rows.tobytes(), len(rows), trail.tobytes(), len(trail), bytes(ids), len(ids))
    return Entry(stream.labels, stream.head, *logs, stream.story, True)


def delta(stream: Stream) -> Entry:
    """What has changed since the stream was last saved, which it now counts as being."""
    capture(stream)
    head, rows, trail = stream.head, stream.rows, stream.trail
    new, stream.saved = head.index - stream.saved, head.index
    entry = Entry(
        stream.labels,
        head,
        rows[-new * stream.width :].tobytes() if new else b"",
        len(rows),
        trail[-new * len(head.charts) :].tobytes() if new else b"",
        len(trail),
    )
    if stream.ids:
        entry.ids = bytes(stream.ids[-stream.new_ids * ID_BYTES :]) if stream.new_ids else b""
        entry.ids_kept, stream.new_ids = len(stream.ids), 0
    if stream.story_changed:
        entry.story, stream.story_changed = stream.story, False
    return entry


def apply(entry: Entry, stream: Stream) -> None:
    """Bring a stream up to an entry."""
    stream.head = entry.head
    if entry.story is not None:
        stream.story = entry.story
    rows, trail, ids = stream.rows, stream.trail, stream.ids
    rows.frombytes(entry.rows)
    del rows[: -entry.rows_kept or None]
    trail.frombytes(entry.trail)
    del trail[: -entry.trail_kept or None]
    if entry.ids_kept:
        ids += entry.ids
        del ids[: -entry.ids_kept]


def in_batches(streams: Iterable[Stream]) -> Iterator[list[Stream]]:
    """Group streams so that the whole entries of a group mostly fit one page."""
    group: list[Stream] = []
    size = 0
    for stream in streams:
        group.append(stream)
        size += stream.size
        if size > PAGE_BYTES * 0.9:
            yield group
            group, size = [], 0
    if group:
        yield group
