"""The weekly rhythm of a stream: shifts, nights and weekends.

Times are hours on the local clock, from any Monday's midnight.
"""

from collections.abc import Sequence

import numpy as np

from rarewatch_charts.calibration import Floats

HOURS = 168
LEAST_WEIGHT = 0.005
_CLEARLY = 4.2
"""The normal score from which groups of hours are taken to differ."""
_HOUR = np.arange(HOURS)
_WAYS = (
    [(_HOUR - start) % 24 // length for length in (8, 12) for start in range(length)],
    [(_HOUR - start) % HOURS // 24 for start in range(24)],
    [_HOUR % 24],
    [(_HOUR - start) % HOURS // 8 for start in range(8)],
    [_HOUR],
)
"""Ways to group the hours, coarse to fine: by shift, day, hour of day, shift of the week, hour.
Nobody says when a shift or a working day begins, so each step tries every start."""
_STEPS = [np.array(ways) + (np.max(ways) + 1) * np.arange(len(ways))[:, None] for ways in _WAYS]
"""The same with a row for each way, in which no two rows share a group's number."""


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
        """Take in spans of time, each with the defects that came somewhere within it.

        `shares` is how much of each hour of the week counts at all.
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
        """The weights, of mean 1. They are all exactly 1 unless hours clearly differ.

        `scatter` is how many times more than Poisson ones the counts vary anyway.
        """
        weights = np.ones(HOURS)
        for groupings in _STEPS:
            expected = weights * self.hours
            if not expected.sum() > 0 < self.defects.sum():
                break
            expected *= self.defects.sum() / expected.sum()
            score, factors = _clearest(groupings, self.defects / scatter, expected / scatter)
            if score > _CLEARLY:
                weights *= factors
        weights = np.maximum(weights / np.average(weights, weights=shares), LEAST_WEIGHT)
        return weights / float(np.average(weights, weights=shares))


def _time_before(times: Floats) -> Floats:
    """For each time, how much of each hour of the week lies before it."""
    weeks, rest = np.divmod(times[:, None], HOURS)
    before: Floats = weeks + (rest - _HOUR).clip(0, 1)
    return before


def _time_within(starts: Floats, ends: Floats) -> Floats:
    """How much of each hour of the week lies in all these spans: `_time_before`, summed first."""
    signs = np.repeat([1.0, -1.0], len(ends))
    weeks, rest = np.divmod(np.concatenate([ends, starts]), HOURS)
    hours = np.minimum(rest.astype(int), HOURS - 1)
    passed = -np.bincount(hours, signs, HOURS).cumsum()
    within: Floats = signs @ weeks + passed + np.bincount(hours, signs * (rest - hours), HOURS)
    return within.clip(0)


def _clearest(groupings: "np.ndarray", defects: Floats, expected: Floats) -> tuple[float, Floats]:
    """Of the grouping whose groups differ most clearly: that as a normal score, and each hour's
    factor, pulled to 1.
    """
    ways, groups = len(groupings), groupings.ravel()
    size = ways * (int(groupings[0].max()) + 1)
    seen, due = (
        np.bincount(groups, np.tile(each, ways), size).reshape(ways, -1)
        for each in (defects, expected)
    )
    enough = due > 1
    freedom = enough.sum(1) - 1
    chi2 = ((seen - due) ** 2 / np.where(enough, due, np.inf)).sum(1)
    degrees = np.maximum(freedom, 1)
    spread = 2 / (9 * degrees)
    scores = (freedom > 0) * (np.cbrt(chi2 / degrees) - 1 + spread) / np.sqrt(spread)
    best = int(scores.argmax())
    prior = due[best].sum() / max(chi2[best] - freedom[best], 1e-9)
    return float(scores[best]), ((seen + prior) / (due + prior)).ravel()[groupings[best]]
