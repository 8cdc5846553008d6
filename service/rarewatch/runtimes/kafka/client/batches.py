"""The record batches in a fetch: telling them apart, and unpacking one within a limit.

aiokafka parses their records, but would unpack a batch however far it inflates.
"""

import struct
from collections import deque
from typing import Any

import cramjam
import numpy as np
from aiokafka.record.memory_records import MemoryRecords

MAX_UNPACKED_BYTES = 64 << 20

_LENGTH = struct.Struct(">i")
_FRAME = 12
"""A batch begins with its offset and the length of the rest."""
_MAGIC, _CODEC, _RECORDS = 16, 22, 61
_OLD_CODEC = 17
_CODEC_MASK = 0x07
_SNAPPY = 2
_STREAMS: dict[int, Any] = {1: cramjam.gzip, 3: cramjam.lz4, 4: cramjam.zstd}
_SNAPPY_BLOCKS = b"\x82SNAPPY\x00"
_TOO_LARGE = f"it is damaged, or unpacks to more than the limit of {MAX_UNPACKED_BYTES >> 20} MiB"


class UnreadableBatch(Exception):
    """The batch was written this way, so fetching it again cannot help."""


def split(data: bytes) -> deque[bytes]:
    """The complete record batches in a fetch's data. A last one that is cut short is left out."""
    batches: deque[bytes] = deque()
    start = 0
    while start + _FRAME <= len(data):
        end = start + _FRAME + _LENGTH.unpack_from(data, start + 8)[0]
        if not start + _FRAME < end <= len(data):
            break
        batches.append(data[start:end])
        start = end
    return batches


def parse(raw: bytes) -> Any:
    """aiokafka's view of one batch. Nothing is unpacked until its records are iterated."""
    return MemoryRecords(raw).next_batch()


def first_offset(raw: bytes) -> int:
    return int.from_bytes(raw[:8], "big")


def plain(raw: bytes) -> bytes:
    """A batch uncompressed, so that iterating it cannot exhaust memory. Its checksum must have been
    verified.

    Raises:
        UnreadableBatch: It is damaged, or unpacks to more than `MAX_UNPACKED_BYTES`.
    """
    if raw[_MAGIC] < 2:  # from before Kafka 0.11: one message, with no key, that wraps others
        if codec := raw[_OLD_CODEC] & _CODEC_MASK:
            _inflate(codec, raw[26 + 8 * raw[_MAGIC] :])
        return raw
    if not (codec := raw[_CODEC] & _CODEC_MASK):
        return raw
    header, body = bytearray(raw[:_RECORDS]), _inflate(codec, raw[_RECORDS:])
    header[_CODEC] &= ~_CODEC_MASK
    _LENGTH.pack_into(header, 8, _RECORDS - _FRAME + len(body))
    return b"".join((header, body))


def _inflate(codec: int, data: bytes) -> bytes | memoryview:
    if codec == _SNAPPY:
        return _inflate_snappy(data)
    if codec not in _STREAMS:
        raise UnreadableBatch(f"its compression, number {codec}, is unknown")
    for size in (min(32 * len(data), MAX_UNPACKED_BYTES), MAX_UNPACKED_BYTES):
        room = np.empty(size, np.uint8)  # takes memory only where it is written
        try:
            return room.data[: _STREAMS[codec].decompress_into(data, room)]
        except cramjam.DecompressionError:
            continue
    raise UnreadableBatch(_TOO_LARGE)


def _inflate_snappy(data: bytes) -> bytes:
    """Java writes a series of blocks, and librdkafka a bare one. Each states its size."""
    blocks, start = [data], 16
    try:
        if data.startswith(_SNAPPY_BLOCKS):
            blocks = []
            while start < len(data):
                end = start + 4 + int.from_bytes(data[start : start + 4], "big")
                blocks.append(data[start + 4 : end])
                start = end
        if sum(map(cramjam.snappy.decompress_raw_len, blocks)) <= MAX_UNPACKED_BYTES:
            return b"".join(bytes(cramjam.snappy.decompress_raw(block)) for block in blocks)
    except cramjam.DecompressionError:
        pass
    raise UnreadableBatch(_TOO_LARGE)
