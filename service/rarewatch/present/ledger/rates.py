"""Defects over exposure, as summaries and comparisons give and say them."""

from typing import Self

from rarewatch.config import Monitor
from rarewatch.engine import wording
from rarewatch.model.records import Published
from rarewatch.present.ledger.choosing import period
from rarewatch.present.ledger.defects import plain
from rarewatch.present.ledger.exposure import counts_units
from rarewatch.present.ledger.tallies import Coverage
from rarewatch_charts.comparison import rate_interval

INSTANT = 1e-6
"""A period's last moment is included, so its last edge is this much later."""


class Rate(Published):
    defects: int | float
    exposure: float
    """In the `unit`: running time, or what was made or inspected."""
    rate: float | None
    """Defects per unit of exposure; null with no exposure."""
    rate_interval: tuple[float, float] | None
    """At 80%, allowing for the dispersion."""
    ppm: float | None
    """The rate per million, where exposure is what was made or inspected."""

    @classmethod
    def of(
        cls, monitor: Monitor, defects: float, exposure: float, dispersion: float, /, **more: object
    ) -> Self:
        exposure = round(float(exposure), 6)
        rate = defects / exposure if exposure else None
        interval = rate_interval(defects, exposure, dispersion) if exposure else None
        if interval and monitor.input.kind == "units":  # no more than all of them can fail
            interval = interval[0], min(interval[1], 1.0)
        return cls(
            defects=plain(defects),
            exposure=exposure,
            rate=rate,
            rate_interval=interval,
            ppm=1e6 * rate if rate is not None and counts_units(monitor) else None,
            **more,
        )


def covered(
    monitor: Monitor, since: str | None, until: str | None, known: Coverage
) -> tuple[float, float] | None:
    """The two edges of as much of a period as the books cover; None if that is nothing."""
    start, end = period(monitor, since, until)
    if known.first is None or known.last is None or start > known.last or end < known.first:
        return None
    return max(start, known.first), round(min(end, known.last) + INSTANT, 6)


def amount(value: float) -> str:
    """Three digits or more, and no exponent for large numbers."""
    return f"{value:,.0f}" if value >= 100 else wording.number(value, 3)


def rate_text(rate: float | None, unit: str, in_ppm: bool) -> str:
    if rate is None:
        return ""
    if in_ppm:
        return f"{amount(1e6 * rate)} ppm"
    return f"{amount(rate)} per {unit.removesuffix('s')}"


def in_words(found: Rate, unit: str, added_up: bool) -> str:
    """Such as `12 defects in 48,000 units, or 250 ppm`. Several streams have stream-hours."""
    unit = f"stream-{unit}" if added_up else unit
    defects = f"{found.defects:,} defect{'s' * (found.defects != 1)}"
    if found.rate is None:
        return f"{defects}, with no exposure"
    rate = rate_text(found.rate, unit, found.ppm is not None)
    return f"{defects} in {amount(found.exposure)} {unit}, or {rate}"


def uncovered_notes(defects: float) -> list[str]:
    if not defects:
        return []
    return [
        f"For {plain(defects):,} of the defects no exposure is known, so rates are too high. "
        "Choose a period in which it was reported throughout."
    ]
