"""Phase I screening: was the process steady while its baseline was learned?

Two looks, each with about a 2% chance of a needless warning: a point that the rest of the sample
makes implausible, and a split that leaves two different levels.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import special

from rarewatch_charts.baselines import CountBaseline, GapBaseline, MixtureBaseline, ShiftedBaseline
from rarewatch_charts.changepoint.classic import SeenAndDue
from rarewatch_charts.changepoint.quadrature import Floats, Integers
from rarewatch_charts.contract import Baseline, Finding, Sample

REASON = "unstable_baseline"

_ALPHA = 0.02
_FEWEST = 5
_FEWEST_FOR_SCATTER = 20
_MOST_OUTLIERS = 20
_SHORTEST_RUN = 3
"""A shorter stretch at another level is a matter of outliers."""

Tails = Callable[[Integers], Floats]
"""For these positions, each point's tail probability as the others among them predict it."""


def screen(sample: Sample, baseline: Baseline) -> list[Finding]:
    """Doubts about the `sample` from which `baseline` was learned.

    >>> sample = Sample([8.0, 12.0, 3.0, 17.0, 500.0, 9.0, 11.0, 6.0, 14.0, 10.0])
    >>> [finding.points for finding in screen(sample, GapBaseline.learn(sample))]
    [(4,)]
    """
    values = np.asarray(sample.values, dtype=np.float64).clip(-1e100, 1e100)
    exposures = np.ones(len(values))
    if sample.exposures is not None and baseline.family == "counts":
        exposures = np.asarray(sample.exposures, dtype=np.float64)
    positions = (exposures > 0.0).nonzero()[0]
    if len(positions) < _FEWEST:
        return []
    if isinstance(baseline, CountBaseline):
        outliers, shifted = _screen_counts(values, exposures, positions, baseline.dispersion)
    elif baseline.family == "measurements":
        outliers, shifted = _screen_measurements(values, positions)
    else:
        outliers, shifted = _screen_gaps(values, positions, baseline)

    findings = []
    if len(outliers):
        many = "One observation" if len(outliers) == 1 else f"{len(outliers)} observations"
        verb = "lies" if len(outliers) == 1 else "lie"
        message = f"{many} of the baseline {verb} far from the rest, which distorts the limits."
        findings.append(Finding(REASON, message, tuple(sorted(outliers.tolist()))))
    if len(shifted):
        end = "first" if shifted[0] == np.setdiff1d(positions, outliers)[0] else "last"
        message = (
            f"The process shifted while the baseline was learned: its {end} {len(shifted)} "
            "observations are at another level than the rest."
        )
        findings.append(Finding(REASON, message, tuple(shifted.tolist())))
    return findings


def _screen_gaps(
    values: Floats, positions: Integers, baseline: Baseline
) -> tuple[Integers, Integers]:
    """Only long gaps can be outliers: a short one is common, and hardly moves the estimate."""
    scaled = _as_exponential(values, baseline)

    def tails(kept: Integers) -> Floats:
        # The share of one exponential in the sum of n has the survival function (1 - s)^(n - 1).
        share = scaled[kept] / (scaled[kept].sum() or 1.0)
        return np.asarray(np.maximum(1.0 - share, 0.0) ** (len(kept) - 1))

    def gains(kept: Integers) -> Floats:
        floor = 1e-3 * float(scaled[kept].mean())
        return SeenAndDue(np.ones(len(kept)), np.maximum(scaled[kept], floor), False).split_gains()

    return _examine(positions, tails, gains)


def _as_exponential(gaps: Floats, baseline: Baseline) -> Floats:
    """The gaps, bent so that under the baseline's model they are exponential of some mean."""
    if isinstance(baseline, MixtureBaseline):
        return -np.log(np.maximum(1.0 - baseline.cdf(gaps), 1e-16))
    if isinstance(baseline, ShiftedBaseline):
        return np.maximum(gaps - baseline.location, 0.0)
    power = baseline.power if isinstance(baseline, GapBaseline) else 1.0
    return np.asarray((gaps / (gaps.max() or 1.0)) ** power)


def _screen_counts(
    counts: Floats, exposures: Floats, positions: Integers, dispersion: float
) -> tuple[Integers, Integers]:
    """A few outliers or a shift pass for overdispersion, so Poisson counts get the first word."""

    def examine(dispersion: float) -> tuple[Integers, Integers]:
        def tails(kept: Integers) -> Floats:
            return _count_tails(counts[kept], exposures[kept], dispersion)

        def gains(kept: Integers) -> Floats:
            stretch = SeenAndDue(counts[kept], exposures[kept], False)
            scatter = 1.0 + dispersion * float(counts[kept].mean())
            return stretch.split_gains() / scatter

        return _examine(positions, tails, gains)

    if not dispersion or len(positions) < _FEWEST_FOR_SCATTER:
        return examine(dispersion)
    outliers, shifted = examine(0.0)
    rest = np.setdiff1d(positions, np.concatenate((outliers, shifted)))
    pearson = sum(_pearson(counts[part], exposures[part]) for part in (rest, shifted))
    freedom = len(rest) - 1 + max(len(shifted) - 1, 0)
    if len(outliers) <= max(1, len(positions) // 10) and special.chdtrc(freedom, pearson) > _ALPHA:
        return outliers, shifted
    return examine(dispersion)


def _count_tails(counts: Floats, exposures: Floats, dispersion: float) -> Floats:
    """Two-sided. Given their total, Poisson counts are binomial, whatever the rate."""
    others = np.maximum(counts.sum() - counts, 0.0)
    share = exposures / exposures.sum()
    if dispersion:
        mean = (others + 0.5) * share / np.maximum(1.0 - share, 1e-15)
        size = 1.0 / (dispersion + (dispersion + 1.0 / mean) / len(counts))
        chance = mean / (mean + size)
        above = special.betainc(np.maximum(counts, 1e-9), size, chance)
        below = special.betainc(size, counts + 1.0, 1.0 - chance)
    else:
        above = special.betainc(np.maximum(counts, 1e-9), others + 1.0, share)
        below = special.betainc(np.maximum(others, 1e-9), counts + 1.0, 1.0 - share)
    return np.asarray(2.0 * np.fmin(above, below))


def _pearson(counts: Floats, exposures: Floats) -> float:
    if not counts.any():
        return 0.0
    expected = exposures * (counts.sum() / exposures.sum())
    return float(((counts - expected) ** 2 / expected).sum())


def _screen_measurements(values: Floats, positions: Integers) -> tuple[Integers, Integers]:
    def standardised(kept: Integers) -> Floats:
        centred = values[kept] - values[kept].mean()
        return np.asarray(centred / (math.sqrt(centred @ centred) or 1.0))

    def tails(kept: Integers) -> Floats:
        # Grubbs' test: a point's share of the sum of squares has a beta distribution.
        count = len(kept)
        share = np.minimum(standardised(kept) ** 2 * count / (count - 1), 1.0)
        return np.asarray(special.betainc(0.5 * (count - 2), 0.5, 1.0 - share))

    def gains(kept: Integers) -> Floats:
        explained = 2.0 * SeenAndDue(standardised(kept), np.ones(len(kept)), True).split_gains()
        return -0.5 * (len(kept) - 2.5) * np.log(np.maximum(1.0 - explained, 1e-300))

    return _examine(positions, tails, gains)


def _examine(
    positions: Integers, tails: Tails, gains: Callable[[Integers], Floats]
) -> tuple[Integers, Integers]:
    """The outliers, and the shorter side of a shift.

    A shift makes outliers of ordinary points, and an outlier near either end looks like a shift.
    So a shift counts only if it survives the loss of the most extreme point, and outliers are then
    sought on each side of it.
    """
    split = _split(positions, gains)
    if split:
        extreme = int(tails(positions).argmin())
        if not _split(np.delete(positions, extreme), gains):
            outliers = _outliers(positions, tails, _ALPHA)
            if len(outliers):
                return outliers, positions[:0]
        before, after = positions[:split], positions[split:]
        outliers = np.concatenate([_outliers(side, tails, _ALPHA / 2) for side in (before, after)])
        return outliers, np.setdiff1d(min(after, before, key=len), outliers)
    outliers = _outliers(positions, tails, _ALPHA)
    if not len(outliers):
        return outliers, outliers
    kept = np.setdiff1d(positions, outliers)
    split = _split(kept, gains)
    return outliers, min(kept[split:], kept[:split], key=len)


def _split(kept: Integers, gains: Callable[[Integers], Floats]) -> int:
    """How many of the points precede a clear shift; 0 if there is none."""
    if len(kept) < 2 * _SHORTEST_RUN:
        return 0
    inner = gains(kept)[_SHORTEST_RUN : len(kept) - _SHORTEST_RUN + 1]
    # The best of many splits gains a little by chance alone, and slowly more with their number.
    threshold = 3.3 + 1.5 * math.log(math.log(len(kept)))
    return _SHORTEST_RUN + int(inner.argmax()) if inner.max() > threshold else 0


def _outliers(kept: Integers, tails: Tails, alpha: float) -> Integers:
    """Rosner's procedure: peel off the most extreme points, up to the last that is implausible.

    Going on past a plausible point finds outliers that hide behind one another.
    """
    peeled: list[int] = []
    found = 0
    while len(kept) >= _FEWEST and len(peeled) < min(found + 2, _MOST_OUTLIERS):
        chances = tails(kept)
        extreme = int(chances.argmin())
        peeled.append(int(kept[extreme]))
        hidden = len(peeled) > found + 1
        if chances[extreme] * len(kept) < (alpha / 2 if hidden else alpha):
            found = len(peeled)
        kept = np.delete(kept, extreme)
    return np.array(peeled[:found], dtype=np.intp)
