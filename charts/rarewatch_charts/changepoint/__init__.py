"""When a process changed, and by how much.

After Assareh, Noorossana and Mengersen, *Bayesian change point estimation in Poisson-based control
charts* (2013), with quadrature in place of their Markov chains, and carried over to gaps, units
and measurements.

Departures from the paper, which has only Poisson counts of a known mean:

- Its text makes 6√λ the prior's standard deviation, and its program makes it the variance. We
  follow the text, and widen the prior where the data lie outside it; otherwise a thousandfold rise
  would be reported as far smaller. The prior for measurements widens in the same way.
- Its prior would take every rise in sparse counts for a huge one, so they get the prior of gaps.
- A change may come within a gap (`onset`) or a period (`partial_period`).
- The two change points of two steps are uniform over all ordered pairs.
- Models are chosen by posterior probability. DIC_V is reported, but separates them poorly.

Approximations:

- Negative binomial counts are Poisson counts weighted by mean over variance. Shifted and mixed gaps
  are gamma gaps of the same mean and variance. For these, DIC compares the models of one stream but
  is no true deviance.
- A fitted Weibull shape or dispersion is taken as exact.
- Beyond 320 observations, the trend, two steps and episodes pool them (`blocks`). The step always
  tries every position.
"""

from rarewatch_charts.changepoint.diagnosis import diagnose
from rarewatch_charts.changepoint.results import Diagnosis, Fit, Onset

__all__ = ["Diagnosis", "Fit", "Onset", "diagnose"]
