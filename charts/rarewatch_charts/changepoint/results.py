"""What a diagnosis reports."""

from dataclasses import dataclass
from typing import Literal

Model = Literal["step", "trend", "two_steps"]


@dataclass(frozen=True, slots=True)
class Fit:
    """One model's account of the change. Intervals hold 80% unless their name says 50.

    The change point, tau, is the number of the sample's observations that came before the change.

    Attributes:
        index: The mode of tau; for two steps, of the first one.
        probability: The chance of that mode.
        mean: The mean of tau, as `sd` and `interval` are its spread.
        second_index: The mode of the second step, and `second_probability` its chance.
        factor: The median of the rate at the end of the sample over the old rate. None for
            measurements.
        size: The mean of the new rate less the old, per observation for a trend. For
            measurements, the shift in standard deviations.
        recent: The chance that the change lies in the last 10, 25 and 50 observations.
        dic: DIC_V, the mean deviance plus half its variance. Lower is better.
        model_probability: Among the models that were fitted, each as likely beforehand.
        log_bayes_factor: The natural logarithm of the evidence for this model over no change.
        posterior: The chance of tau = 0, 1, ...
    """

    model: Model
    index: int
    probability: float
    mean: float
    sd: float
    interval: tuple[int, int]
    interval50: tuple[int, int]
    second_index: int | None
    factor: float | None
    size: float
    size_interval: tuple[float, float]
    size_interval50: tuple[float, float]
    factor_interval: tuple[float, float] | None
    recent: dict[int, float]
    dic: float
    model_probability: float
    log_bayes_factor: float
    posterior: tuple[float, ...]
    second_probability: float | None = None


@dataclass(frozen=True, slots=True)
class Diagnosis:
    """The preferred fit, all fits (the step first), and the classic estimates of tau.

    `estimates` has the keys `ml`, `cusum` and `ewma`, or none when only the step was asked for.
    """

    best: Fit
    fits: tuple[Fit, ...]
    estimates: dict[str, int]
