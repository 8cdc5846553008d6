"""Giving a load to an engine, and what came of it."""

from collections import Counter
from collections.abc import Iterable, Sequence

from rarewatch.config import Monitor
from rarewatch.engine import Engine, label_names, lifecycle
from rarewatch.ingest.loading.packing import Load, Shape
from rarewatch.model.commands import Command
from rarewatch.model.records import Published

SHOWN = 20
_LONGEST_SENTENCE = 1000


class MonitorLoaded(Published):
    """What a load did to one monitor."""

    monitor: str
    streams: int
    added: int
    """Events that are new to their streams."""
    known: int
    """Events that their streams had already."""
    left_out: int
    watching: int
    """Of the load's streams, those that have a baseline now."""
    learning: int
    paused: int
    open_alarms: int
    alarms: list[str]
    """The messages of the first 20 that are still open."""
    notes: list[str]


class Loaded(Published):
    """What came of a load, or of one task's share of it."""

    load: str
    """Its id. A monitor's `command` records carry this, a hyphen and a number."""
    monitors: list[MonitorLoaded]


def mismatch(load: Load, monitors: Sequence[Monitor]) -> str | None:
    """Why these monitors cannot take the load, as a sentence with its remedy; None if they can."""
    shapes = {monitor.name: Shape.of(monitor) for monitor in monitors}
    remedy = "load with the service's own configuration, or reload the service first"
    for name, shape in load.shapes.items():
        if name not in shapes:
            known = ", ".join(shapes) or "none"
            return f"the service has no monitor {name} (it has: {known}); {remedy}"
        if shape != (own := shapes[name]):
            what = "kind, unit, window or cause"
            if label_names(own.scope) != label_names(shape.scope):
                what = "`by`"
            elif own.scope == shape.scope:
                what = "`volume`" if own.explain == shape.explain else "`explain`"
            return f"the service's monitor {name} has another {what}; {remedy}"
    return None


def apply(load: Load, engine: Engine, now: float) -> Loaded:
    """Add a load's events to an engine, at the wall-clock time `now`.

    The caller must first check for a `mismatch`, and then commit all the changes in one
    transaction.
    """
    outcomes = []
    for number, name in enumerate(load.shapes, 1):
        if not (events := load.events.get(name)):
            continue
        order = {"id": f"{load.id}-{number}", "note": load.note, "by": load.by, "at": load.at}
        command = Command.model_validate({"action": "load", "monitor": name, **order})
        learned = engine.learn(command, events, now)
        streams = engine.watches[name].streams
        own = {event.labels for event in events if not event.measure.output} & streams.keys()
        phases = Counter(lifecycle.phase(streams[labels]) for labels in own)
        outcomes.append(
            MonitorLoaded(
                monitor=name,
                streams=learned.streams,
                added=learned.added,
                known=learned.known,
                left_out=learned.left_out,
                watching=phases["monitoring"],
                learning=phases["learning"],
                paused=phases["paused"],
                open_alarms=len(learned.alarms),
                alarms=_some(learned.alarms),
                notes=_some(learned.notes),
            )
        )
    return Loaded(load=load.id, monitors=outcomes)


def added_up(outcomes: Iterable[Loaded]) -> list[MonitorLoaded]:
    """One for each monitor, from those of several tasks."""
    totals: dict[str, MonitorLoaded] = {}
    for part in (each for outcome in outcomes for each in outcome.monitors):
        if so_far := totals.get(part.monitor):
            sums = {key: getattr(so_far, key) + value for key, value in part if key != "monitor"}
            sums |= {key: _some(sums[key]) for key in ("alarms", "notes")}
            part = part.model_copy(update=sums)
        totals[part.monitor] = part
    return list(totals.values())


def _some(sentences: Iterable[str]) -> list[str]:
    return [text[:_LONGEST_SENTENCE] for text in dict.fromkeys(sentences)][:SHOWN]
