"""The seeded work on which an adaptive baseline and its peers are compared: gaps of mean 1."""

import numpy as np

ARL0 = 3700
FACTORS = (1.5, 2.0, 3.0, 5.0, 20.0)
RUNS = {1000: 1000, 100: 400, 30: 400}
"""By the number of quiet gaps before the change."""
LONGEST = 1000
"""A change that has not been signalled after so many gaps counts as this."""


def before(run: int, quiet: int) -> np.ndarray:
    return np.random.default_rng([run, quiet]).exponential(1.0, quiet)


def after(run: int, factor: float) -> np.ndarray:
    return np.random.default_rng([run, 0, round(10 * factor)]).exponential(1 / factor, LONGEST)


def cell(delays: list[int]) -> str:
    """The mean, its standard error and the median."""
    bound = "≥ " if max(delays) == LONGEST else ""
    error = np.std(delays) / len(delays) ** 0.5
    return f"{bound}{np.mean(delays):.1f} ± {error:.1f} ({np.median(delays):.0f})"
