"""What a change of configuration will do to streams, and how their pages would have differed."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime

from rarewatch.config import Monitor
from rarewatch.engine import Engine
from rarewatch.engine.settings import SettingDigests, scope_of
from rarewatch.model.records import AlarmRecord, Record


def effects(old: Monitor | None, new: Monitor | None) -> list[str]:
    """In sentences, from the digests by which the engine itself tells what has changed."""
    if old is None:
        return ["Its streams start afresh, unless it has parked ones from an earlier time."]
    if new is None:
        return ["Its streams are parked, and their open alarms end."]
    if scope_of(old) != scope_of(new):
        return ["Its streams are parked, and their open alarms end. New ones start afresh."]
    return list(_on_streams(old, new)) or ["Its streams go on as they are."]


def _on_streams(old: Monitor, new: Monitor) -> Iterator[str]:
    before, after = SettingDigests.of(old), SettingDigests.of(new)
    if before.baseline != after.baseline:
        yield _on_baseline(old, new)
    if before.clock != after.clock or bool(old.volume) != bool(new.volume):
        yield "Its streams carry their baselines over to the new measure of exposure."
    if old.worse != new.worse:
        yield "Its streams' open alarms end, and their charts restart."
    elif restarted := [
        chart.name
        for chart, settings in zip(new.charts, after.charts, strict=True)
        if settings not in before.charts
    ]:
        yield f"These charts start from zero: {', '.join(restarted)}."
    if old.together != new.together:
        yield (
            "Its streams are watched in groups, as `together` now says."
            if new.together
            else "Its streams are watched one by one, and its groups' open alarms end."
        )
    if before.design != after.design:
        yield "Its streams' limits are set anew."


def _on_baseline(old: Monitor, new: Monitor) -> str:
    was, now = old.baseline, new.baseline
    if now.adaptive:
        if now.since and now.since != was.since:
            return "Streams that have learned from before `since` relearn, and their alarms end."
        return "Its streams go on from what they have learned."
    if now.until:
        return "Its streams relearn from the dates given, and their open alarms end."
    if not now.size:
        return "Its streams take the stated baseline at once."
    if was.adaptive and new.model in (None, "auto"):
        return "Its streams freeze what they have learned, or relearn if that is too little."
    if not was.size:
        return "Its streams relearn afresh, watch nothing meanwhile, and their open alarms end."
    return (
        "Its streams relearn from their baseline's sample; afresh if that had over 1,000 "
        "observations."
    )


def tried(engine: Engine, monitors: Sequence[Monitor]) -> dict[str, Counter[str]]:
    """Switch a replay's engine to other monitors, and count what that does, by monitor.

    The keys are `streams`, and of those the `parked`, the `relearning` and the `redesigned`; and
    the `alarms` that ended.
    """
    counts = defaultdict[str, Counter[str]](Counter)
    before = [
        (name, stream, bool(stream.charts))
        for name, pipeline in engine.watches.items()
        for stream in pipeline.streams.values()
    ]
    engine.take()
    engine.reconfigure(monitors, engine.context.engine_state.now)
    records = engine.take().records
    limited = {(r.monitor, *r.stream.values()) for r in records if r.type == "baseline"}
    for name, stream, was_watching in before:
        counts[name]["streams"] += 1
        if name not in engine.watches or not engine.watches[name].registry.holds(stream):
            counts[name]["parked"] += 1
        elif was_watching and not stream.charts:
            counts[name]["relearning"] += 1
        elif (name, *stream.labels) in limited:
            counts[name]["redesigned"] += 1
    for record in records:
        counts[record.monitor]["alarms"] += record.type == "resolved"
    return counts


@dataclass
class Paged:
    """An alarm that paged. It lasted from `start` to `end`, in seconds or else in observations."""

    alarm: AlarmRecord
    start: float
    end: float = math.inf
    escalations: int = 0


def paged(records: Sequence[Record]) -> list[Paged]:
    found: dict[str, Paged] = {}
    for record in records:
        if record.type == "alarm" and record.pages:
            found.setdefault(record.alarm, Paged(record, _place(record))).end = math.inf
        elif record.type == "escalation" and record.alarm in found:
            found[record.alarm].escalations += record.pages
        elif record.type == "resolved" and record.alarm in found:
            found[record.alarm].end = _place(record)
    return sorted(found.values(), key=lambda each: each.start)


def _place(record: Record) -> float:
    return datetime.fromisoformat(record.time).timestamp() if record.time else record.index


def paired(old: Sequence[Paged], new: Sequence[Paged]) -> list[tuple[Paged | None, Paged | None]]:
    """In order of time. Two alarms are one if they have one stream and direction, and overlap."""
    waiting = defaultdict[object, list[Paged]](list)
    for each in new:
        waiting[_aim(each)].append(each)
    pairs: list[tuple[Paged | None, Paged | None]] = []
    for each in old:
        others = waiting[_aim(each)]
        same = next((o for o in others if o.start <= each.end and each.start <= o.end), None)
        if same:
            others.remove(same)
        pairs.append((each, same))
    pairs += [(None, each) for others in waiting.values() for each in others]
    return sorted(pairs, key=lambda pair: min(each.start for each in pair if each))


def _aim(found: Paged) -> object:
    alarm = found.alarm
    return alarm.monitor, alarm.direction, *sorted((alarm.stream | (alarm.group or {})).items())
