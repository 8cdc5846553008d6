"""The evidence that a window differs from its reference, for defects and for measurements."""

import numpy as np

from rarewatch_charts.calibration import Floats

TINY = 1e-9
Numbers = Floats | float


def of_count(
    seen: Numbers, expected: Numbers, known: Numbers, dispersion: Numbers, factor: Numbers
) -> Floats:
    """The negative binomial log likelihood ratio for `factor` times the reference's rate.

    Args:
        seen: The defects in the window.
        expected: How many the reference expects there.
        known: The defects on which the reference rests.
        dispersion: Variance over mean, of counts in such a window.
        factor: The rate multiplier to test; `seen / expected` gives the most evidence.

    >>> round(float(of_count(12.0, 3.0, 1e9, 1.0, 4.0)), 2)  # Poisson: 12 ln 4 - 9
    7.64
    """
    size = expected / np.maximum(dispersion * (1 + expected / known) - 1, TINY)
    excess = np.log1p((factor - 1) * expected / (expected + size))
    return np.asarray(seen * np.log(factor) - (seen + size) * excess)


def of_mean(
    away: Numbers, size: Numbers, known: Numbers, variance: Numbers, shift: Numbers
) -> Floats:
    """The normal log likelihood ratio for a `shift` of the mean.

    Args:
        away: The window's mean less the reference's.
        size: The number of measurements in the window.
        known: The number of measurements on which the reference rests.
        variance: The variance of the window's sum, divided by its number of measurements.
        shift: The shift to test; `away` gives the most evidence.
    """
    return np.asarray(shift * (away - shift / 2) / (variance * (1 / size + 1 / known)))


def studentized(evidence: Floats, freedom: float) -> Floats:
    """Reduce evidence to allow for a variance estimated on `freedom` degrees of freedom.

    It turns a normal log likelihood ratio, z² / 2, into the form that Student's t gives.
    """
    return freedom / 2 * np.log1p(np.maximum(evidence, 0.0) * (2 / freedom))
