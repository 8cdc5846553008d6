"""The weekly rhythm of a stream: shifts, nights and weekends.

Times are hours on the local clock, from any Monday's midnight.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from rarewatch_charts.calibration import Floats

HOURS = 168
LEAST_WEIGHT = 0.005
_CLEARLY = 4.2
"""The normal score from which groups of hours are taken to differ."""
_HOUR = np.arange(HOURS)
_SIGNS = np.array([1.0, -1.0])
_WAYS = (
    [(_HOUR - start) % 24 // length for length in (8, 12) for start in range(length)],
    [(_HOUR - start) % HOURS // 24 for start in range(24)]
    + [_HOUR % 24 + 24 * np.isin(_HOUR // 24, weekend) for weekend in ((5, 6), (6,), (4, 5))],
    [_HOUR % 24],
    [(_HOUR - start) % HOURS // 8 for start in range(8)],
    [_HOUR],
)
"""Ways to group the hours, coarse to fine: by shift; by day, or by the hours of weekdays and of the
weekend; by hour of day; by shift of the week; by hour. Nobody says when a shift, a working day or
the weekend begins, so each step tries every start."""
_STEP_ENDS = np.cumsum([len(ways) for ways in _WAYS]).tolist()
_FIRSTS = np.cumsum([0, *(np.max(ways) + 1 for ways in _WAYS for _ in ways)])
_GROUPS = np.concatenate(_WAYS) + _FIRSTS[:-1, None]
"""`_WAYS` as one array, with a row for each grouping. Row k numbers its groups from `_FIRSTS[k]`,
so that one `bincount` serves all groupings."""


class Rhythm:
    """Defects and time in each hour of the week, and the weights that they give.

    >>> rhythm = Rhythm()
    >>> days = np.arange(70) * 24.0
    >>> rhythm.absorb(days, days + 24, np.where(np.arange(70) % 7 < 5, 14.0, 0.0))
    >>> rhythm.fit()[[12, 156]].round(1).tolist()
    [1.4, 0.0]
    """

    __slots__ = ("defects", "hours")

    def __init__(self, state: bytes = b"") -> None:
        numbers = np.frombuffer(state, "<f4") if state else np.zeros(2 * HOURS)
        self.defects, self.hours = numbers.astype(float).reshape(2, HOURS)

    def state(self) -> bytes:
        return np.concatenate([self.defects, self.hours]).astype("<f4").tobytes()

    def absorb(
        self,
        starts: Sequence[float] | Floats,
        ends: Sequence[float] | Floats,
        defects: Sequence[float] | Floats,
        shares: Floats | float = 1.0,
    ) -> None:
        """Add intervals of time, each with the defects that came somewhere within it.

        Args:
            starts: When each interval begins, in hours.
            ends: When each ends.
            defects: Each one's defects, which are spread over its running time.
            shares: For each hour of the week, the fraction that counts as running time.
        """
        starts, ends, defects = np.asarray(starts), np.asarray(ends), np.asarray(defects)
        self.hours += _time_within(starts, ends) * shares
        exact = np.ones(len(ends), dtype=bool)
        if (spread := (ends > starts) & (defects > 0)).any():
            within = (_time_before(ends[spread]) - _time_before(starts[spread])) * shares
            lengths = within.sum(1)
            exact[spread] = lengths < 1e-6
            self.defects += (defects[spread] / np.where(exact[spread], np.inf, lengths)) @ within
        cells = (ends[exact] % HOURS).astype(int) % HOURS
        self.defects += np.bincount(cells, defects[exact], HOURS)

    def fit(self, shares: Floats | None = None, scatter: float = 1.0) -> Floats:
        """Estimate the relative defect rate in each hour of the week.

        Args:
            shares: Each hour's fraction of running time, by which the mean is weighted.
            scatter: The counts' dispersion (variance over mean) apart from any rhythm.

        Returns:
            168 weights with a mean of 1. They are all exactly 1 unless hours clearly differ.
        """
        weights, defects, way = np.ones(HOURS), self.defects.sum(), 0
        while (hours := (expected := weights * self.hours).sum()) > 0 < defects:
            expected *= defects / hours
            if not (found := _next_clear(way, self.defects / scatter, expected / scatter)):
                break
            way, factors = found
            weights *= factors
        if not way:
            return weights
        weights = np.maximum(weights / np.average(weights, weights=shares), LEAST_WEIGHT)
        return weights / float(np.average(weights, weights=shares))


def _time_before(times: Floats) -> Floats:
    """For each time, how much of each hour of the week lies before it."""
    weeks, rest = np.divmod(times[:, None], HOURS)
    before: Floats = weeks + (rest - _HOUR).clip(0, 1)
    return before


def _time_within(starts: Floats, ends: Floats) -> Floats:
    """How much of each hour of the week lies in all these spans: `_time_before`, summed first."""
    signs = _SIGNS.repeat(len(ends))
    weeks, rest = np.divmod(np.concatenate([ends, starts]), HOURS)
    hours = np.minimum(rest.astype(int), HOURS - 1)
    passed = -np.bincount(hours, signs, HOURS).cumsum()
    within: Floats = signs @ weeks + passed + np.bincount(hours, signs * (rest - hours), HOURS)
    return np.maximum(within, 0.0)


def _next_clear(way: int, defects: Floats, expected: Floats) -> tuple[int, Floats] | None:
    """Find the first step of `_WAYS`, from grouping `way` on, at which hours clearly differ.

    Returns:
        The number of the first grouping of the next step, and each hour's rate factor by the best
        grouping of this one, shrunk towards 1. None if no step shows a difference.
    """
    tiled = np.array([[defects], [expected]]).repeat(len(_GROUPS), 1).reshape(2, -1)
    seen, due = (np.bincount(_GROUPS.ravel(), each) for each in tiled)
    enough = due > 1
    terms = (seen - due) ** 2 / np.where(enough, due, np.inf)
    freedom = np.add.reduceat(enough, _FIRSTS[:-1], dtype=int) - 1
    degrees = np.maximum(freedom, 1)
    spread = 2 / (9 * degrees)
    ratios = np.add.reduceat(terms, _FIRSTS[:-1]) / degrees
    scores = ((freedom > 0) * (np.cbrt(ratios) - 1 + spread) / np.sqrt(spread)).tolist()
    for start, end in pairwise([0, *_STEP_ENDS]):
        if start >= way and max(scores[start:end]) > _CLEARLY:
            best = start + int((degrees * (ratios - 2))[start:end].argmax())  # Akaike's criterion
            own = slice(*_FIRSTS[best : best + 2])
            prior = due[own].sum() / max(terms[own].sum() - freedom[best], 1e-9)
            return end, ((seen + prior) / (due + prior))[_GROUPS[best]]
    return None
