"""Run lengths of a CUSUM with known parameters, for every decision interval at once.

The sum S = max(0, S + Y) is put on a lattice, each increment being shared between its two
neighbouring lattice points so that its mean is kept. Page's formula then gives the ARL as the mean
length of an excursion from zero over the chance that it ends in a signal. The chain's matrix is
Toeplitz, so Levinson's recursion grows it a state at a time and yields the whole curve for the
price of one solution. It adds only positive terms, which keeps an ARL of 1e30 accurate.

Page (1954), Continuous inspection schemes; Brook and Evans (1972), for the chain.
"""

import math
from typing import NamedTuple

import numpy as np

from rarewatch_charts.calibration import LONGEST_RUN, Floats
from rarewatch_charts.cusum.laws import Law

_LOG_CEILING = math.log(LONGEST_RUN)
_FAR = np.geomspace(1.0, 1e7, 401)[1:]


class Lattice(NamedTuple):
    """Increments `sign * (X - reference)`, on `states` points that lie `step` apart."""

    reference: float
    sign: int
    step: float
    states: int
    smooth: bool
    """Whether X is as good as continuous, so that the lattice's error can be extrapolated away."""


def log_run_lengths(law: Law, lattice: Lattice) -> tuple[Floats, Floats]:
    """Decision intervals, and ln ARL with a row for each of them and a column per node of `law`."""
    step, states = lattice.step, lattice.states
    moves, beyond = _kernel(law, lattice, step, states)
    intervals = (np.arange(states) + 0.5) * step
    logs = _levinson(moves, beyond)
    if lattice.smooth:
        # The error goes with the square of the step, and a lattice three times as coarse shares
        # every third decision interval with this one.
        coarse = _levinson(*_kernel(law, lattice, 3 * step, states // 3))
        logs += _every_row((logs[1::3] - coarse) / 8, states)
    logs = np.maximum.accumulate(np.clip(logs, 0.0, _LOG_CEILING), axis=0)
    further = np.round(states * (_FAR - 1))
    intervals = np.concatenate([intervals, intervals[-1] + step * further])
    return intervals, np.vstack([logs, _far_run_lengths(moves, logs, further)])


def _kernel(law: Law, lattice: Lattice, step: float, states: int) -> tuple[Floats, Floats]:
    """The chances of moving by -states..states steps, and of rising by more than 0..states."""
    points = lattice.reference + lattice.sign * step * np.arange(-states - 1, states + 2)[:, None]
    under, over = law.shortfall_and_excess(points)
    if lattice.sign < 0:
        under, over = over, under
    # Both have the same second differences; the smaller keeps its digits in the tail.
    moves = np.where((over < under)[1:-1], np.diff(over, 2, axis=0), np.diff(under, 2, axis=0))
    moves = np.maximum(moves / step, 0.0)
    beyond = np.clip(-np.diff(over[states + 1 :], axis=0) / step, 0.0, 1.0)
    moves[-1] += beyond[-1]
    moves[0] += np.clip((under[1] - under[0]) / step, 0.0, 1.0)
    # Far out in a posterior's tail, rounding can make the chances add up to more than 1.
    return moves / np.maximum(moves.sum(axis=0) + 1e-13, 1.0), beyond


def _levinson(moves: Floats, beyond: Floats) -> Floats:
    states, nodes = len(beyond) - 1, moves.shape[1]
    rises, falls = moves[:states:-1].copy(), moves[states - 1 :: -1].copy()
    exits = beyond[-2::-1].copy()
    # Expected visits to each state before the excursion ends, from the lowest and highest state.
    lowest, highest = np.zeros((2, states, nodes))
    lowest[0] = highest[-1] = 1 / np.maximum(1 - moves[states], 1e-15)
    lengths, chances = np.empty((2, states, nodes))
    length, length_from_top = lowest[0].copy(), lowest[0].copy()
    for n in range(1, states + 1):
        lengths[n - 1] = length
        chances[n - 1] = np.einsum("ij,ij->j", lowest[:n], exits[-n:])
        if n == states:
            break
        up = np.einsum("ij,ij->j", lowest[:n], rises[-n:])
        down = np.einsum("ij,ij->j", highest[-n:], falls[:n])
        scale = 1 / np.maximum(1 - up * down, 1e-15)
        low, high = lowest[: n + 1], highest[-n - 1 :]
        low += up * high
        low *= scale
        high += down * low
        length = (length + up * length_from_top) * scale
        length_from_top += down * length
    logs: Floats = np.log(lengths) - np.log(np.maximum(chances, 1e-300))
    return np.minimum(logs, _LOG_CEILING)


def _every_row(thirds: Floats, states: int) -> Floats:
    """Interpolate values that belong to rows 1, 4, 7, ... linearly to all rows."""
    place = np.clip((np.arange(states) - 1) / 3, 0, len(thirds) - 1)
    row = np.minimum(place.astype(int), len(thirds) - 2)
    part = (place - row)[:, None]
    rows: Floats = thirds[row] * (1 - part) + thirds[row + 1] * part
    return rows


def _far_run_lengths(moves: Floats, logs: Floats, further: Floats) -> Floats:
    """ln ARL at `further` steps past the lattice, where it follows A·exp(θh) + h/drift + B.

    A short baseline and a large arl0 together call for such intervals.
    """
    states = len(logs)
    jumps = np.arange(-states, states + 1.0)[:, None]
    drift = (moves * jumps).sum(axis=0)
    drift = np.where(np.abs(drift) < 1e-6, 1e-6, drift)
    theta = _tilt(moves, jumps, drift)
    back = states // 4
    last, earlier = np.exp(logs[-1]), np.exp(logs[-1 - back])
    growth = (last - earlier - back / drift) / -np.expm1(-theta * back)
    exponent = np.minimum(theta * further[:, None], _LOG_CEILING)
    runs = last + growth * np.expm1(exponent) + further[:, None] / drift
    far: Floats = np.minimum(np.log(np.maximum(runs, last)), _LOG_CEILING)
    return np.maximum.accumulate(far, axis=0)


def _tilt(moves: Floats, jumps: Floats, drift: Floats) -> Floats:
    """The root θ, other than 0, of E exp(θY) = 1, by Newton's method on ln E exp(θY) / θ."""
    bound = 1200 / len(jumps)
    variance = np.maximum((moves * (jumps - drift) ** 2).sum(axis=0), 1e-9)
    theta: Floats = np.clip(-2 * drift / variance, -bound, bound)
    for _ in range(7):
        terms = moves * np.expm1(theta * jumps)
        excess = np.maximum(terms.sum(axis=0), -1 + 1e-12)
        value = np.log1p(excess)
        slope = ((terms * jumps).sum(axis=0) + drift) / (1 + excess)
        change = value / np.maximum(slope * theta - value, 1e-300)
        theta = np.clip(theta * (1 - np.clip(change, -1.0, 0.5)), -bound, bound)
    return theta
