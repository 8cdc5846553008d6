"""Decides which records to write when a stream has been recomputed from an edited ledger.

It matches the alarms that were *published* before the edit with those *found* after it.

An incident keeps its id for as long as its period overlaps the published one. It does not page
again unless it escalates.
"""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

from rarewatch.engine.alarms.table import REOPENABLE
from rarewatch.engine.storage.alarm import Alarm

FURTHER = 1.3
"""A new escalation must state at least this many times the size that was last stated."""

Action = Literal["keep", "escalate", "end", "reopen", "stay_ended", "raise", "list", "revise"]


class Step(NamedTuple):
    """What to do about one published alarm, one found alarm, or a matched pair of them.

    | `action`     | `published` | `found` | What is written                          |
    | ------------ | ----------- | ------- | ---------------------------------------- |
    | `keep`       | as `found`  | either  | Nothing                                  |
    | `escalate`   | open        | open    | An escalation                            |
    | `end`        | open        | ended   | Its end                                  |
    | `reopen`     | ended       | open    | That it is open again, which is no page  |
    | `stay_ended` | ended       | open    | Nothing: it has not signalled since      |
    | `raise`      | none        | either  | The alarm, and its end if it is over     |
    | `list`       | none        | ended   | Nothing: it is history                   |
    | `revise`     | open        | none    | Its end, as `revised`                    |
    """

    action: Action
    published: Alarm | None
    found: Alarm | None


def reconcile(published: Sequence[Alarm], found: Sequence[Alarm], *, history: bool) -> list[Step]:
    """The steps from the alarms that people know to those that the ledger now supports.

    Args:
        published: In order of time.
        found: In order of time.
        history: The edit was a load, so an incident that is over is no news.
    """
    unmatched, steps = list(published), list[Step]()
    for alarm in reversed(found):
        twin = next((each for each in reversed(unmatched) if overlap(alarm, each)), None)
        if twin is not None:
            unmatched.remove(twin)
            steps.append(Step(_between(twin, alarm), twin, alarm))
            continue
        known = any(overlap(alarm, each) for each in published)
        superseded = any(
            s.found and s.found.direction == alarm.direction and s.published for s in steps
        )
        if alarm.open or not known:
            is_news = alarm.open or not (history or superseded)
            steps.append(Step("raise" if is_news else "list", None, alarm))
    steps += [Step("revise" if each.open else "keep", each, None) for each in reversed(unmatched)]
    return steps[::-1]


def _between(twin: Alarm, alarm: Alarm) -> Action:
    """The action for a found `alarm` and the published `twin` whose period it overlaps."""
    if twin.open and alarm.open:
        told = max(twin.escalated_to, abs(twin.change.factor or twin.change.size))
        further = alarm.escalations > twin.escalations and alarm.escalated_to >= FURTHER * told
        return "escalate" if further else "keep"
    if twin.open:
        return "end"
    if not alarm.open:
        return "keep"
    since = _or(alarm.last_signal_time, math.inf) > _or(twin.resolved_time, -math.inf)
    if twin.resolved_reason in REOPENABLE:
        return (
            "reopen" if since or twin.doubted or twin.resolved_reason == "revised" else "stay_ended"
        )
    return "raise" if since else "stay_ended"


def _or(time: float | None, default: float) -> float:
    return default if time is None else time


def overlap(one: Alarm, other: Alarm) -> bool:
    """Whether two alarms have the same direction, and the same id or overlapping periods."""
    starts = [_or(a.change_time, -math.inf) for a in (one, other)]
    ends = [
        math.inf if a.open else _or(a.resolved_time, _or(a.time, math.inf)) for a in (one, other)
    ]
    return one.direction == other.direction and (one.id == other.id or max(starts) < min(ends))
