"""Turning events, in order of time, into observations: one observer for each input kind."""

from rarewatch.config import Monitor
from rarewatch.engine.inputs.base import InputObserver
from rarewatch.engine.inputs.gaps import EventGaps
from rarewatch.engine.inputs.metered import Metered
from rarewatch.engine.inputs.reports import Counts, Inspections, Units, Values
from rarewatch.engine.inputs.windows import WindowCounts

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
    return WindowCounts if monitor.input.window else _BY_KIND[monitor.input.kind]
