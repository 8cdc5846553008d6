"""Fit the models that apply, and choose among them."""

import math
from dataclasses import replace
from functools import partial
from typing import Literal

import numpy as np

from rarewatch_charts.changepoint.blocks import fit_in_blocks
from rarewatch_charts.changepoint.classic import SeenAndDue, classic_estimates, leaves_a_change
from rarewatch_charts.changepoint.levels import fit_episode, fit_step
from rarewatch_charts.changepoint.onset import between_observations
from rarewatch_charts.changepoint.rates import RateRecord
from rarewatch_charts.changepoint.records import Record, record_of
from rarewatch_charts.changepoint.results import Diagnosis, Fit
from rarewatch_charts.changepoint.summary import normalise
from rarewatch_charts.changepoint.trend import fit_trend
from rarewatch_charts.changepoint.two_steps import fit_two_steps
from rarewatch_charts.contract import Baseline, Direction, Family, Sample

CLEARLY_AHEAD = math.log(10.0) / 2
"""The log odds by which another model must beat the step: Jeffreys' "substantial"."""

_EPISODE_EVIDENCE = math.log(30.0)
"""The log odds over no change that an episode needs: Jeffreys' "very strong"."""
_SHORTEST_EPISODE = 3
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
    episodes: bool = False,
) -> Diagnosis:
    """Say when the process changed, and by how much.

    >>> from rarewatch_charts.baselines import GapBaseline
    >>> gaps = Sample([10.0] * 30 + [0.5] * 30)
    >>> fit = diagnose(gaps, GapBaseline.known(0.1), family="gaps").best
    >>> fit.model, fit.index, round(fit.factor)
    ('step', 30, 19)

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
        episodes: Also look for a rise that has ended, or for measurements a shift either way. It is
            among the fits only where it is the preferred one.

    Raises:
        ObservationError: There is no observation, or one is impossible for the family.
    """
    record = record_of(sample, baseline, family, unfinished)
    first = 0 if len(record) == 1 or (from_start and baseline is not None) else 1
    side = _SIDES[direction]
    step = fit_step(record, first, side)
    fits, estimates = [step], {}
    if models != "step":
        stretch = SeenAndDue.of(record)
        estimates = classic_estimates(stretch, first, record.belief is None, baseline is not None)
        # Counts are held to more: they say more each, and their two steps are by far the dearest.
        gain = 4.0 if family == "counts" else 3.0
        if (
            isinstance(record, RateRecord)
            and len(record) - first >= 2
            and (models == "all" or leaves_a_change(stretch, step.index, gain))
        ):
            fits += _trend_and_two_steps(record, first, step, side)
    if episodes and len(record) - first >= 2:
        episode = fit_episode(record, first, side or (0 if family == "measurements" else 1))
        if _stands_out(episode, fits, record):
            fits.append(episode)
    return _choose(fits, estimates) if len(fits) > 1 else Diagnosis(step, (step,), estimates)


def _trend_and_two_steps(record: RateRecord, first: int, step: Fit, side: int) -> list[Fit]:
    models = (fit_trend,) if record.gaps else (fit_trend, fit_two_steps)
    fits = [fit_in_blocks(record, first, step, partial(fit, record, side=side)) for fit in models]
    return [replace(fit, onset=between_observations(record, fit.posterior)) for fit in fits]


def _stands_out(episode: Fit, others: list[Fit], record: Record) -> bool:
    """Whether an episode beats every other model and no change, and is more than an outlier."""
    assert episode.second_index is not None
    evidence = episode.log_bayes_factor
    if evidence <= max(fit.log_bayes_factor for fit in others) + CLEARLY_AHEAD:
        return False
    if isinstance(record, RateRecord) and not record.gaps:
        # One period can be an outbreak. But scattered counts scatter the more the higher they are.
        midway = 1.0 + (record.scatter - 1.0) * math.sqrt(max(episode.factor or 1.0, 1.0))
        return evidence * record.scatter / midway > _EPISODE_EVIDENCE
    return (
        episode.second_index - episode.index >= _SHORTEST_EPISODE and evidence > _EPISODE_EVIDENCE
    )


def _choose(fits: list[Fit], estimates: dict[str, int]) -> Diagnosis:
    chances, _ = normalise(np.array([fit.log_bayes_factor for fit in fits]))
    step, *others = (
        replace(fit, model_probability=chance)
        for fit, chance in zip(fits, chances.tolist(), strict=True)
    )
    rival = max(others, key=lambda fit: fit.log_bayes_factor)
    ahead = rival.log_bayes_factor - step.log_bayes_factor > CLEARLY_AHEAD
    return Diagnosis(rival if ahead else step, (step, *others), estimates)
