"""The requests that aiokafka lacks, or has only without topic ids and leader epochs.

A message is described by a dict of its fields in wire order. A list stands for an array, and a
pair for a field that exists from some version on. Replies come back as namespaces.
"""

from dataclasses import dataclass
from io import BytesIO
from types import SimpleNamespace
from typing import Any

from aiokafka.errors import IncompatibleBrokerVersion
from aiokafka.protocol.api import RequestStruct
from aiokafka.protocol.types import (
    Boolean,
    Bytes,
    CompactString,
    Int8,
    Int16,
    Int32,
    Int64,
    String,
    TaggedFields,
    UnsignedVarInt32,
)

TEXT, _COMPACT_TEXT = String("utf-8"), CompactString("utf-8")
Fields = dict[str, Any]


class _Uuid:
    """Hexadecimal, or None for Kafka's null id."""

    @staticmethod
    def encode(value: str | None) -> bytes:
        return bytes.fromhex(value) if value else bytes(16)

    @staticmethod
    def decode(data: BytesIO) -> str | None:
        value = data.read(16)
        return value.hex() if any(value) else None


@dataclass(frozen=True)
class RequestType:
    """One kind of request. Calling it with the fields' values gives something to send."""

    name: str
    key: int
    versions: range
    request: Fields
    reply: Fields
    compact_from: int = 2**15
    """The first version with compact lengths and tagged fields."""

    def __call__(self, **values: Any) -> "_Request":
        return _Request(self, values)


class _Request:
    """Has the attributes through which an aiokafka connection sends and parses."""

    build_request_header = RequestStruct.build_request_header
    parse_response_header = RequestStruct.parse_response_header

    def __init__(self, api: RequestType, values: Fields, version: int = -1) -> None:
        self._api, self._values = api, values
        self.API_KEY, self.API_VERSION = api.key, version
        self.FLEXIBLE_VERSION = version >= api.compact_from
        self.RESPONSE_TYPE = self

    def prepare(self, versions: dict[int, tuple[int, int]]) -> "_Request":
        lowest, highest = versions.get(self.API_KEY, (0, -1))
        shared = [version for version in self._api.versions if lowest <= version <= highest]
        if not shared:
            raise IncompatibleBrokerVersion(f"the broker has no usable version of {self._api.name}")
        return _Request(self._api, self._values, shared[-1])

    def encode(self) -> bytes:
        return self._write(self._api.request, self._values)

    def decode(self, data: BytesIO) -> Any:
        return self._read(self._api.reply, data)

    def _present(self, fields: Fields) -> Fields:
        dated = {n: kind if isinstance(kind, tuple) else (kind, 0) for n, kind in fields.items()}
        return {name: kind for name, (kind, since) in dated.items() if since <= self.API_VERSION}

    def _write(self, kind: Any, value: Any) -> bytes:
        compact = self.FLEXIBLE_VERSION
        if isinstance(kind, dict):
            parts = [self._write(each, value[name]) for name, each in self._present(kind).items()]
            return b"".join(parts) + (TaggedFields.encode({}) if compact else b"")
        if isinstance(kind, list):
            count = UnsignedVarInt32.encode(len(value) + 1) if compact else Int32.encode(len(value))
            return bytes(count) + b"".join(self._write(kind[0], item) for item in value)
        return bytes((_COMPACT_TEXT if compact and kind is TEXT else kind).encode(value))

    def _read(self, kind: Any, data: BytesIO) -> Any:
        """A field that this version lacks is None, and a null array is empty."""
        compact = self.FLEXIBLE_VERSION
        if isinstance(kind, dict):
            found = {name: self._read(each, data) for name, each in self._present(kind).items()}
            if compact:
                TaggedFields.decode(data)
            return SimpleNamespace(**dict.fromkeys(kind) | found)
        if isinstance(kind, list):
            count = UnsignedVarInt32.decode(data) - 1 if compact else Int32.decode(data)
            return [self._read(kind[0], data) for _ in range(count)]
        return (_COMPACT_TEXT if compact and kind is TEXT else kind).decode(data)


def _per_partition(fields: Fields) -> list[Fields]:
    return [{"name": TEXT, "partitions": [fields]}]


_PARTITION = {
    "error": Int16,
    "number": Int32,
    "leader": Int32,
    "epoch": (Int32, 7),
    "replicas": [Int32],
    "in_sync": [Int32],
    "offline": ([Int32], 5),
}
_TOPIC = {
    "error": Int16,
    "name": TEXT,
    "id": (_Uuid, 10),
    "internal": Boolean,
    "partitions": [_PARTITION],
    "rights": (Int32, 8),
}
METADATA = RequestType(
    "Metadata",
    key=3,
    versions=range(4, 11),
    compact_from=9,
    request={
        "topics": [{"id": (_Uuid, 10), "name": TEXT}],
        "create": Boolean,
        "cluster_rights": (Boolean, 8),
        "topic_rights": (Boolean, 8),
    },
    reply={
        "throttle_ms": Int32,
        "brokers": [{"id": Int32, "host": TEXT, "port": Int32, "rack": TEXT}],
        "cluster": TEXT,
        "controller": Int32,
        "topics": [_TOPIC],
        "cluster_rights": (Int32, 8),
    },
)

_WANTED = {
    "number": Int32,
    "epoch": (Int32, 9),
    "offset": Int64,
    "start": (Int64, 5),
    "max_bytes": Int32,
}
_FETCHED = {
    "number": Int32,
    "error": Int16,
    "high_watermark": Int64,
    "stable_end": Int64,
    "start": (Int64, 5),
    "aborted": [{"producer": Int64, "first": Int64}],
    "preferred_replica": (Int32, 11),
    "data": Bytes,
}
FETCH = RequestType(
    "Fetch",
    key=1,
    versions=range(4, 12),
    request={
        "replica": Int32,
        "wait_ms": Int32,
        "min_bytes": Int32,
        "max_bytes": Int32,
        "isolation": Int8,
        "session": (Int32, 7),
        "session_epoch": (Int32, 7),
        "topics": _per_partition(_WANTED),
        "forgotten": (_per_partition({"number": Int32}), 7),
        "rack": (TEXT, 11),
    },
    reply={
        "throttle_ms": Int32,
        "error": (Int16, 7),
        "session": (Int32, 7),
        "topics": _per_partition(_FETCHED),
    },
)

END_OF_EPOCH = RequestType(
    "OffsetForLeaderEpoch",
    key=23,
    versions=range(2, 4),
    request={
        "replica": (Int32, 3),
        "topics": _per_partition({"number": Int32, "current_epoch": Int32, "epoch": Int32}),
    },
    reply={
        "throttle_ms": Int32,
        "topics": _per_partition({"error": Int16, "number": Int32, "epoch": Int32, "end": Int64}),
    },
)
