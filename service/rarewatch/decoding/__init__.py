"""From bytes to checked events. Nothing here keeps state about a stream."""

from rarewatch.decoding.faults import CODES, reject_json
from rarewatch.decoding.limits import MAX_DEPTH, MAX_LABEL_BYTES, MAX_MESSAGE_BYTES
from rarewatch.decoding.reader import Reader
from rarewatch.decoding.registry import RegistryUnavailable, SchemaNeeded, SchemaRegistry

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
