"""Choosing among stored rejects."""

from collections.abc import Iterable
from itertools import islice

import msgspec

from rarewatch.config import Monitor


class _Fault(msgspec.Struct):
    monitor: str | None


class _Origin(msgspec.Struct):
    topic: str


class _Reject(msgspec.Struct):
    faults: list[_Fault]
    origin: _Origin


def choose_rejects(newest_first: Iterable[str], monitor: Monitor | None, limit: int) -> list[str]:
    """Oldest first. A message that could not be read at all concerns each monitor of its topic."""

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
