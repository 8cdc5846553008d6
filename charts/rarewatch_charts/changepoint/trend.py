"""A rate that drifts in a straight line from the change on.

The integral runs over the multiplier that the line reaches at the last observation. Keeping that
positive keeps every rate on the way positive.
"""

from dataclasses import replace

import numpy as np

from rarewatch_charts.changepoint.blocks import Blocks
from rarewatch_charts.changepoint.quadrature import Floats, Integrals, find_peaks, lay_grid
from rarewatch_charts.changepoint.rates import RateRecord, bounded_exp
from rarewatch_charts.changepoint.results import Fit
from rarewatch_charts.changepoint.summary import Weighed, normalise, summarise


def fit_trend(record: RateRecord, blocks: Blocks, side: int) -> Fit:
    taus = blocks.starts[blocks.first :]
    lengths = (blocks.length - taus).astype(np.float64)
    middles = 0.5 * (blocks.starts + 1 + np.append(blocks.starts[1:], blocks.length))
    # The share of the whole drift that each block (down) has had, for each tau (across).
    ramp = np.maximum(middles[:, None] - taus, 0.0) / lengths
    rest = 1.0 - ramp
    seen = blocks.seen
    moved, unmoved = blocks.expected @ ramp, blocks.expected @ rest
    prior = record.prior.for_trend(lengths)
    belief = record.belief
    if belief is not None:
        shape, rate = belief.shape + seen.sum(), belief.rate + moved + unmoved
        old_share, new_share = (belief.rate + unmoved) / rate, moved / rate

    def slopes(u: Floats) -> tuple[Floats, Floats]:
        multiplier = bounded_exp(u)
        drifted = ramp * multiplier
        share = drifted / (rest + drifted)
        credited = seen @ share
        if belief is None:
            fitted, explained = moved * multiplier, np.zeros_like(u)
        else:
            new = new_share * multiplier / (old_share + new_share * multiplier)
            fitted, explained = shape * new, shape * new * new
        gradient, curvature = prior.slopes(u, multiplier)
        gradient = gradient + credited - fitted
        # The curvature at the peak, in a form that stays positive away from it.
        information = np.maximum(seen @ (share * share) - explained, 0.0)
        information += np.maximum(fitted - credited, 0.0)
        return gradient, information + curvature + 1e-9

    scale = 1.0 if belief is None else shape / rate
    start = prior.guess(seen @ ramp, moved * scale)
    u, spans = lay_grid(*find_peaks(slopes, start, side), side)
    multiplier = bounded_exp(u)
    log_ratio = np.array([seen @ np.log(rest + ramp * node) for node in multiplier])
    old: Floats | float = 1.0
    if belief is None:
        log_ratio -= moved * (multiplier - 1.0)
    else:
        both = old_share + new_share * multiplier
        log_ratio -= shape * np.log(both)
        old = scale / both
    integrals = Integrals.of(u, log_ratio, prior.log_density(u, multiplier), spans)
    rows = record.rows(integrals, multiplier, old)
    rows = replace(rows, sizes=rows.sizes / lengths)

    cells = blocks.cells[blocks.first :]
    log_prior = np.log(cells / (cells * prior.mass(side)).sum())
    chances, evidence = normalise(rows.log_ratio + log_prior)
    weighed = Weighed(chances, evidence, rows, chances, np.arange(len(chances)))
    return summarise("trend", weighed, blocks.spread(chances), record.null_deviance())
