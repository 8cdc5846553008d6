"""Protobuf bodies, read with the schema that wrote them."""

from collections.abc import Callable, Mapping
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from decimal import Decimal
from typing import Any
from zoneinfo import ZoneInfo

from google.protobuf.json_format import MessageToDict
from google.protobuf.message import DecodeError
from google.protobuf.message_factory import GetMessageClass

from rarewatch.ingest.decoding.avro import scaled
from rarewatch.ingest.decoding.framing import Choice
from rarewatch.ingest.decoding.proto_files import load_files
from rarewatch.model.errors import Rejected
from rarewatch.model.messages import Document

MAX_VALUES = 2_000_000
"""The most values in one message. Fields that were not sent take no bytes, so its size does not
bound them.
"""
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_WRAPPED = ("Double", "Float", "Int64", "UInt64", "Int32", "UInt32", "Bool", "String", "Bytes")
_PLAIN: dict[str, Callable[[Any], Any]] = {
    "google.protobuf.Timestamp": lambda m: _EPOCH + timedelta(0, m.seconds, m.nanos // 1000),
    "google.protobuf.Duration": lambda m: m.seconds + m.nanos / 1e9,
    "google.type.Date": lambda m: date(m.year, m.month, m.day),
    "google.type.TimeOfDay": lambda m: time(m.hours, m.minutes, m.seconds, m.nanos // 1000),
    "google.type.DateTime": lambda m: datetime(
        m.year, m.month, m.day, m.hours, m.minutes, m.seconds, m.nanos // 1000, _zone(m)
    ),
    "google.type.Decimal": lambda m: Decimal(m.value or 0),
    "confluent.type.Decimal": lambda m: scaled(m.value, m.scale),
    **{f"google.protobuf.{name}Value": lambda m: m.value for name in _WRAPPED},
}
"""The messages that stand for one value."""
_JSON = ("google.protobuf.Struct", "google.protobuf.Value", "google.protobuf.ListValue")


def _zone(moment: Any) -> tzinfo | None:
    """Of a `google.type.DateTime`. Without one it is a local time, in the monitor's `timezone`."""
    if moment.HasField("utc_offset"):
        return timezone(timedelta(seconds=moment.utc_offset.seconds))
    return ZoneInfo(moment.time_zone.id) if moment.HasField("time_zone") else None


class ProtobufDecoder:
    """Decodes message bodies by one schema.

    Args:
        texts: By name, the .proto files that it imports, and last the schema itself.

    Raises:
        ValueError: The schema is invalid.
    """

    def __init__(self, texts: Mapping[str, str]) -> None:
        self._file = load_files(texts)
        self._messages = list(self._file.message_types_by_name.values())
        if not self._messages:
            raise ValueError("it defines no message")
        self._by_name = {message.name: message for message in self._messages}

    def __call__(self, body: bytes, choice: Choice = None) -> Document:
        try:
            kind, body = self._choose(body, choice)
        except (KeyError, IndexError):
            raise Rejected("malformed", "the message names no type of its schema") from None
        try:
            return _Conversion().message(GetMessageClass(kind).FromString(body))
        except (DecodeError, UnicodeError):
            raise Rejected("malformed", "the message does not fit its Protobuf schema") from None

    def _choose(self, body: bytes, choice: Choice) -> tuple[Any, bytes]:
        if isinstance(choice, bytes):
            return self._by_indexes(choice or b"\x00")[0], body
        if choice:
            return self._by_name[choice], body
        # Apicurio's prefix is a message of its own, after its length: the name, as field 1.
        if len(body) > 3 and body[1] == 0x0A and body[0] == body[2] + 2:
            name = body[3 : body[0] + 1].decode(errors="replace")
            if name in self._by_name:
                return self._by_name[name], body[body[0] + 1 :]
        return self._by_indexes(body) if choice is None else (self._messages[0], body)

    def _by_indexes(self, data: bytes) -> tuple[Any, bytes]:
        """Confluent's prefix is a count, then an index for each level. A count of 0 means [0]."""
        count, at = _zigzag(data, 0)
        kind, level = self._messages[0], self._messages
        for _ in range(count):
            index, at = _zigzag(data, at)
            kind = level[index]
            level = list(kind.nested_types)
        return kind, data[at:]


def _zigzag(data: bytes, at: int) -> tuple[int, int]:
    """The number at this place, which may not be negative, and the place after it."""
    value = 0
    for shift in range(0, 35, 7):
        byte, at = data[at], at + 1
        value |= (byte & 0x7F) << shift
        if byte < 0x80:
            break
    if value & 1:
        raise IndexError
    return value >> 1, at


class _Conversion:
    """Converts one Protobuf message to a document. A field that was not sent becomes its default,
    or else null.
    """

    def __init__(self) -> None:
        self._left = MAX_VALUES

    def message(self, message: Any) -> Any:
        kind = message.DESCRIPTOR
        try:
            if kind.full_name in _PLAIN:
                return _PLAIN[kind.full_name](message)
            if kind.full_name in _JSON:
                return MessageToDict(message)
        except (
            ValueError,
            ArithmeticError,
            KeyError,
            OSError,
        ):  # harmless unless a monitor reads it
            return f"an impossible {kind.name}"
        self._left -= len(kind.fields)
        if self._left < 0:
            raise Rejected("too_large", f"the message holds more than {MAX_VALUES:,} values")
        sent = {field.name: value for field, value in message.ListFields()}
        return {field.name: self._field(field, sent.get(field.name)) for field in kind.fields}

    def _field(self, field: Any, value: Any) -> Any:
        if field.message_type and field.message_type.GetOptions().map_entry:
            inner = field.message_type.fields_by_name["value"]
            return {str(key): self._value(inner, value[key]) for key in value or ()}
        if field.is_repeated:
            return [self._value(field, each) for each in value or ()]
        if value is None:
            if field.has_presence and not field.has_default_value:
                return None
            value = field.default_value
        return self._value(field, value)

    def _value(self, field: Any, value: Any) -> Any:
        if field.message_type:
            return self.message(value)
        if field.enum_type and (known := field.enum_type.values_by_number.get(value)):
            return known.name
        return value
