"""When a process changed, and by how much.

After Assareh, Noorossana and Mengersen, *Bayesian change point estimation in Poisson-based control
charts* (2013), with quadrature in place of their Markov chains, and carried over to gaps, units
and measurements.
"""

from rarewatch_charts.changepoint.diagnosis import diagnose
from rarewatch_charts.changepoint.results import Diagnosis, Fit, Onset

__all__ = ["Diagnosis", "Fit", "Onset", "diagnose"]
