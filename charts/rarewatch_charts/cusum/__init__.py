"""The Bayesian CUSUM, for gaps, units, counts and measurements."""

import math

from rarewatch_charts.baselines import CountBaseline, GapBaseline, NormalBaseline, UnitBaseline
from rarewatch_charts.contract import DEFAULT_ARL0, Baseline, Calibration, DesignError, Direction
from rarewatch_charts.cusum.core import Cusum, Tuning
from rarewatch_charts.cusum.counts import CountCusum
from rarewatch_charts.cusum.gaps import GapCusum, WeibullCusum
from rarewatch_charts.cusum.measurements import NormalCusum
from rarewatch_charts.cusum.units import UnitCusum

__all__ = ["Cusum", "bayes_cutoff", "cusum_chart"]


def cusum_chart(
    baseline: Baseline,
    shift: float | None = None,
    *,
    direction: Direction | None = None,
    arl0: float = DEFAULT_ARL0,
    calibrate: Calibration = "rate",
    cutoff: float | None = None,
    k: float | None = None,
    h: float | None = None,
) -> Cusum:
    """The CUSUM that suits `baseline`.

    It is tuned to `shift`, or to the classic reference value `k`, or else to the baseline's default
    shift in `direction`. Its limit is `cutoff`, or the classic decision interval `h`, or else is
    calibrated to `arl0`.

    >>> chart = cusum_chart(GapBaseline.known(0.1), shift=2)
    >>> round(chart.limits.cutoff, 2), round(chart.run_length(2).mean, 1)
    (-3.86, 18.7)
    >>> signal = next(filter(None, map(chart.update, [12.0] * 5 + [1.0] * 10)))
    >>> signal.direction, signal.since, round(signal.shift), signal.evidence
    ('worse', 7, 10, 'very strong')

    Raises:
        DesignError: there is no such chart.
    """
    tuning = Tuning(shift, direction, k, h, cutoff, arl0, calibrate)
    if isinstance(baseline, GapBaseline):
        return (GapCusum if baseline.power == 1 else WeibullCusum)(baseline, tuning)
    if isinstance(baseline, CountBaseline):
        return CountCusum(baseline, tuning)
    if isinstance(baseline, UnitBaseline):
        return UnitCusum(baseline, tuning)
    if isinstance(baseline, NormalBaseline):
        return NormalCusum(baseline, tuning)
    raise DesignError(f"there is no CUSUM for the model {baseline.model}")


def bayes_cutoff(false_alarm: float, missed_change: float, prior_odds: float = 1.0) -> float:
    """The cutoff of the Bayes test, from the cost of each error and the odds on a change.

    >>> round(bayes_cutoff(false_alarm=1, missed_change=10, prior_odds=0.001), 3)
    -4.605
    """
    if not all(0 < value < math.inf for value in (false_alarm, missed_change, prior_odds)):
        raise DesignError("losses and prior_odds must be positive numbers")
    cutoff = math.log(missed_change) + math.log(prior_odds) - math.log(false_alarm)
    if cutoff > -1e-12:
        raise DesignError(
            "with these losses and prior_odds an alarm pays off before any evidence is in: "
            "missed_change times prior_odds must be less than false_alarm"
        )
    return cutoff
