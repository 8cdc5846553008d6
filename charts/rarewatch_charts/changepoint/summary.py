"""From a posterior over change points and sizes to the figures of a `Fit`."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rarewatch_charts.changepoint.quadrature import Floats, Integers
from rarewatch_charts.changepoint.results import Fit, Model

RECENT_WINDOWS = (10, 25, 50)
_LEVELS = np.array([0.1, 0.25, 0.5, 0.75, 0.9])
DRAWS = 1001
_SHARES = (np.arange(DRAWS) + 0.5) / DRAWS
_RANKS = np.round(_LEVELS * (DRAWS - 1)).astype(np.intp)
_MOST_ROWS = 4096


@dataclass(frozen=True, slots=True)
class CandidateFits:
    """One model, integrated at each of some candidate change points.

    Likelihoods are ratios to that of no change. From `weights` on, arrays are (nodes, rows).
    `jumps` is the new hazard less the old, for gaps and units.
    """

    log_ratio: Floats
    ratio_mean: Floats
    ratio_variance: Floats
    weights: Floats
    sizes: Floats
    factors: Floats | None
    jumps: Floats | None = None


@dataclass(frozen=True)
class Weighed:
    """The posterior chance of every candidate, and the details of those that stand for all."""

    chances: Floats
    log_bayes_factor: float
    rows: CandidateFits
    row_chances: Floats
    row_candidates: Integers

    def draw_candidates(self) -> Integers:
        """The candidate at each of some equally likely points of the posterior."""
        return self.row_candidates[self._points[0] % len(self.row_chances)]

    def draw(self, values: Floats) -> Floats:
        """One of the arrays of `rows`, at the same points."""
        at, onward = self._points
        flat = values.ravel()
        lower = flat[at]
        return np.asarray(lower + (flat[at + values.shape[1]] - lower) * onward)

    @cached_property
    def _points(self) -> tuple[Integers, Floats]:
        weights = self.rows.weights
        return _even_draws((weights * self.row_chances).T.ravel(), len(weights))


def weigh(integrate: Callable[[Integers], CandidateFits], log_prior: Floats) -> Weighed:
    """Integrate at every candidate; `integrate` takes positions in `log_prior`.

    Many candidates are taken a few thousand at a time, so that memory stays flat, and the sizes
    then come from evenly spaced quantiles of their posterior.
    """
    positions = np.arange(len(log_prior))
    if len(positions) <= _MOST_ROWS:
        rows = integrate(positions)
        chances, evidence = normalise(rows.log_ratio + log_prior)
        return Weighed(chances, evidence, rows, chances, positions)
    parts = np.array_split(positions, math.ceil(len(positions) / _MOST_ROWS))
    log_ratio = np.concatenate([integrate(part).log_ratio for part in parts])
    chances, evidence = normalise(log_ratio + log_prior)
    levels = (np.arange(_MOST_ROWS) + 0.5) / _MOST_ROWS
    chosen, repeats = np.unique(np.searchsorted(chances.cumsum(), levels), return_counts=True)
    return Weighed(chances, evidence, integrate(chosen), repeats / _MOST_ROWS, chosen)


def normalise(log_weights: Floats) -> tuple[Floats, float]:
    """Chances in proportion to the weights, and the log of their sum."""
    top = log_weights.max()
    weights = np.exp(log_weights - top)
    total = weights.sum()
    return weights / total, float(top) + math.log(total)


def summarise(
    model: Model,
    weighed: Weighed,
    posterior: Floats,
    null_deviance: float,
    second: Floats | None = None,
) -> Fit:
    """`posterior` and `second` give the chance of tau = 0, 1, ... for each change."""
    rows, chances = weighed.rows, weighed.row_chances
    count = len(posterior)
    taus = np.arange(count, dtype=np.float64)
    index = int(posterior.argmax())
    mean = float(posterior @ taus)
    cumulative = posterior.cumsum()
    low, low50, _, high50, high = cumulative.searchsorted(_LEVELS).tolist()

    ratio = float(chances @ rows.ratio_mean)
    ratio_variance = float(chances @ (rows.ratio_variance + (rows.ratio_mean - ratio) ** 2))

    size = float(np.einsum("nr,nr->r", rows.weights, rows.sizes) @ chances)
    sizes = quantiles(weighed.draw(rows.sizes))
    factors = None if rows.factors is None else quantiles(weighed.draw(rows.factors))
    # Where there is really one step, both changes have their mode at it; the second must be later.
    second_index, second_probability, second_interval = None, None, None
    if second is not None:
        later = min(index + 1, count - 1)
        second_index = later + int(second[later:].argmax())
        second_probability = min(1.0, float(second[second_index]))
        earliest, *_, latest = second.cumsum().searchsorted(_LEVELS).tolist()
        second_interval = (min(earliest, second_index), max(latest, second_index))
    return Fit(
        model=model,
        index=index,
        probability=min(1.0, float(posterior[index])),
        mean=mean,
        sd=math.sqrt(posterior @ (taus - mean) ** 2),
        # A sharp mode can lie in a tail, and an interval that left it out would only confuse.
        interval=(min(low, index), max(high, index)),
        interval50=(low50, high50),
        second_index=second_index,
        second_probability=second_probability,
        second_interval=second_interval,
        factor=None if factors is None else factors[2],
        factor_interval=None if factors is None else (factors[0], factors[4]),
        size=size,
        size_interval=(sizes[0], sizes[4]),
        size_interval50=(sizes[1], sizes[3]),
        recent={last: min(1.0, float(posterior[-last:].sum())) for last in RECENT_WINDOWS},
        dic=null_deviance - 2.0 * ratio + 2.0 * ratio_variance,
        model_probability=1.0,
        log_bayes_factor=weighed.log_bayes_factor,
        posterior=tuple(posterior.tolist()),
    )


def _even_draws(weights: Floats, nodes: int) -> tuple[Integers, Floats]:
    """Equally likely points of the posterior, each a share of the way from a node to the next.

    `weights` runs through one row after another. Taking the nodes themselves for the posterior
    would make its quantiles jump from node to node.
    """
    cumulative = weights.cumsum()
    cell = cumulative.searchsorted(_SHARES)
    row, node = np.divmod(cell, nodes)
    place = node + 0.5 - (cumulative[cell] - _SHARES) / weights[cell]
    place = np.minimum(np.maximum(place, 0.0), nodes - 1.000001)
    node = place.astype(np.intp)
    return node * (len(weights) // nodes) + row, place - node


def quantiles(draws: Floats) -> list[float]:
    """The 10, 25, 50, 75 and 90% points of what `Weighed.draw` gives."""
    found: list[float] = np.sort(draws)[_RANKS].tolist()
    return found
