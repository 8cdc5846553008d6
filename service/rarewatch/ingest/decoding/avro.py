"""Avro bodies, read with the schema that wrote them."""

import json
from collections.abc import Sequence
from decimal import Decimal
from io import BytesIO
from typing import Any

import fastavro
from fastavro import _read_py
from fastavro.read import LOGICAL_READERS

from rarewatch.ingest.decoding.framing import Choice
from rarewatch.ingest.decoding.limits import MAX_DEPTH
from rarewatch.model.errors import Rejected
from rarewatch.model.messages import Document

_LENIENT = "rarewatch"
"""A logical type of our own, which replaces every other in a schema so that `_read_logical` handles
them.
"""
_LONGEST_DECIMAL = 64


def scaled(digits: bytes, scale: int) -> Decimal:
    """The decimal that Avro and Confluent's Protobuf write as an integer and a scale."""
    if len(digits) > _LONGEST_DECIMAL:
        raise ValueError("too many digits")
    return Decimal(f"{int.from_bytes(digits, 'big', signed=True)}e{-scale}")


def _read_logical(value: Any, schema: Any, _: Any) -> Any:
    """Read a logical type, such as a timestamp. An impossible value becomes text and raises
    nothing, so it rejects the message only if a monitor reads it.
    """
    logical = schema[_LENIENT]
    read = LOGICAL_READERS.get(f"{schema['type']}-{logical}")
    try:
        if read and logical == "decimal":
            return scaled(value, int(schema.get("scale", 0)))
        return read(value, schema, None) if read else value
    except (ValueError, TypeError, ArithmeticError):
        # As a bare number it could pass for a time in another unit.
        return value if isinstance(value, str | bytes) else f"an impossible {logical}, {value}"


LOGICAL_READERS.update(
    {f"{kind}-{_LENIENT}": _read_logical for kind in ("int", "long", "string", "bytes", "fixed")}
)


def _for_reading(schema: Any) -> Any:
    """A schema without its defaults, and with lenient logical types. fastavro would check both,
    although neither affects how bytes are read.
    """
    if isinstance(schema, list):
        return list(map(_for_reading, schema))
    if not isinstance(schema, dict):
        return schema
    kept = {key: value for key, value in schema.items() if key != "default"}
    for key in kept.keys() & {"type", "fields", "items", "values"}:
        kept[key] = _for_reading(kept[key])
    if "logicalType" in kept:
        kept[_LENIENT], kept["logicalType"] = kept["logicalType"], _LENIENT
    return kept


class AvroDecoder:
    """Decodes message bodies by one schema.

    Args:
        texts: The schemas that it refers to, and last the schema itself.

    Raises:
        ValueError: The schema is invalid or unsafe.
    """

    def __init__(self, texts: Sequence[str]) -> None:
        self._named: dict[str, Any] = {}
        try:
            *others, own = (_for_reading(json.loads(text)) for text in texts)
            for other in others:
                fastavro.parse_schema(other, self._named)
            # Only a record carries its references along. One of one field has the field's bytes.
            holder = {"type": "record", "name": "_body", "fields": [{"name": "it", "type": own}]}
            self._schema = fastavro.parse_schema(holder, self._named)
        except Exception as error:  # fastavro has no common base for what a bad schema raises
            raise ValueError(f"it is not valid Avro ({type(error).__name__})") from None
        self._recursive = False
        self._empty: dict[str, bool] = {}
        self._survey(self._schema, ())
        # The compiled reader recurses on the C stack, which a long enough chain would overflow.
        self._read: Any = (_read_py if self._recursive else fastavro).schemaless_reader

    def __call__(self, body: bytes, choice: Choice = None) -> Document:
        source = BytesIO(body)
        try:
            document = self._read(source, self._schema)["it"]
        except RecursionError:
            reason = f"the message nests deeper than the limit of {MAX_DEPTH} levels"
            raise Rejected("too_deep", reason) from None
        except Exception as error:  # nor for what damaged data raises
            reason = f"the message does not fit its Avro schema ({type(error).__name__})"
            raise Rejected("malformed", reason) from None
        if source.tell() != len(body):
            raise Rejected("malformed", "the message is longer than its Avro schema allows")
        return document

    def _survey(self, schema: Any, within: tuple[str, ...]) -> bool:
        """Note recursion, and refuse endless arrays. True if a value takes no bytes at all."""
        if isinstance(schema, str):
            if schema in within:
                self._recursive = True
                return False
            if schema in self._named and schema not in self._empty:
                self._empty[schema] = self._survey(self._named[schema], within)
            return self._empty.get(schema, schema == "null")
        if isinstance(schema, list):
            for branch in schema:
                self._survey(branch, within)
            return False
        kind = schema["type"]
        if kind in ("record", "error"):
            inner = (*within, schema["name"])
            empty = [self._survey(field["type"], inner) for field in schema["fields"]]
            return all(empty)
        if kind == "array" and self._survey(schema["items"], within):
            raise ValueError("it has an array of empty items, whose length no message size bounds")
        if kind == "map":
            self._survey(schema["values"], within)
        return bool(kind == "null" or (kind == "fixed" and schema["size"] == 0))
