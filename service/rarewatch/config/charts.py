"""The configuration of the Shewhart charts, and the union of all chart types."""

from functools import partial
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, model_validator

from rarewatch.config.chart import ChartConfig
from rarewatch.config.memory_charts import CompositeCusumConfig, CusumConfig, EwmaConfig
from rarewatch_charts.adaptive import PredictiveChart, RunningLevel
from rarewatch_charts.contract import DEFAULT_ARL0, Baseline, Chart, Family, Sides
from rarewatch_charts.shewhart import (
    CccChart,
    CChart,
    CqcChart,
    LocationChart,
    ScaleChart,
    ToleranceChart,
    TrChart,
)
from rarewatch_charts.shewhart.base import LONGEST_BLOCK
from rarewatch_charts.shewhart.cqc import DEFAULT_TAU, Estimate
from rarewatch_charts.shewhart.design import LARGEST_ARL0
from rarewatch_charts.shewhart.subgroups import DEFAULT_SUBGROUP
from rarewatch_charts.shewhart.tr import Method

_SHIFTED = "shifted_exponential"
_FOR_SHIFTED = "use location, scale or tolerance"


class ShewhartConfig(ChartConfig):
    """A chart that judges each point by itself."""

    family: ClassVar[Family] = "gaps"

    arl0: float = Field(DEFAULT_ARL0, gt=1, le=LARGEST_ARL0)
    """Plotted points per false alarm, both sides together."""
    sides: Sides = "both"
    """Or `worse` or `better`, which then gets the whole false-alarm budget."""
    alpha: float | None = Field(None, gt=0, ge=1 / LARGEST_ARL0, lt=1)
    """The chance of a false alarm per point, in place of `arl0`."""

    @model_validator(mode="after")
    def _one_target(self) -> Self:
        if self.alpha is not None and self.arl0 != DEFAULT_ARL0:
            raise ValueError("give alpha or arl0, not both")
        return self

    @property
    def calibrated(self) -> bool:
        return self.alpha is None

    def watches(self, family: Family) -> Sides:
        return self.sides

    def check(self, family: Family, model: str) -> None:
        if family != self.family:
            raise ValueError(f"a {self.type} chart watches {self.family}, not {family}")

    def _target(self, arl0: float) -> dict[str, Any]:
        return {"arl0": arl0, "alpha": self.alpha, "calibrate": self.calibrate, "sides": self.sides}


class TrConfig(ShewhartConfig):
    """The time to every r-th defect."""

    type: Literal["tr"]
    r: int = Field(1, ge=1, le=LONGEST_BLOCK)
    """Gaps to a point, up to 1,000."""
    method: Method = "bayes"
    """Limits from the predictive distribution. `frequentist` takes the observed rate, ignores the
    prior and adjusts alpha to meet `arl0`; `plugin` does not adjust, and misses it."""

    @property
    def observations_per_point(self) -> int:
        return self.r

    def check(self, family: Family, model: str) -> None:
        super().check(family, model)
        if model == _SHIFTED or model.endswith("_mixture"):
            cure = _FOR_SHIFTED if model == _SHIFTED else "use cqc"
            raise ValueError(f"a tr chart cannot watch {model} gaps; {cure}")

    def build(self, baseline: Baseline, arl0: float) -> Chart:
        return TrChart(baseline, self.r, method=self.method, **self._target(arl0))

    def build_adaptive(self, level: RunningLevel, arl0: float, downward: bool) -> Chart:
        return PredictiveChart(level, partial(self.build, arl0=arl0))


class CqcConfig(ShewhartConfig):
    """The quantity inspected between defects."""

    type: Literal["cqc"]
    limits: Literal["exact", "published"] = "exact"
    """`published` follows the paper's mixture formula, which does not keep the stated rate."""
    tau: float = Field(DEFAULT_TAU, ge=0, lt=1)
    """The constant in the published formula for a Rayleigh mixture."""
    estimate: Estimate = "predictive"
    """`wblf` and `plf` take the point estimates under the weighted balanced or the precautionary
    loss, and miss `arl0`."""

    def check(self, family: Family, model: str) -> None:
        super().check(family, model)
        if model == _SHIFTED:
            raise ValueError(f"a cqc chart cannot watch {model} gaps; {_FOR_SHIFTED}")
        if self.limits == "published" and not model.endswith("_mixture"):
            raise ValueError(
                "published limits need the model rayleigh_mixture or exponential_mixture"
            )
        if self.limits == "exact" and self.tau != DEFAULT_TAU:
            raise ValueError("tau has no use without limits: published")

    def build(self, baseline: Baseline, arl0: float) -> Chart:
        return CqcChart(
            baseline, limits=self.limits, tau=self.tau, estimate=self.estimate, **self._target(arl0)
        )

    def build_adaptive(self, level: RunningLevel, arl0: float, downward: bool) -> Chart:
        return PredictiveChart(level, partial(self.build, arl0=arl0))


class CccConfig(ShewhartConfig):
    """The number of units to every r-th failed one."""

    family: ClassVar[Family] = "units"

    type: Literal["ccc"]
    r: int = Field(1, ge=1, le=LONGEST_BLOCK)
    """Failed units to a point."""

    @property
    def observations_per_point(self) -> int:
        return self.r

    def build(self, baseline: Baseline, arl0: float) -> Chart:
        return CccChart(baseline, self.r, **self._target(arl0))


class CConfig(ShewhartConfig):
    """The count of defects, with or without exposure."""

    family: ClassVar[Family] = "counts"

    type: Literal["c"]
    limits: Literal["exact", "sigma"] = "exact"
    """`sigma` gives the classic three-sigma limits, which keep the stated rate only roughly."""

    def build(self, baseline: Baseline, arl0: float) -> Chart:
        return CChart(baseline, limits=self.limits, **self._target(arl0))


class SubgroupConfig(ShewhartConfig):
    """A statistic of each subgroup of gaps that have a floor."""

    subgroup: int = Field(DEFAULT_SUBGROUP, ge=2, le=LONGEST_BLOCK)
    """Gaps to a point."""

    @property
    def observations_per_point(self) -> int:
        return self.subgroup

    def check(self, family: Family, model: str) -> None:
        super().check(family, model)
        if model != _SHIFTED:
            raise ValueError(f"a {self.type} chart needs model: {_SHIFTED}")


class LocationConfig(SubgroupConfig):
    """The shortest gap of each subgroup."""

    type: Literal["location"]
    subgroup: int = Field(DEFAULT_SUBGROUP, ge=1, le=LONGEST_BLOCK)
    """Gaps to a point."""

    def build(self, baseline: Baseline, arl0: float) -> Chart:
        return LocationChart(baseline, self.subgroup, **self._target(arl0))


class ScaleConfig(SubgroupConfig):
    """Each subgroup's mean gap less its shortest."""

    type: Literal["scale"]

    def build(self, baseline: Baseline, arl0: float) -> Chart:
        return ScaleChart(baseline, self.subgroup, **self._target(arl0))


class ToleranceConfig(SubgroupConfig):
    """Each subgroup's upper tolerance limit."""

    type: Literal["tolerance"]
    content: float = Field(0.9, ge=0.5, le=0.999999)
    """The share of all gaps that lie under the tolerance limit."""
    confidence: float = Field(0.95, ge=0.5, le=0.999999)
    """The confidence that they do."""

    def build(self, baseline: Baseline, arl0: float) -> Chart:
        return ToleranceChart(
            baseline,
            self.subgroup,
            content=self.content,
            confidence=self.confidence,
            **self._target(arl0),
        )


AnyChart = Annotated[
    CusumConfig
    | CompositeCusumConfig
    | EwmaConfig
    | TrConfig
    | CqcConfig
    | CccConfig
    | CConfig
    | LocationConfig
    | ScaleConfig
    | ToleranceConfig,
    Field(discriminator="type"),
]
