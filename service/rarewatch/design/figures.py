"""Working out what each chart of a stream promises."""

from collections.abc import Iterator, Sequence

from rarewatch.config import Monitor
from rarewatch.config.base import SECONDS
from rarewatch.config.monitor import UNIT_SECONDS
from rarewatch.design.model import ChartDelay, ChartDesign
from rarewatch.design.situation import Situation
from rarewatch.engine import limits_json
from rarewatch_charts.adaptive import PredictiveChart
from rarewatch_charts.composite import CompositeCusum
from rarewatch_charts.contract import Chart
from rarewatch_charts.cusum import Cusum
from rarewatch_charts.ewma import EwmaChart
from rarewatch_charts.mirror import Mirrored
from rarewatch_charts.scan import ScanChart
from rarewatch_charts.shewhart import CqcChart

MONTH = 30 * SECONDS["d"]

_MULTIPLIERS = {"worse": (1.5, 2.0, 3.0, 5.0), "better": (0.5, 0.2)}
_STEPS = (0.5, 1.0, 2.0, 3.0)
"""Shifts in standard deviations, or as powers of a small design shift."""
_CURVE = (0.15, 0.3, 0.5, 0.75, 1.0, 1.5, 2.0)


def describe(
    situation: Situation,
    shifts: Sequence[float] | None = None,
    streams: int = 1,
    *,
    curves: bool = False,
) -> Iterator[ChartDesign]:
    """A design for each chart. Without `shifts`, typical ones on the sides that it watches."""
    monitor, pace = situation.monitor, pace_of(situation)
    pooled = monitor.together is not None
    for config, chart in zip(monitor.charts, situation.charts, strict=True):
        observations = chart.points_per_false_alarm * chart.observations_per_point
        none = _no_shift(situation)
        wanted = _usual_shifts(situation, chart) if shifts is None else shifts
        wanted = [none, *(shift for shift in wanted if _possible(situation, shift))]
        notes = list(situation.notes)
        for finding in chart.findings(situation.resolution):
            if not any(finding.message in note for note in notes):
                notes.append(finding.message)
        if getattr(config, "limits", None) == "published":
            notes.append(
                "The published limits do not keep the false-alarm rate asked for; "
                "the rate shown is the true one."
            )
        if isinstance(chart, PredictiveChart):
            notes.append(
                "Its limits move as the baseline learns. The delays are for a well-known rate; "
                "a young stream may learn a change as normal before this chart signals."
            )
        curve = _curve(situation, chart) if curves else []
        yield ChartDesign(
            monitor=monitor.name,
            stream=situation.labels,
            chart=config.name,
            type=config.type,
            family=monitor.family,
            model=situation.baseline.model,
            baseline=situation.basis,
            learned=situation.learned,
            metered=monitor.volume is not None,
            sides=chart.sides,
            pages=monitor.pages(chart) and not (pooled and _only_worse_pages(monitor, chart)),
            pooled=pooled,
            unit="" if situation.relative else monitor.gap_unit,
            limits=limits_json(chart.limits),
            relative_limits=situation.relative and chart.limits.cutoff is None,
            observations_per_point=chart.observations_per_point,
            observations_per_false_alarm=observations,
            seconds_per_false_alarm=observations / pace if pace else None,
            streams=streams,
            false_alarms_per_month=streams * MONTH * pace / observations if pace else None,
            design_shift=chart.design_shift,
            run_length=[_delay(situation, chart, shift) for shift in dict.fromkeys(wanted)],
            notes=notes,
            curve=[_delay(situation, chart, shift) for shift in curve],
        )


def _only_worse_pages(monitor: Monitor, chart: Chart) -> bool:
    return chart.sides == "worse" or not monitor.alert.pages("better")


def _no_shift(situation: Situation) -> float:
    return 0.0 if situation.monitor.family == "measurements" else 1.0


def _possible(situation: Situation, shift: float) -> bool:
    family = situation.monitor.family
    if family == "units":
        return 0 < shift * situation.baseline.level < 1
    return family == "measurements" or shift > 0


def pace_of(situation: Situation) -> float | None:
    """Observations per second. Gaps that are given in a unit of time tell it by themselves."""
    seconds = UNIT_SECONDS.get(situation.monitor.gap_unit)
    if situation.pace or situation.relative or not seconds or situation.monitor.calendar:
        return situation.pace
    return 1 / (situation.baseline.expected * seconds)


def _scaled(situation: Situation, chart: Chart, steps: Sequence[float]) -> list[float]:
    """Shifts of so many standard deviations, or default shifts, on each side that is watched."""
    signs = {"worse": (1,), "better": (-1,), "both": (1, -1)}[
        situation.monitor.oriented(chart.sides)
    ]
    if situation.monitor.family == "measurements":
        return [sign * step for sign in signs for step in steps]
    base = situation.baseline.default_shift
    return [1 + float(f"{base ** (sign * step) - 1:.2g}") for sign in signs for step in steps]


def _usual_shifts(situation: Situation, chart: Chart) -> list[float]:
    if situation.monitor.family == "measurements" or situation.baseline.default_shift < 1.4:
        return _scaled(situation, chart, _STEPS)
    sides = ("worse", "better") if chart.sides == "both" else (chart.sides,)
    return [shift for side in sides for shift in _MULTIPLIERS[side]]


def _curve(situation: Situation, chart: Chart) -> list[float]:
    stretch = 1.5 if situation.monitor.family == "measurements" else 1.0
    shifts = {_no_shift(situation), *_scaled(situation, chart, [stretch * s for s in _CURVE])}
    return sorted(shift for shift in shifts if _possible(situation, shift))


def _delay(situation: Situation, chart: Chart, shift: float) -> ChartDelay:
    run, pace = chart.run_length(shift), pace_of(situation)
    per_point = chart.observations_per_point
    observations = run.mean * per_point
    # Where each observation is a defect, they come faster as the rate rises.
    by_defect = situation.monitor.family in ("gaps", "units")
    in_control_gaps = observations / shift if by_defect else observations
    extras: dict[str, float] = {}
    mirror, calm = 1, shift == _no_shift(situation)
    if by_defect and not situation.relative:
        extras["inspected"] = in_control_gaps * situation.baseline.expected
    if isinstance(chart, CqcChart):
        for side in ("worse", "better") if chart.sides == "both" else (chart.sides,):
            extras[side] = chart.side_run_length(shift, side).mean
    if isinstance(chart, Mirrored):
        chart, mirror = chart.chart, -1
    if isinstance(chart, Cusum | CompositeCusum | EwmaChart):
        # A known baseline has one CARL, which is also the median.
        extras["median"] = (
            chart.median_run_length(mirror * shift) if run.sd > 1e-6 * run.mean else run.mean
        )
    if isinstance(chart, ScanChart) and not calm:
        _, extras["median"], extras["missed"] = chart.delay(shift)
    # A few unlucky baselines can swamp the average. Then the typical stream says more,
    # as it does where a change may be learned as normal, and never signalled.
    median = extras.get("median", run.mean)
    typical = not calm and (run.mean > 2 * median or "missed" in extras)
    points = chart.points_per_false_alarm if calm else median if typical else run.mean
    wait = points * per_point
    waited = wait / shift if by_defect else wait
    if "inspected" in extras and situation.monitor.gap_unit not in UNIT_SECONDS:
        extras["wait_inspected"] = waited * situation.baseline.expected
    return ChartDelay(
        wait=wait,
        wait_seconds=waited / pace if pace else None,
        typical=typical,
        shift=shift,
        mean=run.mean,
        sd=run.sd,
        observations=observations,
        seconds=in_control_gaps / pace if pace else None,
        **extras,
    )
