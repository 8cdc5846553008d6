"""Learning a baseline while checking that its model suits the sample."""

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
