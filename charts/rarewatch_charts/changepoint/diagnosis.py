"""Fit the models that apply, and choose among them."""

import math
from dataclasses import replace
from functools import partial
from typing import Literal

import numpy as np

from rarewatch_charts.changepoint.blocks import fit_in_blocks
from rarewatch_charts.changepoint.classic import Stretch, classic_estimates, leaves_a_change
from rarewatch_charts.changepoint.measurements import fit_mean_step
from rarewatch_charts.changepoint.rates import RateRecord, fit_step
from rarewatch_charts.changepoint.records import Record, record_of
from rarewatch_charts.changepoint.results import Diagnosis, Fit
from rarewatch_charts.changepoint.summary import normalise
from rarewatch_charts.changepoint.trend import fit_trend
from rarewatch_charts.changepoint.two_steps import fit_two_steps
from rarewatch_charts.changepoint.units import UnitRecord, fit_unit_step
from rarewatch_charts.contract import Baseline, Direction, Family, Sample

CLEARLY_AHEAD = math.log(10.0) / 2
"""The log odds by which another model must beat the step: Jeffreys' "substantial"."""

_SIDES = {None: 0, "worse": 1, "better": -1}


def diagnose(
    sample: Sample,
    baseline: Baseline | None,
    *,
    family: Family,
    direction: Direction | None = None,
    models: Literal["step", "auto", "all"] = "auto",
    from_start: bool = False,
    unfinished: float = 0.0,
) -> Diagnosis:
    """Say when the process changed, and by how much.

    >>> from rarewatch_charts.baselines import GapBaseline
    >>> gaps = Sample([10.0] * 30 + [0.5] * 30)
    >>> fit = diagnose(gaps, GapBaseline.known(0.1), family="gaps").best
    >>> fit.model, fit.index, round(fit.factor)
    ('step', 30, 18)

    Args:
        sample: The observations that followed the baseline.
        baseline: The process before the change; None to learn that from the sample too.
        family: What the observations are.
        direction: The side to which the change is known to have gone, as after a signal.
        models: `auto` adds the trend and two steps, where the family has them, only if the step
            fits poorly.
        from_start: Whether the change may precede the first observation. A sample of one leaves no
            other choice, and without a baseline there would be nothing to change from.
        unfinished: The length so far of a last gap, or run of units, that has not ended.

    Raises:
        ObservationError: There is no observation, or one is impossible for the family.
    """
    record = record_of(sample, baseline, family, unfinished)
    first = 0 if len(record) == 1 or (from_start and baseline is not None) else 1
    side = _SIDES[direction]
    step = _fit_step(record, first, side)
    if models == "step":
        return Diagnosis(step, (step,), {})

    stretch = Stretch.of(record)
    estimates = classic_estimates(stretch, first, record.belief is None, baseline is not None)
    if not isinstance(record, RateRecord) or len(record) - first < 2:
        return Diagnosis(step, (step,), estimates)
    # Counts are held to more: they say more each, and their two steps are by far the dearest model.
    gain = 4.0 if family == "counts" else 3.0
    if models == "auto" and not leaves_a_change(stretch, step.index, gain):
        return Diagnosis(step, (step,), estimates)
    others = (fit_trend, fit_two_steps) if family == "counts" else (fit_trend,)
    fits = [fit_in_blocks(record, first, step, partial(fit, record, side=side)) for fit in others]
    return _choose([step, *fits], estimates)


def _fit_step(record: Record, first: int, side: int) -> Fit:
    if isinstance(record, RateRecord):
        return fit_step(record, first, side)
    if isinstance(record, UnitRecord):
        return fit_unit_step(record, first, side)
    return fit_mean_step(record, first, side)


def _choose(fits: list[Fit], estimates: dict[str, int]) -> Diagnosis:
    chances, _ = normalise(np.array([fit.log_bayes_factor for fit in fits]))
    step, *others = (
        replace(fit, model_probability=chance)
        for fit, chance in zip(fits, chances.tolist(), strict=True)
    )
    rival = max(others, key=lambda fit: fit.log_bayes_factor)
    ahead = rival.log_bayes_factor - step.log_bayes_factor > CLEARLY_AHEAD
    return Diagnosis(rival if ahead else step, (step, *others), estimates)
