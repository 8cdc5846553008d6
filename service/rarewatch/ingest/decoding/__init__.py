"""From bytes to checked events. Nothing here keeps state about a stream."""

from rarewatch.ingest.decoding.faults import CODES, reject_json
from rarewatch.ingest.decoding.limits import MAX_DEPTH, MAX_LABEL_BYTES, MAX_MESSAGE_BYTES
from rarewatch.ingest.decoding.reader import Reader
from rarewatch.ingest.decoding.registry import RegistryUnavailable, SchemaNeeded, SchemaRegistry

__all__ = [
    "CODES",
    "MAX_DEPTH",
    "MAX_LABEL_BYTES",
    "MAX_MESSAGE_BYTES",
    "Reader",
    "RegistryUnavailable",
    "SchemaNeeded",
    "SchemaRegistry",
    "reject_json",
]
