"""What every baseline and every chart promises.

A *shift* is a multiplier of the defect rate (1 is in control), except for measurements, where it
is a number of standard deviations (0 is in control, positive is upward and called `worse`).
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, Self

Family = Literal["gaps", "units", "counts", "measurements"]
Direction = Literal["worse", "better"]
Sides = Literal["both", "worse", "better"]
Calibration = Literal["rate", "mean", "guaranteed"]

DEFAULT_ARL0 = 370.4


class DesignError(ValueError):
    """No chart or baseline has the settings asked for. The message names the cause."""


class ObservationError(ValueError):
    """An observation is impossible for the model. The chart's state is untouched."""


class DegenerateSampleError(ValueError):
    """A sample cannot give a baseline yet, such as one of zeros only. More data may."""


@dataclass(frozen=True, slots=True)
class Sample:
    """Observations in order of time.

    `exposures` go with counts and `causes` (0, 1, or -1 where unknown) with mixtures. A gap is
    known only to within `resolution`.
    """

    values: Sequence[float]
    exposures: Sequence[float] | None = None
    causes: Sequence[int] | None = None
    resolution: float = 0.0


@dataclass(frozen=True, slots=True)
class Finding:
    """A doubt about a baseline or a design. `points` are positions in the sample, from 0."""

    reason: str
    message: str
    points: tuple[int, ...] = ()


@dataclass(frozen=True, slots=True)
class Limits:
    """Either `lower`, `center` and `upper` (None on an unwatched side), or `cutoff`."""

    lower: float | None = None
    center: float | None = None
    upper: float | None = None
    cutoff: float | None = None


@dataclass(frozen=True, slots=True)
class RunLength:
    """Mean and standard deviation, over the posterior, of the conditional ARL in plotted points."""

    mean: float
    sd: float


@dataclass(frozen=True, slots=True)
class Signal:
    """A crossing, with the statistic and the limit from before the chart restarted.

    Charts with a memory add their own estimates: `since` is the number of observations after the
    change, `shift` its size, and `evidence` Jeffreys' word for the Bayes factor.
    """

    direction: Direction
    statistic: float
    limit: float
    since: int | None = None
    shift: float | None = None
    evidence: str | None = None


class Baseline(ABC):
    """What is known of the process in control: a known value or a conjugate posterior. Frozen."""

    __slots__ = ()

    family: ClassVar[Family]

    @property
    @abstractmethod
    def model(self) -> str:
        """The distribution's name, such as `exponential` or `negative_binomial`."""

    @property
    @abstractmethod
    def level(self) -> float:
        """The estimated defect rate, chance that a unit fails, or mean measurement."""

    @property
    def expected(self) -> float:
        """The mean observation; for counts, per unit of exposure.

        Gaps that are not exponential override this.
        """
        return 1 / self.level if self.family in ("gaps", "units") else self.level

    @property
    @abstractmethod
    def default_shift(self) -> float:
        """The `worse` shift that a CUSUM is tuned to unless told otherwise."""

    @abstractmethod
    def level_interval(self, mass: float) -> tuple[float, float]:
        """The equal-tail credible interval of `level`; a point where the baseline is known."""

    @abstractmethod
    def level_density(self, levels: Sequence[float]) -> list[float] | None:
        """The posterior density of `level`, or None where the baseline is known."""

    @abstractmethod
    def posterior(self) -> dict[str, float]:
        """The parameters by name, all finite: `shape` and `rate` for a gamma posterior."""

    @abstractmethod
    def fold(self, sample: Sample) -> Self:
        """The posterior after further in-control observations. A known baseline stays as it is."""

    def unfold(self, sample: Sample) -> Self:
        """The posterior without observations that it has taken in. May raise DesignError."""
        raise DesignError(f"observations cannot be taken out of a {self.model} baseline")

    @abstractmethod
    def discounted(self, weight: float) -> Self:
        """The same estimate, resting on `weight` (0 to 1) times as much information."""

    @abstractmethod
    def evidence(self, x: float, shift: float, exposure: float = 1.0) -> float:
        """ln f0(x) - ln f1(x) against `shift`: positive where `x` favours the baseline."""

    @abstractmethod
    def dump(self) -> dict[str, Any]:
        """Plain JSON values from which `load_baseline` rebuilds this baseline exactly."""


class Chart(ABC):
    """A control chart on one stream. Its design is fixed when it is built, from a baseline."""

    __slots__ = ("statistic",)

    statistic: float
    """The point that the last `update` plotted, before any restart; NaN if it plotted none."""

    @abstractmethod
    def update(self, x: float, exposure: float = 1.0, resolution: float = 0.0) -> Signal | None:
        """Take one observation, and restart if it signals.

        Raises:
            ObservationError: `x` is not finite or is outside the model's range.
        """

    def update_quietly(
        self,
        xs: Sequence[float],
        resolution: float = 0.0,
        exposures: Sequence[float] | None = None,
    ) -> list[float] | None:
        """Take a run of observations, and return the points plotted, if none of them signals.

        If one would, or is impossible, the state is untouched and the result is None.
        """
        before, update = self.state(), self.update
        try:
            if exposures is None:
                points = [self.statistic for x in xs if update(x, 1.0, resolution) is None]
            else:
                pairs = zip(xs, exposures, strict=True)
                points = [self.statistic for x, e in pairs if update(x, e, resolution) is None]
        except (ValueError, ArithmeticError):
            points = []
        if len(points) == len(xs):
            return points
        self.restore(before)
        return None

    def patience(self, resolution: float = 0.0) -> float:
        """The length past which the unfinished gap signals `better`; infinite if it never does."""
        return math.inf

    def overdue(self, elapsed: float, resolution: float = 0.0) -> Signal | None:
        """Signal `better` if the unfinished gap is past `patience`.

        It does so once per gap. The `update` that ends that gap does not signal again, and leaves
        the state that it would have left had it signalled itself.
        """
        return None

    @abstractmethod
    def state(self) -> list[float]:
        """All that changes with the data, `statistic` included, as a few finite numbers."""

    @abstractmethod
    def restore(self, state: Sequence[float]) -> None:
        """Continue from the `state` of a chart with the same settings, on any like baseline."""

    @property
    @abstractmethod
    def limits(self) -> Limits:
        """The limits; for counts, at the baseline's typical exposure."""

    def limits_at(self, exposure: float) -> Limits:
        """The limits for a point of this exposure."""
        return self.limits

    @property
    @abstractmethod
    def sides(self) -> Sides:
        """The directions in which the chart signals."""

    @property
    @abstractmethod
    def nearness(self) -> float:
        """How near the chart is to signalling `worse`, from 0 (at rest) to 1 (at the limit)."""

    @property
    def observations_per_point(self) -> int:
        return 1

    @property
    @abstractmethod
    def points_per_false_alarm(self) -> float:
        """What the design achieves over a fleet: one over the posterior mean of 1/CARL."""

    @property
    @abstractmethod
    def design_shift(self) -> float:
        """The shift that the chart is tuned to, or a typical one on the side that it watches."""

    @abstractmethod
    def run_length(self, shift: float) -> RunLength:
        """AARL and SDCARL when the shift is there from the start."""

    def findings(self, resolution: float = 0.0) -> list[Finding]:
        """Doubts about the design, such as `cannot_signal` on rounded gaps."""
        return []
