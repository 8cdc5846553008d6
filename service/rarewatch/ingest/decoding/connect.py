"""The logical types of Kafka Connect and Debezium, which plain JSON cannot show."""

import base64
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from typing import Any

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_DECIMAL = "org.apache.kafka.connect.data.Decimal"
_DATES = ("org.apache.kafka.connect.data.Date", "io.debezium.time.Date")
_LONGEST = 100


def unscaled(encoded: Any, scale: Any) -> float:
    """A Connect decimal: base64 of a big-endian two's-complement integer. Raises ValueError."""
    if not isinstance(encoded, str | bytes) or not 0 < len(encoded) <= _LONGEST:
        raise ValueError
    if not isinstance(scale, int | str) or abs(places := int(scale)) > _LONGEST:
        raise ValueError
    data = base64.b64decode(encoded, validate=True) if isinstance(encoded, str) else encoded
    return float(f"{int.from_bytes(data, 'big', signed=True)}e{-places}")


def variable_decimal(value: dict[str, Any]) -> float:
    """Debezium's decimal that carries its own scale. Raises ValueError."""
    return unscaled(value.get("value"), value.get("scale"))


def decimal_or_same(value: Any, scale: Any) -> Any:
    """The decimal, if it is one. Anything else is left for the usual checks to judge."""
    try:
        return unscaled(value, scale)
    except ValueError:
        return value


def logical(value: Any, schema: Any, names: Sequence[str]) -> Any:
    """A value from a `{schema, payload}` envelope, converted to the decimal or date that its schema
    names.

    Timestamps are left alone, since their size tells their unit.

    Args:
        value: The value in the payload.
        schema: The envelope's schema.
        names: The keys that lead from the payload to the value.
    """
    try:
        for name in names:
            if schema["type"] == "array":
                schema = schema["items"]
            else:
                schema = next(field for field in schema["fields"] if field["field"] == name)
        if schema["name"] == _DECIMAL:
            return decimal_or_same(value, schema["parameters"]["scale"])
        if schema["name"] in _DATES:
            return (_EPOCH + timedelta(days=value)).date()
    except (LookupError, TypeError, StopIteration, OverflowError, ValueError):
        pass  # No schema speaks of this value, so it means what it says.
    return value
