"""From the bytes of a message to a document: JSON, or Avro or Protobuf from a registry."""

import json
from collections.abc import Callable, Sequence
from typing import Any

import msgspec
import numpy as np

from rarewatch.ingest.decoding.framing import Part, SchemaId, unframe
from rarewatch.ingest.decoding.limits import MAX_DEPTH, MAX_MESSAGE_BYTES
from rarewatch.ingest.decoding.registry import SchemaNeeded, SchemaRegistry
from rarewatch.model.errors import Rejected
from rarewatch.model.messages import Document, Message

Values = list[bytes | None]
"""The `value` of each of some messages."""

_decode = msgspec.json.Decoder().decode
_SHALLOW_BYTES = 2 * MAX_DEPTH + 1
"""JSON of this length has no room to nest too deeply."""


def _too_deep() -> Rejected:
    return Rejected("too_deep", f"the message nests deeper than the limit of {MAX_DEPTH} levels")


def check_depth(document: Document) -> None:
    level = [document]
    for _ in range(MAX_DEPTH + 1):
        containers = [node for node in level if isinstance(node, dict | list)]
        if not containers:
            return
        level = [
            child
            for node in containers
            for child in (node.values() if isinstance(node, dict) else node)
        ]
    raise _too_deep()


def check_size(size: int) -> None:
    if size > MAX_MESSAGE_BYTES:
        raise Rejected("too_large", f"the message has {size:,} bytes; the limit is 1 MiB")


def decode_json(data: bytes) -> Document:
    """One JSON text, within the limits."""
    check_size(len(data))
    try:
        try:
            document = _decode(data)
        except ValueError:
            # This takes NaN, a byte-order mark and lone surrogates, which do no harm in a field
            # that nobody reads. In one that is read they are refused by name.
            document = json.loads(data)
    except RecursionError:
        raise _too_deep() from None
    except UnicodeError:
        raise Rejected("malformed", "the message is not JSON, nor even UTF-8 text") from None
    except ValueError as error:
        raise Rejected("malformed", f"the message is not JSON: {error}") from None
    if data.count(b"{") + data.count(b"[") > MAX_DEPTH:
        check_depth(document)
    return document


def decode_plain(
    payloads: list[Any], decode: Callable[[bytes], Any] = _decode, most: int = MAX_MESSAGE_BYTES
) -> list[Document] | None:
    """Decode a whole batch at once; None unless all of it is strict JSON in UTF-8 and within the
    limits.

    Args:
        payloads: The messages' values.
        decode: The JSON decoder.
        most: The most bytes that a value may have.
    """
    try:
        if (longest := max(map(len, payloads))) > most:
            return None
        documents = list(map(decode, payloads))
        if not (joined := b"\0".join(payloads)).isascii():
            joined.decode()  # `decode` does not check the text that it skips
        if longest > _SHALLOW_BYTES:
            for position in _may_be_deep(joined):
                is_whole = decode is _decode
                check_depth(documents[position] if is_whole else _decode(payloads[position]))
    except (ValueError, TypeError, RecursionError, Rejected):
        return None
    return documents


def _may_be_deep(joined: bytes) -> list[int]:
    """Which of some JSON texts, joined by NUL, open more objects and arrays than the limit."""
    codes = np.frombuffer(joined, np.uint8)
    opening = np.flatnonzero(codes | 0x20 == ord("{"))  # or `[`, which differs in that bit
    counts = np.bincount(np.flatnonzero(codes == 0).searchsorted(opening))
    return list(np.flatnonzero(counts > MAX_DEPTH).tolist())


class Payloads:
    """Decodes values and keys, with the schemas that a registry has already fetched."""

    def __init__(self, schemas: SchemaRegistry | None) -> None:
        self._schemas = schemas

    def may_name_schema(self, messages: Sequence[Message]) -> bool:
        """Whether a header may say that what looks like JSON is not."""
        return self._schemas is not None and any(m.headers for m in messages)

    def documents(
        self, messages: Sequence[Message], values: Values
    ) -> tuple[list[Document], dict[int, Rejected]]:
        """Each message's document, and by position the reasons for those that have none."""
        if not self.may_name_schema(messages) and (plain := decode_plain(values)):
            return plain, {}
        documents: list[Document] = [None] * len(messages)
        failures: dict[int, Rejected] = {}
        needed: set[SchemaId] = set()
        for position, message in enumerate(messages):
            try:
                documents[position] = self._document(message.value, message, "value")
            except Rejected as refusal:
                failures[position] = refusal
            except SchemaNeeded as need:
                needed |= need.ids
        if needed:
            raise SchemaNeeded(needed)
        return documents, failures

    def key(self, message: Message) -> Document:
        """The key as a document; None if it is not one."""
        try:
            return self._document(message.key, message, "key")
        except Rejected:
            return None

    def _document(self, data: bytes | None, message: Message, part: Part) -> Document:
        if data is None:
            raise Rejected("empty", "the message is null; `tombstones: ignore` would skip it")
        check_size(len(data))
        frame = unframe(data, message, part)
        if not data and not (frame and self._schemas):  # Protobuf sends no field that is zero
            raise Rejected("empty", "the message is empty")
        if frame is None:
            return decode_json(data)
        schema_id, body, choice = frame
        if body[:16].lstrip()[:1] in (b"{", b"["):
            try:
                return decode_json(body)
            except Rejected as refusal:
                if self._schemas is None or refusal.code != "malformed":
                    raise
        if self._schemas is None:
            raise Rejected(
                "schema",
                f"the message is not JSON; if it is Avro or Protobuf (schema {schema_id}), "
                "configure a `schema_registry`",
            )
        decode = self._schemas.decoder(schema_id)
        if decode is None:
            return decode_json(body)
        document = decode(body, choice)
        check_depth(document)
        return document
