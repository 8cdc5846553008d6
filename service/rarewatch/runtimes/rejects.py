"""Choosing among stored rejects, and grouping them by cause."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice

import msgspec

from rarewatch.config import Monitor

SEARCHED = 10_000
"""How many of the newest rejects are grouped."""
_FIELD = re.compile(r"`[^`]*`")
"""A cause is a fault's code with the first field or setting that its reason names. The rest of a
reason quotes the message, and so differs from one to the next."""


class _Fault(msgspec.Struct):
    monitor: str | None
    code: str = ""
    reason: str = ""


class _Origin(msgspec.Struct):
    topic: str
    timestamp: int | None = None


class _Reject(msgspec.Struct):
    faults: list[_Fault]
    origin: _Origin


def choose_rejects(newest_first: Iterable[str], monitor: Monitor | None, limit: int) -> list[str]:
    """The newest rejects that concern a monitor, oldest first.

    Args:
        newest_first: Stored rejects, as JSON texts.
        monitor: None for all. A message that could not be read at all concerns each monitor of its
            topic.
        limit: The most to return.
    """

    def is_wanted(text: str) -> bool:
        try:
            reject = msgspec.json.decode(text, type=_Reject)
        except (ValueError, RecursionError):  # anybody may write to the topic
            return False
        blamed = {fault.monitor for fault in reject.faults}
        if monitor is None or monitor.name in blamed:
            return True
        return None in blamed and reject.origin.topic in ("", *monitor.topics)

    return list(islice(filter(is_wanted, newest_first), limit))[::-1]


@dataclass
class _Group:
    first: int | None
    count: int
    newest: str
    fault: _Fault


def group_rejects(oldest_first: Iterable[str], monitor: str | None, limit: int) -> list[str]:
    """The newest reject of each cause, oldest first, from those that `choose_rejects` gave.

    Each has only that one fault, the `count` of messages with it, and the timestamp of the `first`.
    With a `monitor`, the faults that other monitors found in the same messages are left out.
    """
    groups: dict[tuple[str | None, ...], _Group] = {}
    for text in oldest_first:
        reject = msgspec.json.decode(text, type=_Reject)
        causes = {
            (reject.origin.topic, f.monitor, f.code, *_FIELD.findall(f.reason)[:1]): f
            for f in reject.faults
            if not monitor or f.monitor in (None, monitor)
        }
        for cause, fault in causes.items():
            old = groups.pop(cause, _Group(reject.origin.timestamp, 0, text, fault))
            groups[cause] = _Group(old.first, old.count + 1, text, fault)
    return [_group_json(group) for group in list(groups.values())[-limit:]]


def _group_json(group: _Group) -> str:
    fields = msgspec.json.decode(group.newest, type=dict[str, msgspec.Raw])
    own = {"faults": [group.fault], "count": group.count, "first": group.first}
    return msgspec.json.encode(fields | msgspec.structs.asdict(group.fault) | own).decode()
