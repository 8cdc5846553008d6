"""Numbers, durations, rates and sizes of change, in the words of a line engineer."""

from rarewatch.config import Monitor
from rarewatch.engine.local_time import DAY
from rarewatch.engine.storage.stream import Stream
from rarewatch.model.records import Change
from rarewatch_charts.contract import Baseline, Direction

_COUNTLESS = 1000
"""A shift of more standard deviations means a nearly constant baseline, so no figure is given."""


def number(value: float, digits: int = 3) -> str:
    """Format to `digits` significant digits, with no exponent in the range people read easily."""
    rounded = float(f"{value:.{digits}g}")
    return f"{rounded:,.0f}" if 1000 <= abs(rounded) < 1e12 else f"{rounded:g}"


def duration(seconds: float) -> str:
    """Such as `2.5 hours`."""
    units = (("day", DAY), ("hour", 3600.0), ("minute", 60.0), ("second", 1.0))
    name, length = next((unit for unit in units if seconds >= unit[1]), units[-1])
    amount = number(seconds / length, 2)
    return f"{amount} {name}" if amount == "1" else f"{amount} {name}s"


def terms(monitor: Monitor, stream: Stream) -> Monitor:
    """The monitor to word a stream's messages by: without `volume` until the stream is metered."""
    return monitor if stream.model.metered else monitor.on_time


def per(monitor: Monitor) -> str:
    """What a rate of counts is per."""
    if monitor.volume:
        return "unit"
    if monitor.input.window:
        return monitor.unit.removesuffix("s")
    return "unit of exposure" if monitor.input.exposure else "sample"


def per_unit(chance: float) -> str:
    """Such as `1 in 6,400 units (160 ppm)`."""
    if chance > 0.5:
        return f"{number(chance, 2)} per unit"
    return f"1 in {number(1 / chance, 2)} units ({number(1e6 * chance, 2)} ppm)"


def level(monitor: Monitor, baseline: Baseline) -> str:
    """What is normal, such as `one every 10 hours`."""
    if monitor.family == "measurements":
        return f"a mean of {number(baseline.level, 5)}"
    if monitor.volume:
        return per_unit(baseline.level) + ", weighted by product" * bool(monitor.volume.mix)
    if monitor.family == "units":
        return f"one in {number(baseline.expected)} units"
    if monitor.family == "counts":
        if per(monitor) == "unit of exposure" and 0 < baseline.level < 0.01:
            times, many = (1e6, "million") if baseline.level < 1e-4 else (1e4, "10,000")
            return f"{number(times * baseline.level)} per {many} units of exposure"
        return f"{number(baseline.level)} per {per(monitor)}"
    if monitor.gap_unit:
        return f"one every {number(baseline.expected)} {monitor.gap_unit}"
    return f"a mean gap of {number(baseline.expected)}"


def amount(monitor: Monitor, change: Change, direction: Direction) -> str:
    """How much has changed, such as `about 2.8 times as frequent`."""
    if change.factor is None:
        way = "higher" if monitor.oriented(direction) == "worse" else "lower"
        if abs(change.size) > _COUNTLESS:
            return f"far {way}"
        return f"about {number(abs(change.size), 2)} standard deviations {way}"
    if change.factor >= 1.15:
        return f"about {number(change.factor, 2)} times as frequent"
    if change.factor < 0.01:
        return "over 99% less frequent"
    percent = number(abs(change.factor - 1) * 100, 2)
    return f"about {percent}% {'more' if change.factor >= 1 else 'less'} frequent"
