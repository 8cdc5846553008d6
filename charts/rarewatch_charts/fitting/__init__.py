"""Learning a baseline while checking that its model suits the sample.

Each check needs 10 observations. A zero gap counts as e^-1.5 of the resolution, which is what a tie
is worth on average; where no resolution is known, the smallest positive gap stands in.
"""

from rarewatch_charts.fitting.counts import fit_dispersion, is_overdispersed, learn_counts
from rarewatch_charts.fitting.gaps import fit_weibull_shape, is_bursty, learn_gaps
from rarewatch_charts.fitting.goodness import check_fit

__all__ = [
    "check_fit",
    "fit_dispersion",
    "fit_weibull_shape",
    "is_bursty",
    "is_overdispersed",
    "learn_counts",
    "learn_gaps",
]
