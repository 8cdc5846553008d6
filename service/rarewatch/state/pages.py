"""The stored format: a log of numbered pages, each holding the changes of many streams.

A page is a header and a MessagePack `StateBatch`, or one part of a long batch.
"""

import struct
import zlib
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import msgspec
import numpy as np

from rarewatch.engine import Stream
from rarewatch.engine.storage.parts import StoredBaseline
from rarewatch.model.errors import StateError
from rarewatch.state import format1
from rarewatch.state.entries import StateBatch
from rarewatch_charts.baselines import KINDS, load_baseline

FORMAT = 3
PAGE_BYTES = 800_000
"""Below Kafka's default limit on a message."""
_HEADER = struct.Struct(">HIHH")  # format, CRC-32 of the body, part, parts


class NewerFormatError(StateError):
    """The state was written by a later release. It must be left as it is."""


class Part(NamedTuple):
    """One page's share of an encoded batch: number `position`, from 0, `of` so many."""

    position: int
    of: int
    body: memoryview
    format: int


def _dump(value: Any) -> object:
    return value.item() if isinstance(value, np.generic) else value.baseline.dump()


def _load(_: type, value: Any) -> object:
    if value["kind"] not in KINDS:
        raise NewerFormatError(
            f"the state holds a baseline of the kind {value['kind']!r}, which this release does "
            "not know; run the release that wrote it, or a later one"
        )
    return StoredBaseline(load_baseline(value))


def encode(batch: StateBatch) -> list[bytes]:
    """A batch as one page, or as several if it exceeds `PAGE_BYTES`."""
    body = memoryview(msgspec.msgpack.encode(batch, enc_hook=_dump))
    parts = [body[start : start + PAGE_BYTES] for start in range(0, len(body), PAGE_BYTES)]
    return [
        _HEADER.pack(FORMAT, zlib.crc32(part), position, len(parts)) + part
        for position, part in enumerate(parts)
    ]


def open_page(number: int, page: bytes) -> Part:
    """Check a page's header and checksum, and return its part of a batch.

    Args:
        number: The page's number, for errors.
        page: Its bytes.

    Raises:
        NewerFormatError: A later release wrote it.
        StateError: It is damaged.
    """
    if len(page) < _HEADER.size:
        raise StateError(f"page {number} of the state is cut short")
    version, checksum, position, parts = _HEADER.unpack_from(page)
    if version > FORMAT:
        raise NewerFormatError(
            f"the state has format {version}, and this release reads up to {FORMAT}; "
            "run the release that wrote it, or a later one"
        )
    body = memoryview(page)[_HEADER.size :]
    if zlib.crc32(body) != checksum:
        raise StateError(f"page {number} of the state is damaged: its checksum is wrong")
    return Part(position, parts, body, version)


def decode(number: int, body: bytes | memoryview, version: int = FORMAT) -> StateBatch:
    """A batch in today's form. Raises `StateError` if it is damaged.

    Args:
        number: The number of its page, for errors.
        body: Its parts, joined.
        version: The format in which it was written.
    """
    try:
        if version == 1:
            old = msgspec.msgpack.decode(body, type=format1.OldBatch, dec_hook=_load)
            return format1.upgrade(old)
        return msgspec.msgpack.decode(body, type=StateBatch, dec_hook=_load)
    except (msgspec.DecodeError, LookupError) as error:
        raise StateError(f"page {number} of the state is damaged: {error}") from None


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
