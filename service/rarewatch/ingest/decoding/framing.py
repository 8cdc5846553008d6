"""Where a message names its schema: before the body or in a header, as Confluent or Apicurio do."""

from typing import Literal, NamedTuple
from uuid import UUID

from rarewatch.ingest.decoding.rows import header
from rarewatch.model.messages import Message

Part = Literal["key", "value"]


class ApicurioId(NamedTuple):
    """An id of Apicurio's own. If the message does not say which `kind`,
    `schema_registry.apicurio_ids` does.
    """

    number: int
    kind: Literal["global", "content"] | None = None

    def __str__(self) -> str:
        return f"{self.number} (Apicurio's {self.kind or 'eight-byte'} id)"


class SubjectsId(NamedTuple):
    """A Confluent schema id with the topic's subject. Each context numbers its own schemas, and the
    registry finds the context by the subject.
    """

    number: int
    subject: str

    def __str__(self) -> str:
        return str(self.number)


SchemaId = int | str | SubjectsId | ApicurioId
"""A schema's number, its GUID, its number under a subject, or an id of Apicurio's own."""
Choice = bytes | str | None
"""Which message of a Protobuf schema is meant: by Confluent's indexes, or by Apicurio's name.
None: the body begins with one of the two. An empty name: the body may begin with a name."""


class SchemaHeader(NamedTuple):
    schema: SchemaId
    body: bytes
    choice: Choice = None


def unframe(data: bytes, message: Message, part: Part) -> SchemaHeader | None:
    """Split a key or a value into its schema id and its body. None if neither it nor a header names
    a schema.

    Args:
        data: The bytes of that part.
        message: The message, for its headers and its topic.
        part: `key` or `value`.
    """
    frame = (_from_headers(data, message, part) if message.headers else None) or _from_prefix(data)
    if frame and message.topic and isinstance(frame.schema, int):
        return SchemaHeader(
            SubjectsId(frame.schema, f"{message.topic}-{part}"), frame.body, frame.choice
        )
    return frame


def _from_prefix(data: bytes) -> SchemaHeader | None:
    if data[:1] == b"\x00" and len(data) >= 5:
        # No schema has the number 0, and what follows it here is neither JSON nor white space.
        if len(data) >= 9 and 0 < (wide := int.from_bytes(data[1:9], "big")) < 1 << 27:
            return SchemaHeader(ApicurioId(wide), data[9:], "")
        return SchemaHeader(int.from_bytes(data[1:5], "big"), data[5:])
    if data[:1] == b"\x01" and len(data) >= 17:
        return SchemaHeader(str(UUID(bytes=data[1:17])), data[17:])
    return None


def _from_headers(data: bytes, message: Message, part: Part) -> SchemaHeader | None:
    if named := _from_prefix(header(message, f"__{part}_schema_id") or b""):
        return SchemaHeader(named.schema, data, named.body)
    for kind in ("global", "content"):
        if len(number := header(message, f"apicurio.{part}.{kind}Id") or b"") in (4, 8):
            name = header(message, "apicurio.protobuf.type" + (".key" if part == "key" else ""))
            schema = ApicurioId(int.from_bytes(number, "big"), kind)
            return SchemaHeader(schema, data, (name or b"").decode(errors="replace"))
    return None
