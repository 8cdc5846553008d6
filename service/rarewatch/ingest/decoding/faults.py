"""The reasons for refusing a message, and the form in which a refusal is published."""

import base64
import reprlib
from typing import Any

import msgspec

from rarewatch.model.errors import Rejected
from rarewatch.model.messages import Reject

CODES = (
    "empty",
    "too_large",
    "too_deep",
    "malformed",
    "schema",
    "missing_field",
    "bad_value",
    "bad_label",
    "bad_time",
    "future",
)
"""Every code that reading can give. The engine has a few more of its own."""

KEPT_BYTES = 64 * 1024
"""How much of a rejected message's value is kept. Even if each byte needs escaping, the reject then
fits a Kafka message.
"""
_KEPT_SMALL = 1024
_KEPT_ITEMS = 20

_BRIEF = reprlib.Repr()
_BRIEF.maxlevel, _BRIEF.maxstring, _BRIEF.maxother = 1, 60, 60


def shown(value: object) -> str:
    """A user's value in a reason: short, and with no character that a terminal would obey."""
    return _BRIEF.repr(value)


def missing() -> Rejected:
    """The refusal of a value that is not there."""
    return Rejected("missing_field", "is missing or null")


def refused(code: str, value: object, problem: str) -> Rejected:
    """The error for a bad value. Its reason, `is VALUE, PROBLEM`, is later put after the field's
    name.
    """
    return Rejected(code, f"is {shown(value)}, {problem}")


def reject_json(reject: Reject) -> bytes:
    """The value of a record on the rejected topic."""
    message, first = reject.message, reject.faults[0]
    return msgspec.json.encode(
        {
            "version": 1,
            "code": first.code,
            "reason": first.reason,
            "monitor": first.monitor,
            "faults": reject.faults[:_KEPT_ITEMS],
            "origin": {
                "topic": message.topic,
                "partition": message.partition,
                "offset": message.offset,
                "timestamp": message.timestamp if (message.timestamp or 0) > 0 else None,
            },
            "value": _kept(message.value, KEPT_BYTES),
            "key": _kept(message.key, _KEPT_SMALL),
            "headers": [
                {"name": name[:_KEPT_SMALL], "value": _kept(value, _KEPT_SMALL)}
                for name, value in message.headers[:_KEPT_ITEMS]
            ],
        }
    )


def _kept(data: bytes | None, limit: int) -> dict[str, Any] | None:
    if data is None:
        return None
    part = data[:limit]
    try:
        text = part.decode()
    except UnicodeDecodeError:
        text = None
    return {
        "size": len(data),
        "truncated": len(data) > limit,
        "text": text,
        "base64": base64.b64encode(part).decode(),
    }
