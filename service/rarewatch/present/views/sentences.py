"""The phrases that the page shows. They are the records' own, so that the two cannot disagree."""

from rarewatch.config import Monitor
from rarewatch.config.monitor import UNIT_SECONDS
from rarewatch.engine import Alarm, Stream, wording
from rarewatch_charts.contract import Baseline

_SUBJECTS = {
    "measurements": ("The mean is", "The mean was"),
    "units": ("Failures are", "Failures were"),
}


def headline(monitor: Monitor, alarm: Alarm) -> str:
    """Such as `Defects are about 2.8 times as frequent`."""
    present, past = _SUBJECTS.get(monitor.family, ("Defects are", "Defects were"))
    if not alarm.change.models:  # `every_defect`
        return "A defect was found"
    if wording.is_burst(alarm.change):
        return f"{present if alarm.open else past} far more frequent"
    amount = wording.amount(monitor, alarm.change, alarm.direction)
    return f"{present if alarm.open else past} {amount}"


def risen(monitor: Monitor, stream: Stream) -> str | None:
    earlier, baseline = stream.watching.earlier if stream.watching else None, stream.baseline
    if earlier is None or baseline is None:
        return None
    if monitor.family == "measurements":
        return (
            f"Beyond its earlier level: the mean is {baseline.level:.5g}, and was {earlier[0]:.5g}."
        )
    times = wording.number(baseline.level / earlier[0], 2)
    return f"Above its earlier level: about {times} times as frequent."


def unit(monitor: Monitor) -> str:
    """What an observation is measured in; empty where nobody said."""
    stated = monitor.family == "measurements" and "unit" in monitor.model_fields_set
    return monitor.unit if stated else monitor.gap_unit


def spread(baseline: Baseline | None) -> float | None:
    return baseline.posterior()["sd"] if baseline and baseline.family == "measurements" else None


def usual(monitor: Monitor, baseline: Baseline | None) -> str:
    """Such as `one every 10 hours`. A mean has as many digits as its spread makes worth reading."""
    if baseline is None:
        return ""
    if monitor.gap_unit in UNIT_SECONDS and not 1 <= baseline.expected < 1000:
        return f"one every {wording.duration(baseline.expected * UNIT_SECONDS[monitor.gap_unit])}"
    if (sd := spread(baseline)) is None:
        return wording.level(monitor, baseline)
    decimals = 1 - int(f"{sd:.1e}".partition("e")[2])
    mean = f"{baseline.level:,.{max(decimals, 0)}f}" if decimals < 12 else f"{baseline.level:.6g}"
    return f"a mean of {mean} {unit(monitor)}".rstrip()
