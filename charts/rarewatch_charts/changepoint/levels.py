"""The models with one new level, for every family: a step lasts, and an episode ends."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from rarewatch_charts.changepoint.blocks import lay_blocks
from rarewatch_charts.changepoint.classic import SeenAndDue
from rarewatch_charts.changepoint.measurements import weigh_means
from rarewatch_charts.changepoint.onset import onset_of
from rarewatch_charts.changepoint.partial_period import allow_for_partial_period
from rarewatch_charts.changepoint.quadrature import Floats
from rarewatch_charts.changepoint.rates import RateRecord, Split, Splits, weigh_rates
from rarewatch_charts.changepoint.records import Record
from rarewatch_charts.changepoint.results import Fit
from rarewatch_charts.changepoint.summary import Weighed, summarise
from rarewatch_charts.changepoint.units import UnitRecord, weigh_units


def fit_step(record: Record, first: int, side: int) -> Fit:
    """One step, after any of `first`, `first` + 1, ... observations."""
    taus = np.arange(first, len(record))
    log_prior = np.full(len(taus), -math.log(len(taus)))
    weighed = _weigh(record, partial(Splits.of, first=first), log_prior, side)
    posterior = np.concatenate((np.zeros(first), weighed.chances))
    fit = summarise("step", weighed, posterior, record.null_deviance())
    if side > 0 and isinstance(record, RateRecord) and not record.gaps:
        fit = allow_for_partial_period(record, fit)
    return replace(fit, onset=onset_of(record, weighed, taus, posterior))


def fit_episode(record: Record, first: int, side: int) -> Fit:
    """A step, and a later one back to the old level.

    The prior of a pair of change points goes as one over their distance, so that an episode of 5
    to 10 observations is about as likely as one of 50 to 100.
    """
    starts, cells = lay_blocks(len(record), SeenAndDue.of(record).likeliest_episode(side))
    begins, ends = (blocks + first for blocks in np.triu_indices(len(starts) - first, 1))

    def split(values: Floats) -> Splits:
        blocks = np.add.reduceat(values, starts)
        around = Splits.of(blocks)
        # Each is summed from its own start: a difference would lose small gaps after a huge one.
        inside = np.triu(np.tile(blocks, (len(blocks), 1))).cumsum(axis=1)
        return Splits(around.before[begins] + around.after[ends], inside[begins, ends - 1])

    weights = cells[begins] * cells[ends] / (starts[ends] - starts[begins])
    weighed = _weigh(record, split, np.log(weights / weights.sum()), side)
    posterior, second = (
        np.repeat(np.bincount(which, weighed.chances, len(starts)) / cells, cells)
        for which in (begins, ends)
    )
    return replace(
        summarise("episode", weighed, posterior, record.null_deviance(), second),
        onset=onset_of(record, weighed, starts[begins], posterior),
        end=onset_of(record, weighed, starts[ends], second, returning=True),
    )


def _weigh(record: Record, split: Split, log_prior: Floats, side: int) -> Weighed:
    if isinstance(record, RateRecord):
        return weigh_rates(record, split, log_prior, side)
    if isinstance(record, UnitRecord):
        return weigh_units(record, split, log_prior, side)
    return weigh_means(record, split, log_prior, side)
