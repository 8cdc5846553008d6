"""Before against after a known date: did the rate change, and by how much?"""

import math
from collections.abc import Mapping
from typing import Literal

import numpy as np

from rarewatch.config import Monitor
from rarewatch.engine import wording
from rarewatch.engine.local_time import DAY, HOUR, WEEK, rfc3339
from rarewatch.model.errors import ConfigError
from rarewatch.model.records import Published
from rarewatch.present.ledger import rates
from rarewatch.present.ledger.choosing import period
from rarewatch.present.ledger.exposure import is_time, unit_of
from rarewatch.present.ledger.rates import Rate
from rarewatch.present.ledger.shelf import Shelf
from rarewatch.present.ledger.tallies import pooled
from rarewatch_charts.comparison import dispersion_of, factor_interval

_BLOCKS = 24
"""The whole period is cut into so many or more, whose scatter gives the dispersion."""


class Side(Rate):
    since: str | None
    until: str | None


class Comparison(Published):
    monitor: str
    stream: dict[str, str]
    """The labels that were asked for. The streams that have them are added up."""
    streams: int
    unit: str
    added_up: bool
    """The exposure is the time of several streams together, so the rate is that of one."""
    at: str | None
    before: Side
    after: Side
    factor: float | None
    """The rate after over the rate before, allowing for a weekly rhythm that has been learned.
    Null if there was no defect before."""
    factor_interval: tuple[float, float | None]
    """At 80%. It has no upper end if there was no defect before."""
    dispersion: float
    """Variance over mean, as the intervals take it: 1 for independent defects."""
    verdict: Literal["better", "worse", "unclear"]
    """`unclear` if the interval includes 1."""
    message: str
    notes: list[str]


async def compare(
    shelf: Shelf,
    monitor: Monitor,
    labels: Mapping[str, str],
    at: str,
    since: str | None = None,
    until: str | None = None,
) -> Comparison:
    """Raises ConfigError unless there is exposure on both sides of `at`."""
    if monitor.family == "measurements":
        raise ConfigError(f"`compare` counts defects, and {monitor.name!r} reads measurements")
    try:
        moment = period(monitor, at, None)[0]
    except ConfigError as error:
        raise ConfigError(str(error).replace("`since`", "`at`")) from None
    known = await shelf.coverage(monitor)
    span = rates.covered(monitor, since, until, known)
    if span is None or not span[0] < moment < span[1]:
        raise ConfigError(f"there is nothing to compare around {at}: {_has(monitor, span)}")
    edges = _edges(*span, moment)
    streams = (await shelf.tallies(monitor, labels, edges, known)).streams
    if not streams:
        aim = ", ".join(f"{name}={value}" for name, value in labels.items())
        raise ConfigError(f"there is no stream of monitor {monitor.name!r} with {aim}")

    parts = slice(edges.index(moment)), slice(edges.index(moment), None)
    defects, exposure = pooled(streams, len(edges) - 1)
    usual = pooled(streams, len(edges) - 1, usual=True)[1]
    dispersion = dispersion_of((defects[part], usual[part]) for part in parts).allowing()
    then, now = ((float(defects[part].sum()), float(usual[part].sum())) for part in parts)
    before, after = (
        Side.of(
            monitor,
            float(defects[part].sum()),
            exposure[part].sum(),
            dispersion,
            since=rfc3339(start),
            until=rfc3339(end),
        )
        for part, start, end in zip(parts, (span[0], moment), (moment, span[1]), strict=True)
    )
    if not (before.exposure and after.exposure and then[1] and now[1]):
        side = "after" if before.exposure else "before"
        raise ConfigError(f"there is nothing to compare: nothing was made or watched {side} {at}")
    low, high = factor_interval(then, now, dispersion)
    factor = now[0] / now[1] / (then[0] / then[1]) if then[0] else None
    notes = rates.uncovered_notes(sum(sum(tally.uncovered) for tally in streams))
    if not np.isclose(then[1] / before.exposure, now[1] / after.exposure, rtol=0.02):
        notes.append(
            "The factor allows for the weekly rhythm: one side has more of its busy hours."
        )
    return Comparison(
        monitor=monitor.name,
        stream=dict(labels),
        streams=len(streams),
        unit=unit_of(monitor),
        added_up=is_time(monitor) and len(streams) > 1,
        at=rfc3339(moment),
        before=before,
        after=after,
        factor=factor,
        factor_interval=(low, high if high < math.inf else None),
        dispersion=dispersion,
        verdict="better" if high < 1 else "worse" if low > 1 else "unclear",
        message=_message(wording.moment_of(monitor, moment), factor, low, high),
        notes=notes,
    )


def _has(monitor: Monitor, span: tuple[float, float] | None) -> str:
    if span is None:
        return f"{monitor.name!r} has no data in that period"
    if monitor.input.time is None and not span[0]:
        return f"the rows of {monitor.name!r} have no times"
    first, last = (wording.moment_of(monitor, each) for each in span)
    return f"the data of {monitor.name!r} run from {first} to {last}"


def _edges(start: float, end: float, at: float) -> list[float]:
    """Blocks on both sides of a time. They are whole weeks, days or hours if there is room, so that
    neither a rhythm nor coarse times pass for clusters. The outermost take what is left over."""
    length = (end - start) / _BLOCKS
    length = next((length // unit * unit for unit in (WEEK, DAY, HOUR) if length >= unit), length)
    before, after = (max(int(side / length), 1) for side in (at - start, end - at))
    return [start, *(at + n * length for n in range(1 - before, after)), end]


def _message(when: str, factor: float | None, low: float, high: float) -> str:
    head = "Better" if high < 1 else "Worse" if low > 1 else "No clear change"
    if factor is None:
        return f"{head} since {when}: there was no defect before."
    times, first, last = (wording.number(each, 2) for each in (factor, low, high))
    return f"{head} since {when}: the rate is {times} times what it was (80%: {first} to {last})."
