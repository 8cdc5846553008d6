"""Turning events, in order of time, into observations: one observer for each input kind."""

from rarewatch.config import Monitor
from rarewatch.engine.observers.base import InputObserver
from rarewatch.engine.observers.gaps import EventGaps
from rarewatch.engine.observers.metered import Metered
from rarewatch.engine.observers.reports import Counts, Inspections, Units, Values
from rarewatch.engine.observers.windows import Windows

__all__ = ["InputObserver", "observer_for"]

_BY_KIND: dict[str, type[InputObserver]] = {
    "events": EventGaps,
    "gaps": Values,
    "measurements": Values,
    "counts": Counts,
    "units": Units,
    "inspections": Inspections,
}


def observer_for(monitor: Monitor) -> type[InputObserver]:
    if monitor.volume:
        return Metered
    return Windows if monitor.input.window else _BY_KIND[monitor.input.kind]
