"""Two steps, each to a level of its own.

Given both change points and a known old rate, the two later stretches are independent, so the
double integral is a product of two single ones. A learned old rate is taken, for each of them, as
the observations before the first step leave it.
"""

import math

import numpy as np

from rarewatch_charts.changepoint.blocks import Blocks
from rarewatch_charts.changepoint.quadrature import Floats, Integers
from rarewatch_charts.changepoint.rates import RateRecord, Splits, integrate_jump
from rarewatch_charts.changepoint.results import Fit
from rarewatch_charts.changepoint.summary import CandidateFits, summarise, weigh


def fit_two_steps(record: RateRecord, blocks: Blocks, side: int) -> Fit:
    """Only the last level is held to `side`: the one between may lie either way."""
    seen, expected = Splits.of(blocks.seen), Splits.of(blocks.expected)
    candidates = len(blocks.starts) - blocks.first
    firsts, seconds = np.triu_indices(candidates, 1)

    def integrate(pairs: Integers) -> CandidateFits:
        one, two = firsts[pairs] + blocks.first, seconds[pairs] + blocks.first
        belief = record.belief and record.belief.after(seen.before[one], expected.before[one])
        middle = (
            np.maximum(seen.before[two] - seen.before[one], 0.0),
            np.maximum(expected.before[two] - expected.before[one], 0.0),
        )
        end = seen.after[two], expected.after[two]
        between = integrate_jump(*middle, belief, record.prior, 0)[0]
        last = record.rows(*integrate_jump(*end, belief, record.prior, side))
        mean, variance = between.ratio_moments()
        # Each ratio is to no change in its own stretch; this makes the product one to no change.
        apart: Floats | float = 0.0
        if belief is not None:
            apart = belief.after(*middle).log_normaliser() - belief.log_normaliser()
            apart += belief.after(*end).log_normaliser()
            apart -= belief.after(*middle).after(*end).log_normaliser()
        return CandidateFits(
            last.log_ratio + between.log_value + apart,
            last.ratio_mean + mean + apart,
            last.ratio_variance + variance,
            last.weights,
            last.sizes,
            last.factors,
        )

    cells = blocks.cells[blocks.first :].astype(np.float64)
    areas = cells[firsts] * cells[seconds]
    allowed = float(record.prior.mass(0) * record.prior.mass(side))
    weighed = weigh(integrate, np.log(areas) - math.log(areas.sum() * allowed))
    posterior, second = (
        blocks.spread(np.bincount(which, weighed.chances, candidates).astype(np.float64))
        for which in (firsts, seconds)
    )
    return summarise("two_steps", weighed, posterior, record.null_deviance(), second)
