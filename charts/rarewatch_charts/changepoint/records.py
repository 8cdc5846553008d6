"""From a sample and its baseline to the form that the models work on."""

import math

import numpy as np
from scipy.special import gammaln, xlogy

from rarewatch_charts.baselines import (
    CountBaseline,
    GapBaseline,
    MixtureBaseline,
    NormalBaseline,
    ShiftedBaseline,
    UnitBaseline,
)
from rarewatch_charts.changepoint.measurements import MeasurementRecord, NormalBelief
from rarewatch_charts.changepoint.priors import AdditivePrior, HeavyTailedPrior, SizePrior
from rarewatch_charts.changepoint.quadrature import Floats
from rarewatch_charts.changepoint.rates import OldRate, RateRecord, Splits
from rarewatch_charts.changepoint.scatter import count_scatter, gap_scatter, measurement_scatter
from rarewatch_charts.changepoint.units import UnitRecord
from rarewatch_charts.contract import Baseline, Family, ObservationError, Sample

Record = RateRecord | UnitRecord | MeasurementRecord

_SIZE_SDS = 6.0
"""The paper's prior on a change in a count, in standard deviations of one count."""
_SPARSE = 2.0
"""Under this mean count, that prior would take every rise for a huge one. Such counts are nearly
gaps, and get their prior."""
_ZERO_GAP = 1e-4
"""What stands for a zero gap, in typical gaps, where no resolution says how long it may be."""
_VAGUE = 1e-3
_HUGE = 1e30


def record_of(
    sample: Sample, baseline: Baseline | None, family: Family, unfinished: float = 0.0
) -> Record:
    """An `unfinished` gap or run of units becomes a last observation without its event."""
    values = np.asarray(sample.values, dtype=np.float64)
    if baseline is not None and baseline.family != family:
        raise ValueError(f"a baseline of {baseline.family} says nothing about {family}")
    seen = np.ones(len(values))
    if unfinished > 0.0 and family in ("gaps", "units"):
        values, seen = np.append(values, unfinished), np.append(seen, 0.0)
    if not len(values):
        raise ObservationError("a diagnosis needs at least one observation")
    least = -math.inf if family == "measurements" else 0.0
    if not (np.isfinite(values).all() and values.min() >= least):
        raise ObservationError(f"the sample holds a value that is impossible for {family}")
    if family == "gaps":
        return _gaps(values, seen, sample.resolution, baseline)
    if family == "units":
        assert baseline is None or isinstance(baseline, UnitBaseline)
        return _units(values, seen, baseline)
    if family == "counts":
        assert baseline is None or isinstance(baseline, CountBaseline)
        exposures = seen if sample.exposures is None else np.asarray(sample.exposures, np.float64)
        return _counts(np.minimum(values, _HUGE), exposures, baseline)
    assert baseline is None or isinstance(baseline, NormalBaseline)
    return _measurements(values.clip(-1e100, 1e100), baseline)


def _untied(gaps: Floats, resolution: float) -> Floats:
    """Spread each tick's defects evenly over it, so that the total exposure stays as it was."""
    opens = gaps > 0.0
    tick = np.cumsum(opens)
    size = np.bincount(tick)
    size[0] += 1  # this tick began before these gaps
    each = (np.append(resolution, np.minimum(gaps[opens], resolution)) / size)[tick]
    untied: Floats = np.where(opens, gaps - each * (size[tick] - 1), each)
    return untied


def _gaps(gaps: Floats, seen: Floats, resolution: float, baseline: Baseline | None) -> RateRecord:
    level = baseline.level if baseline else len(gaps) / (float(gaps.sum()) or 1.0)
    if not gaps.all():
        gaps = _untied(gaps, resolution) if resolution else np.where(gaps, gaps, _ZERO_GAP / level)
    power, scatter, belief = 1.0, 1.0, None
    if isinstance(baseline, GapBaseline):
        power, scale = baseline.power, baseline.lam
        belief = None if baseline.is_known else OldRate(baseline.shape, baseline.shape)
    elif baseline is None:
        scale, scatter = level, gap_scatter(gaps)
    else:
        assert isinstance(baseline, MixtureBaseline | ShiftedBaseline)
        scale, scatter = level, _squared_variation(baseline)
        if variance := baseline.relative_variance:
            belief = OldRate(1.0 / variance, 1.0 / variance)
    log_gaps = np.log(gaps)
    log_hazards = np.minimum(np.maximum(power * (log_gaps + math.log(scale)), -230.0), 230.0)
    expected = np.exp(log_hazards) / scatter
    if baseline is None:
        belief = OldRate(_VAGUE, _VAGUE * float(expected[0]))
    seen = seen / scatter
    constant = float(seen @ (log_hazards - log_gaps + math.log(power)))
    prior = HeavyTailedPrior(power)
    return RateRecord(seen, expected, belief, prior, level, power, constant, gaps=True)


def _squared_variation(baseline: MixtureBaseline | ShiftedBaseline) -> float:
    """Variance over squared mean. These gaps are taken as gamma ones with the same two moments.

    That estimates the mean gap without bias, whichever cause or parameter has moved.
    """
    if isinstance(baseline, ShiftedBaseline):
        return max((baseline.scale * baseline.level) ** 2, 1e-9)
    causes = ((baseline.weight, baseline.first), (1.0 - baseline.weight, baseline.second))
    square = sum(share * (baseline.level / cause.lam) ** 2 for share, cause in causes)
    return square * math.gamma(1.0 + 2.0 / baseline.power) - 1.0


def _counts(counts: Floats, exposures: Floats, baseline: CountBaseline | None) -> RateRecord:
    if baseline is None:
        level = (float(counts.sum()) + 0.5) / (float(exposures.sum()) or 1.0)
    else:
        level = baseline.level
    expected = np.minimum(np.maximum(level * exposures, 1.0 / _HUGE), _HUGE)
    belief = None
    if baseline is None:
        belief = OldRate(0.5, _VAGUE * float(expected.min(where=exposures > 0.0, initial=1.0)))
    elif not baseline.is_known:
        belief = OldRate(baseline.shape, baseline.shape)
    typical = float(expected.sum()) / len(expected)
    spread = _SIZE_SDS / math.sqrt(typical)
    multiplier = _likeliest_multiplier(counts, expected, belief)

    scatter: Floats | float = 1.0
    if baseline is None:
        scatter = count_scatter(counts, exposures)
        spread *= math.sqrt(scatter)
    elif baseline.dispersion:
        # A negative binomial's evidence between two means is nearly the Poisson's over the ratio
        # of variance to mean midway between them.
        scatter = 1.0 + baseline.dispersion * expected * math.sqrt(multiplier)
        spread *= math.sqrt(1.0 + baseline.dispersion * typical)
    prior: SizePrior = HeavyTailedPrior(1.0)
    if typical >= _SPARSE:
        # A prior that the data contradict would report a thousandfold rise as a hundredfold.
        farthest = float((np.abs(counts - expected) / np.maximum(expected, typical)).max())
        prior = AdditivePrior(max(spread, abs(multiplier - 1.0), 0.5 * farthest))
    counts, expected = counts / scatter, expected / scatter
    constant = float((xlogy(counts, expected) - gammaln(counts + 1.0)).sum())
    return RateRecord(
        counts, expected, belief, prior, level, 1.0, constant, scatter=float(np.mean(scatter))
    )


def _likeliest_multiplier(counts: Floats, expected: Floats, belief: OldRate | None) -> float:
    """The size of the step that fits best, roughly."""
    seen, due = Splits.of(counts), Splits.of(expected)
    new = (seen.after + 0.5) / (due.after + min(0.5, float(due.after[0]) / len(expected)))
    gain = seen.after * np.log(new) - due.after * new
    if belief is None:
        return float(new[(gain + due.after).argmax()])
    old = (seen.before + belief.shape) / (due.before + belief.rate)
    return float((new / old)[(gain + seen.before * np.log(old) - due.before * old).argmax()])


def _units(units: Floats, failed: Floats, baseline: UnitBaseline | None) -> UnitRecord:
    passed = np.minimum(np.maximum(units - failed, 0.0), _HUGE)
    if baseline is None:
        chance = float((failed.sum() + 0.5) / (failed.sum() + passed.sum() + 1.0))
        return UnitRecord(failed, passed, chance, (_VAGUE, 0.5))
    belief = None if baseline.is_known else (baseline.a, baseline.b)
    return UnitRecord(failed, passed, baseline.level, belief)


def _measurements(values: Floats, baseline: NormalBaseline | None) -> MeasurementRecord:
    if baseline is None:
        mean = float(values[0])
        sd = measurement_scatter(values) or 1e-3 * float(np.ptp(values)) or 1.0
        belief: NormalBelief | None = NormalBelief(1e-9, 1.0)
    else:
        mean, sd = baseline.mean, baseline.sd
        belief = None if baseline.is_known else NormalBelief(baseline.count, 2.0 * baseline.shape)
    return MeasurementRecord((values - mean).clip(-_HUGE * sd, _HUGE * sd) / sd, sd, belief)
