"""Estimates that need no prior: maximum likelihood, and those built into CUSUM and EWMA charts."""

import math
from dataclasses import dataclass

import numpy as np

from rarewatch_charts.baselines.common import DEFAULT_SHIFT
from rarewatch_charts.changepoint.measurements import MeasurementRecord
from rarewatch_charts.changepoint.quadrature import Floats
from rarewatch_charts.changepoint.rates import RateRecord, Splits
from rarewatch_charts.changepoint.records import Record

_EWMA_WEIGHT = 0.1
_EWMA_KERNEL = _EWMA_WEIGHT * (1.0 - _EWMA_WEIGHT) ** np.arange(250)


@dataclass(frozen=True, slots=True)
class SeenAndDue:
    """Observations as amounts `seen` over amounts `due`, whose ratio estimates the level.

    Units count as gaps here, which they are but for their small extra regularity.
    """

    seen: Floats
    due: Floats
    normal: bool

    @classmethod
    def of(cls, record: Record) -> "SeenAndDue":
        if isinstance(record, RateRecord):
            return cls(record.seen, record.expected, False)
        if isinstance(record, MeasurementRecord):
            return cls(record.scores, np.ones(len(record)), True)
        return cls(record.failed, (record.failed + record.passed) * record.chance, False)

    def __getitem__(self, part: slice) -> "SeenAndDue":
        return SeenAndDue(self.seen[part], self.due[part], self.normal)

    def level(self) -> float:
        return float(self.seen.sum() / max(float(self.due.sum()), 1e-300))

    def split_gains(self, known: bool = False) -> Floats:
        """The log likelihood ratio of a step at tau = 0, 1, ..., from the reference if `known`."""
        seen, due = Splits.of(self.seen), Splits.of(self.due)
        after = self._gain(seen.after, due.after)
        return after if known else self._gain(seen.before, due.before) + after - after[0]

    def likeliest_episode(self, side: int) -> tuple[int, int]:
        """Roughly, the observations (from, to] that stand out most from the rest, on `side`."""
        seen, due = (np.concatenate(([0.0], each.cumsum())) for each in (self.seen, self.due))
        best, found, length = -math.inf, (0, 1), 1
        while length < len(self.seen):
            inside = seen[length:] - seen[:-length], due[length:] - due[:-length]
            gains = self._gain(*inside) + self._gain(seen[-1] - inside[0], due[-1] - inside[1])
            gains[(inside[0] * due[-1] - inside[1] * seen[-1]) * side < 0.0] = -math.inf
            start = int(gains.argmax())
            if gains[start] > best:
                best, found = gains[start], (start, start + length)
            length = math.ceil(length * 1.1)
        return found

    def _gain(self, seen: Floats, due: Floats) -> Floats:
        due = np.maximum(due, 1e-200)
        if self.normal:
            return 0.5 * seen * seen / due
        return np.asarray(seen * np.log(np.maximum(seen, 1e-100) / due) - seen + due)


def leaves_a_change(stretch: SeenAndDue, tau: int, gain: float) -> bool:
    """Whether a split of either side of a step at `tau` adds clearly to the log likelihood."""
    parts = (part for part in (stretch[:tau], stretch[tau:]) if len(part.seen) > 1)
    return any(part.split_gains().max() > gain + 0.25 * math.log(len(part.seen)) for part in parts)


def classic_estimates(
    stretch: SeenAndDue, first: int, known: bool, has_level: bool
) -> dict[str, int]:
    """Each estimate of tau. Without a level, the charts run from that before the ML estimate."""
    last = len(stretch.seen) - 1
    ml = first + int(stretch.split_gains(known)[first:].argmax())
    seen, due = stretch.seen, stretch.due
    if not has_level and ml:
        old = stretch[:ml].level()
        seen, due = (seen - old, due) if stretch.normal else (seen, due * max(old, 1e-9))
    residuals = seen if stretch.normal else seen - due
    side = 1.0 if residuals[ml:].sum() >= 0.0 else -1.0

    if stretch.normal:
        increments = side * seen - 0.5
    else:
        typical = max(float(seen.mean()), 1e-9)
        shift = min(DEFAULT_SHIFT, 1.0 + typical**-0.5) ** side
        increments = seen * math.log(shift) - due * (shift - 1.0)
    # A CUSUM was last at zero where the running sum of its increments was last at its lowest.
    cusum = last - int(np.concatenate(([0.0], increments[:-1].cumsum()))[::-1].argmin())

    smoothed = np.convolve(side * residuals, _EWMA_KERNEL)[:last]
    behind = (smoothed <= 0.0).nonzero()[0]
    ewma = int(behind[-1]) + 1 if len(behind) else 0
    return {"ml": ml, "cusum": max(cusum, first), "ewma": max(ewma, first)}
