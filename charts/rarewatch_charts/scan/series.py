"""The reference: the usual level at each position, estimated from the rows before it."""

import math
from typing import NamedTuple

import numpy as np

from rarewatch_charts.calibration import Floats
from rarewatch_charts.scan import evidence
from rarewatch_charts.scan import parameters as P
from rarewatch_charts.scan.evidence import TINY, Numbers
from rarewatch_charts.scan.habits import Habits, Setting
from rarewatch_charts.scan.rows import RECENT, Rows
from rarewatch_charts.scan.sums import Positions, Sums

_BLOCKS = np.append(0.0, 1.5 ** np.arange(17))
"""How far back each block of a reference reaches, in multiples of the newest block's size."""
_STRIDE = 16
"""The reference is recomputed once in this many defects, and at each of the first 64 rows."""


class Era(NamedTuple):
    """The part of a stream's past that references may use: after `since`, and outside `bursts`."""

    since: float = -math.inf
    """The level changed for good after this time."""
    bursts: tuple[tuple[float, float], ...] = ()
    """Large incidents that have passed, each from its onset to its last signal."""


class Series(Sums):
    """A stream's cumulative sums, with the reference that held at each position.

    Args:
        setting: What is known of the stream beforehand.
        habits: What it has learned besides its level.
        rows: Its rows so far.
        settled: References are learned from the rows that are dated up to this time.
        era: References are learned from this part of the past.

    Attributes:
        known: At each position, the reference's amount.
        spent: At each position, the reference's exposure; 0 while there is no reference yet.
    """

    def __init__(
        self, setting: Setting, habits: Habits, rows: Rows, settled: float, era: Era
    ) -> None:
        super().__init__(setting, habits)
        self.era, self.since, self.settled = era, max(era.since, setting.since), settled
        amount, exposure = setting.prior
        self._prior = np.array([[amount - habits.center * exposure], [exposure]])
        self.known, self.spent = self._references = self._prior
        self.extend(rows)

    def extend(self, rows: Rows) -> None:
        """Append later rows, and compute their sums and references."""
        if not len(rows.times):
            return
        old = len(self)
        super().extend(rows)
        fresh, latest = self._is_fresh(old), self._references[:, -1:]
        if len(positions := fresh.nonzero()[0]):
            latest = np.concatenate((latest, self.references(positions + (old + 1))), 1)
        self._references = np.concatenate((self._references, latest.take(fresh.cumsum(), 1)), 1)
        self.known, self.spent = self._references

    def reference_at(self, positions: Positions) -> tuple[Floats, Floats]:
        """The stored reference's amount and exposure at each of `positions`."""
        return self.known[positions], self.spent[positions]

    def _is_fresh(self, old: int) -> np.typing.NDArray[np.bool_]:
        """For each position after `old`, whether the reference is computed anew there."""
        first, settled = (self.position(time) - old for time in (self.since, self.settled))
        strides = np.floor(self.counted()[old:] / _STRIDE)
        fresh: np.typing.NDArray[np.bool_] = strides[1:] != strides[:-1]
        fresh[max(settled, 0) :] = False
        fresh[: max(first + 4 * _STRIDE - 1, 0)] = True
        # Only long windows begin far back, and those do not need a reference for every hourly sum.
        if (far := int(self.rows.indices.searchsorted(self.habits.due - 2 * RECENT)) - old) > 0:
            fresh[:far] = np.arange(old + 1, old + 1 + far) % _STRIDE == 0
        fresh[: max(first, 0)] = False
        return fresh

    def references(self, positions: Positions) -> Floats:
        """Estimate the usual level from the rows before each of `positions`, which must ascend.

        The rows are cut into blocks that grow with age. The newest counts in full, and an older one
        loses weight as it differs from the newer ones. So a past burst drops out, a lasting change
        takes over, and a falling rate is followed.

        Returns:
            The weighted amounts and the weighted exposures, as the two rows of an array. An
            exposure is 0 where there are too few rows.
        """
        first = self.position(self.since)
        if self.has_ticks:  # a tick's defects stay with its exposure
            positions = np.maximum(self.clock.searchsorted(self.clock[positions]) - 1, first)
        blocks = self._blocks(first, positions)
        amounts, spans = blocks[:, 1:]
        # At longer scales a drift would pass for dispersion, and make every block look alike.
        longest = np.minimum(spans, P.DAY * self.habits.per_second)
        newer, weighted = blocks[:, :1], blocks.copy()
        # Each weight rests on the newer ones, and three passes settle them.
        for _ in range(min(len(spans), 3)):
            known, spent = newer[:, : len(spans)]
            unlike = self.unlike(amounts, spans, known, spent, np.minimum(longest, spent) / P.WIDER)
            weighted[:, 1:] = blocks[:, 1:] * np.exp(np.minimum(P.ALIKE - unlike, 0.0))
            newer = weighted.cumsum(1)
        found = newer[:, -1]
        if not self.setting.prior[1]:
            observed = (self.rows.exposures[first:] > 0).nonzero()[0]
            found[1] *= observed.searchsorted(positions - first) >= P.FEWEST
        return found

    def _blocks(self, first: int, positions: Positions) -> Floats:
        """Cut the rows from position `first` to each of `positions` into blocks, newest first.

        Returns:
            The amounts and the exposures, each indexed by block and then by position. A prior is
            the oldest block.
        """
        total, clock = self._outside_bursts()
        counted = clock if self.setting.measurements else total
        reaches = max(P.NEWEST * self.inflation, 3 * self.habits.grain) * _BLOCKS
        reaches = reaches[: reaches.searchsorted(counted[positions[-1]], "right") + 1, None]
        edges = counted.searchsorted(counted[positions] - reaches)
        edges = clock.searchsorted(clock[edges], "right") - 1
        edges = np.minimum(np.maximum(edges, first), positions)
        edges[0] = positions
        times = self.rows.times.take(edges - 1, mode="clip")
        sums = np.array((total[edges], clock[edges]))
        blocks = (sums[:, :-1] - sums[:, 1:]) * (times[0] - times[:-1] < P.HORIZON)
        if self.setting.prior[1]:
            blocks = np.concatenate((blocks, self._prior[:, None].repeat(len(positions), 2)), 1)
        return np.asarray(blocks)

    def _outside_bursts(self) -> tuple[Floats, Floats]:
        """`total` and `clock`, without the rows of large incidents that have passed."""
        if not self.era.bursts:
            return self.total, self.clock
        usual = np.ones(len(self) + 1)
        for onset, end in self.era.bursts:
            usual[self.position(onset) + 1 : self.position(end) + 1] = 0.0
        total, clock = (
            (np.diff(each, prepend=0.0) * usual).cumsum() for each in (self.total, self.clock)
        )
        return total, clock

    def unlike(
        self, amount: Numbers, span: Numbers, known: Numbers, spent: Numbers, scale: Numbers
    ) -> Floats:
        """The log likelihood ratio for a block having its own level, and not a reference's.

        Args:
            amount: The block's amount.
            span: The block's exposure.
            known: The reference's amount.
            spent: The reference's exposure.
            scale: The length on the clock at which to read the dispersion.
        """
        span, spent, spread = (
            span + TINY * self.unit,
            spent + TINY * self.unit,
            self.habits.curve.at(scale),
        )
        if self.setting.measurements:
            away = amount / span - known / spent
            return evidence.of_mean(away, span, spent, spread, away)
        known = known + 0.5
        expected = known / spent * span
        return evidence.of_count(
            amount, expected, known, spread, np.maximum(amount / expected, TINY)
        )
