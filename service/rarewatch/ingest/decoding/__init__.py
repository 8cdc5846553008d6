"""From bytes to checked events. Nothing here keeps state about a stream.

`Reader` is the way in. It turns each message into a *reading*: the events that monitors found in
it, and its *faults*, the reasons for rejecting it. Values are converted a column at a time. A
*shortcut* is a fast conversion of a whole column in its usual form; where it returns None, each
value is converted alone.
"""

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
