"""Many one-dimensional integrals at once, each on a grid laid over its own peak.

There is one integral, a row, for every candidate change point. A shared grid would not do: the
peaks differ in width by orders of magnitude. Arrays are (nodes, rows), so that whatever is known
per row broadcasts as it is.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.intp]
Slopes = Callable[[Floats], tuple[Floats, Floats]]
"""The gradient of a log density, and its curvature as a positive number."""

LOG_RANGE = 300.0
"""Log multipliers stay within this, so that even their squares are finite."""

_NODES = 24
_MIDPOINTS = ((np.arange(_NODES) + 0.5) / _NODES)[:, None]
# Nodes lie at peak + _STRETCH * width * sinh(t) for |t| < _REACH: half a width apart at the peak,
# yet reaching ten widths, for the log of a rate seen through one event has an exponential tail.
_STRETCH = 1.6
_REACH = 2.55


@dataclass(frozen=True, slots=True)
class Integrals:
    """Each row's log integral, and its posterior as nodes with weights that sum to one."""

    log_value: Floats
    nodes: Floats
    weights: Floats
    log_ratio: Floats

    @classmethod
    def of(cls, nodes: Floats, log_ratio: Floats, log_prior: Floats, spans: Floats) -> "Integrals":
        """Sum likelihood ratio times prior density over each row's nodes."""
        terms = log_ratio + log_prior
        top = terms.max(axis=0)
        terms -= top
        # The floor keeps exp away from subnormal numbers, which are many times slower.
        weights = np.exp(np.maximum(terms, -100.0, out=terms), out=terms)
        weights *= spans
        total = weights.sum(axis=0)
        weights /= total
        return cls(top + np.log(total), nodes, weights, log_ratio)

    def ratio_moments(self) -> tuple[Floats, Floats]:
        """Each row's posterior mean and variance of the log likelihood ratio."""
        return moments(self.log_ratio, self.weights)


def moments(values: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The mean and variance of each row."""
    mean = np.einsum("nr,nr->r", weights, values)
    centred = values - mean
    return mean, np.einsum("nr,nr,nr->r", weights, centred, centred)


def find_peaks(slopes: Slopes, start: Floats, side: int) -> tuple[Floats, Floats]:
    """Each row's peak on the allowed `side` of zero (0 for either), and its width."""
    peak = start
    for _ in range(8):
        peak = _onto_side(peak, side)
        gradient, curvature = slopes(peak)
        step = _onto_side(peak + gradient / curvature, side) - peak
        if (step * step * curvature).max() < 0.1 and np.abs(step).max() < 0.5:
            peak = peak + step
            break
        peak = peak + np.minimum(np.maximum(step, -1.5), 1.5)
    else:
        peak = _bisect(slopes, start, side)
        gradient, curvature = slopes(peak)
    return peak, peak_widths(peak, gradient, curvature)


def peak_widths(peak: Floats, gradient: Floats, curvature: Floats) -> Floats:
    """The scale of each density. One that is cut off at zero falls by its slope as well."""
    return np.asarray(1.0 / (np.sqrt(curvature) + np.abs(gradient) * (peak == 0.0)))


def lay_grid(peak: Floats, width: Floats, side: int) -> tuple[Floats, Floats]:
    """Nodes for the midpoint rule and the length that each stands for."""
    scale = _STRETCH * width
    behind = np.minimum(np.arcsinh(np.abs(peak) / scale), _REACH) if side else _REACH
    span = behind + _REACH
    # One exponential gives both sinh and cosh, at a third of their cost.
    rising = np.exp(_MIDPOINTS * span - behind)
    falling = 1.0 / rising
    nodes = peak + (rising - falling) * (scale * (0.5 * (side or 1)))
    return nodes, (rising + falling) * (scale * span * (0.5 / _NODES))


def _onto_side(values: Floats, side: int) -> Floats:
    if side == 0:
        return values
    return np.maximum(values, 0.0) if side > 0 else np.minimum(values, 0.0)


def _bisect(slopes: Slopes, like: Floats, side: int) -> Floats:
    """The slow, sure way, for data so extreme that Newton's method does not settle."""
    low = np.full_like(like, 0.0 if side > 0 else -LOG_RANGE)
    high = np.full_like(like, 0.0 if side < 0 else LOG_RANGE)
    for _ in range(36):
        middle = 0.5 * (low + high)
        rising = slopes(middle)[0] > 0.0
        low, high = np.where(rising, middle, low), np.where(rising, high, middle)
    return high if side < 0 else low
