"""What a diagnosis reports."""

from dataclasses import dataclass
from typing import Literal

Model = Literal["step", "trend", "two_steps", "episode"]


@dataclass(frozen=True, slots=True)
class Onset:
    """Where a new level began, on a scale on which observation n lasts from n - 1 to n.

    Attributes:
        position: The median; 30.9 is nine tenths of the way through the 31st gap. Counts change
            between periods, so theirs is the mode of tau.
        interval: Holds 80%. For counts it takes in whole periods, and so holds more.
        unit: For units, the first one at the new level, counting all units of the sample from 1.
    """

    position: float
    interval: tuple[float, float]
    unit: int | None = None
    unit_interval: tuple[int, int] | None = None


@dataclass(frozen=True, slots=True)
class Fit:
    """One model's account of the change. Intervals hold 80% unless their name says 50.

    The change point, tau, is the number of the sample's observations that came before the change.
    A gap that straddles the change counts with the level that it resembles; `onset` divides it.

    Attributes:
        index: The mode of tau; for two steps or an episode, of the first change.
        probability: The chance of that mode.
        mean: The mean of tau, as `sd` and `interval` are its spread.
        second_index: The mode of the second change, with its `second_probability` and
            `second_interval`.
        factor: The median of the rate at the end of the sample, or during an episode, over the
            old rate. None for measurements.
        size: The mean of the new rate less the old, per observation for a trend. For
            measurements, the shift in standard deviations.
        recent: The chance that the change lies in the last 10, 25 and 50 observations.
        dic: DIC_V, the mean deviance plus half its variance. Lower is better.
        model_probability: Among the models that were fitted, each as likely beforehand.
        log_bayes_factor: The natural logarithm of the evidence for this model over no change.
        posterior: The chance of tau = 0, 1, ...
        onset: Where the change came, within its observation. `diagnose` always gives it.
        end: Where an episode gave way to the old level.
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
    second_interval: tuple[int, int] | None = None
    onset: Onset | None = None
    end: Onset | None = None


@dataclass(frozen=True, slots=True)
class Diagnosis:
    """The preferred fit, all fits (the step first), and the classic estimates of tau.

    `estimates` has the keys `ml`, `cusum` and `ewma`, or none when only the step was asked for.
    """

    best: Fit
    fits: tuple[Fit, ...]
    estimates: dict[str, int]
