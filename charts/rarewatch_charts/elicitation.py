"""Finding the prior under which the next gap falls in stated intervals with stated chances.

The mixture paper (Sindhu and others, 2016) solves six equations for six hyperparameters. Only five
are identified, and its printed values do not give the stated chances. So the fit here is by least
squares, and reports its misfit.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.optimize import least_squares

from rarewatch_charts.baselines import GapBaseline, MixtureBaseline
from rarewatch_charts.calibration import Floats
from rarewatch_charts.contract import DesignError

SHAPES = (0.05, 1000.0)
"""A fitted gamma shape stays within these. At the top, the chances show no doubt of the rate."""

_MOST_BELIEFS = 100


class Belief(NamedTuple):
    """The next gap lies between `low` and `high` with this `chance`."""

    low: float
    high: float
    chance: float


@dataclass(frozen=True, slots=True)
class Elicitation:
    """A prior, the chance that it gives to each stated interval, and the largest difference."""

    prior: GapBaseline | MixtureBaseline
    chances: tuple[float, ...]
    misfit: float


def elicit_prior(
    beliefs: Sequence[Belief], *, power: float = 1.0, mixture: bool = False, strength: float = 2.0
) -> Elicitation:
    """The prior whose predictive chances come nearest to `beliefs`, by least squares.

    `power` is 1 for exponential gaps and 2 for Rayleigh. The chances of one gap fix only the mean
    of a mixture's weight; `strength` is the number of defects that its beta prior is worth.

    >>> result = elicit_prior([Belief(0, 10, 0.75), Belief(30, math.inf, 0.0625)])
    >>> round(result.prior.shape, 3), round(result.prior.rate, 3), result.misfit < 1e-6
    (2.0, 10.0, True)
    """
    _check(beliefs, 5 if mixture else 2, strength)
    stated = np.array(beliefs, dtype=float)
    wanted: Floats = stated[:, 2]
    with np.errstate(divide="ignore"):
        logs = power * np.log(stated[:, :2])
    finite = logs[np.isfinite(logs)]
    least, middle, most = np.quantile(finite, [0.0, 0.5, 1.0])
    logs -= middle

    def cause(log_shape: float, log_scale: float) -> Floats:
        """Each interval's chance, where the gamma's rate is shape × scale."""
        beyond = np.exp(-math.exp(log_shape) * np.logaddexp(0.0, logs - log_shape - log_scale))
        chances: Floats = beyond[:, 0] - beyond[:, 1]
        return chances

    def predicted(x: Floats) -> Floats:
        if not mixture:
            return cause(*x)
        share = float(special.expit(x[4]))
        return share * cause(*x[:2]) + (1 - share) * cause(*x[2:4])

    scales = np.linspace(least - 1, most + 1, 5) - middle
    low, high = [math.log(SHAPES[0]), scales[0] - 20], [math.log(SHAPES[1]), scales[-1] + 20]
    starts = [[1.0, scale] for scale in scales]
    if mixture:
        starts = [[*one, *two, 0.0] for one, two in itertools.combinations(starts, 2)]
        low, high = [*low, *low, -7.0], [*high, *high, 7.0]

    def misses(x: Floats) -> Floats:
        return predicted(x) - wanted

    options = {"bounds": (low, high), "ftol": 1e-12, "xtol": 1e-12, "gtol": 1e-14}
    fits = [least_squares(misses, start, max_nfev=60, **options) for start in starts]
    best = least_squares(misses, min(fits, key=lambda fit: fit.cost).x, max_nfev=1000, **options).x

    def gamma(log_shape: float, log_scale: float) -> GapBaseline:
        return GapBaseline.prior(
            math.exp(log_shape), math.exp(log_shape + log_scale + middle), power
        )

    prior: GapBaseline | MixtureBaseline = gamma(*best[:2])
    if mixture:
        causes = [(gamma(*best[:2]), best[4]), (gamma(*best[2:4]), -best[4])]
        (first, odds), (second, _) = sorted(causes, key=lambda pair: -pair[0].lam)
        share = float(special.expit(odds))
        prior = MixtureBaseline(first, second, strength * share, strength * (1 - share))
    return Elicitation(prior, tuple(predicted(best).tolist()), float(np.abs(misses(best)).max()))


def _check(beliefs: Sequence[Belief], unknowns: int, strength: float) -> None:
    for low, high, chance in beliefs:
        ends = [end for end in (low, high) if end not in (0, math.inf)]
        if not (0 <= low < high and ends and all(1e-30 <= end <= 1e30 for end in ends)):
            raise DesignError(
                f"{low:g} to {high:g} is no useful interval: it starts at 0 or above, ends further "
                "on, and has at least one end between 1e-30 and 1e30"
            )
        if not 0 < chance < 1:
            raise DesignError(f"a chance lies between 0 and 1, not {chance:g}")
    intervals = len({belief[:2] for belief in beliefs})
    if intervals < unknowns:
        raise DesignError(
            f"this prior needs {unknowns} different intervals or more, not {intervals}"
        )
    if len(beliefs) > _MOST_BELIEFS:
        raise DesignError(f"at most {_MOST_BELIEFS} intervals can be fitted, not {len(beliefs)}")
    if not 0 < strength < math.inf:
        raise DesignError(f"strength must be a positive number, not {strength:g}")
