"""Whether a rate is back at its usual level after an incident.

There are three periods, each given as its defects and its exposure: the usual time before the
incident, the incident, and the time after it. Counts are quasi-Poisson, as in `comparison`.
"""

import math
from typing import Literal, NamedTuple

from scipy import special

from rarewatch_charts.comparison import factor_interval

Period = tuple[float, float]

ODDS = 9.0
"""The likelihood ratio, for the usual rate against a raised one, at which it is called usual."""
RAISED = (1.2, 3.0)
"""The raised rate is the incident's, held within these multiples of the usual one. Otherwise a few
quiet minutes after a burst would pass for a recovery."""
RISK = 0.05
"""At most this often, a usual rate is called higher than that."""
LEAST_RISE = 1.1
"""A smaller one is not called a rise, however many defects show it."""


class Judgement(NamedTuple):
    verdict: Literal["usual", "lower", "no_better", "too_early"]
    """`lower` is below the incident's rate, but above the usual one."""
    at_usual: float
    """The defects that the usual rate would have given in the time after."""
    lacking: float = 0.0
    """If it is too early: the further exposure that it will take on average, if all is well."""


def judge(usual: Period, incident: Period, after: Period, dispersion: float = 1.0) -> Judgement:
    """The usual period must have exposure. With no defect, it counts as having half of one."""
    rate = max(usual[0], 0.5) / usual[1]
    defects, expected = after[0], rate * after[1]
    if defects > LEAST_RISE * expected > 0:
        # Given their sum, the defects after are a binomial share of those of both periods.
        share = after[1] / (after[1] + usual[1])
        if special.betainc(defects / dispersion, usual[0] / dispersion + 1, share) < RISK:
            fell = not incident[1] or factor_interval(incident, after, dispersion)[1] < 1
            return Judgement("lower" if fell else "no_better", expected)
    factor = incident[0] / incident[1] / rate if incident[1] else math.inf
    factor = min(max(factor, RAISED[0]), RAISED[1])
    evidence = (factor - 1) * expected - defects * math.log(factor)
    missing = dispersion * math.log(ODDS) - evidence
    if missing <= 0:
        return Judgement("usual", expected)
    return Judgement("too_early", expected, missing / (factor - 1 - math.log(factor)) / rate)
