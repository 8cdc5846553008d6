"""The configuration of the charts with a memory: both kinds of CUSUM, and the EWMA."""

import math
from functools import lru_cache
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from rarewatch.config.base import Section
from rarewatch.config.chart import ChartConfig
from rarewatch_charts.adaptive import RunningLevel
from rarewatch_charts.baselines import CountBaseline
from rarewatch_charts.composite import LONGEST_WINDOW, composite_cusum_chart
from rarewatch_charts.composite.hypotheses import GammaPrior, Hypotheses, Interval, NormalPrior
from rarewatch_charts.contract import Baseline, Chart, DesignError, Direction, Family, Sides
from rarewatch_charts.cusum import bayes_cutoff, cusum_chart
from rarewatch_charts.cusum.core import Tuning
from rarewatch_charts.ewma import LEAST_WEIGHT, EwmaChart
from rarewatch_charts.scan import ScanChart

_PLAIN_GAPS = ("exponential", "rayleigh", "weibull", "auto")

End = Annotated[
    float | None, BeforeValidator(lambda x: None if str(x).lstrip("+-.") == "inf" else x)
]
"""The end of an interval; `null` or `.inf` leaves it open."""


def _one_way_to_set_the_limit(config: ChartConfig, *keys: str) -> None:
    given = [key for key in keys if getattr(config, key) is not None]
    if given:
        defaults = ChartConfig.model_fields
        given += [k for k in ("arl0", "calibrate") if getattr(config, k) != defaults[k].default]
    if len(given) > 1:
        raise ValueError(f"`{given[0]}` and `{given[1]}` both set the limit; keep one of them")


@lru_cache(maxsize=256)
def _side(shift: float | None, direction: Direction | None, measurements: bool) -> Direction:
    """Every review of an adaptive stream asks."""
    return Tuning(shift, direction).side(measurements=measurements) or "worse"


class Losses(Section):
    """What each kind of mistake costs, in any one unit."""

    false_alarm: float = Field(gt=0)
    """With `missed_change`, the cutoff is ln(`missed_change` × `prior_odds` / `false_alarm`)."""
    missed_change: float = Field(gt=0)


class CusumConfig(ChartConfig):
    """The Bayesian CUSUM, the quickest chart for a shift of about the size that it is tuned to."""

    type: Literal["cusum"]
    shift: float | None = None
    """The rate multiplier to tune to: by default 2.4, or for counts one standard deviation if that
    is less. Below 1 watches for the better. For measurements, standard deviations: by default 1,
    and negative for a fall. Under `worse: down` the signs of `shift` and `k` are ignored."""
    direction: Direction | None = None
    """`better` watches for the mirror image of the default shift."""
    cutoff: float | None = Field(None, lt=0)
    """The log Bayes factor under which the chart signals, in place of `arl0`."""
    k: float | None = None
    """The classic reference value, which then sets the tuning: a gap, a number of units, a count or
    standard deviations. Its side of the mean gives the direction."""
    h: float | None = Field(None, ge=0)
    """The classic decision interval, in the unit of `k`. For gaps, only exponential ones."""
    losses: Losses | None = None
    """With `prior_odds`, these give the cutoff of the Bayes test, in place of `arl0`."""
    prior_odds: float | None = Field(None, gt=0)
    """The chance of a change over the chance of none. The default is 1."""

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        _one_way_to_set_the_limit(self, "cutoff", "h", "losses" if self.losses else "prior_odds")
        self._cutoff()
        return self

    def _cutoff(self) -> float | None:
        if self.losses is None and self.prior_odds is None:
            return self.cutoff
        costs = (self.losses.false_alarm, self.losses.missed_change) if self.losses else (1.0, 1.0)
        return bayes_cutoff(*costs, self.prior_odds or 1.0)

    @property
    def calibrated(self) -> bool:
        return self.h is None and self._cutoff() is None

    def turned_over(self) -> Self:
        """For measurements whose bad side is down. `direction` alone then decides the side."""
        sign = 1 if self.direction == "better" else -1
        shift, k = (x and sign * abs(x) for x in (self.shift, self.k))
        direction = "worse" if sign > 0 else "better"
        return self.model_copy(update={"shift": shift, "k": k, "direction": direction})

    def mirrored(self) -> Self:
        """Of one that has been `turned_over`."""
        shift, k = (x and -x for x in (self.shift, self.k))
        direction = "better" if self.direction == "worse" else "worse"
        return self.model_copy(update={"shift": shift, "k": k, "direction": direction})

    def check_adaptive(self) -> None:
        if self.k is not None or self.h is not None:
            raise ValueError("`k` and `h` need a baseline that stays; use `shift` and `cutoff`")

    def build_adaptive(self, level: RunningLevel, arl0: float, downward: bool) -> Chart:
        measurements = level.family == "measurements"
        side = _side(self.shift, self.direction, measurements)
        effect = self.shift and abs(self.shift if measurements else math.log(self.shift))
        return ScanChart(
            level, side, arl0=arl0, effect=effect, cutoff=self._cutoff(), downward=downward
        )

    def watches(self, family: Family) -> Sides:
        """`both` stands for a side that is not known until `k` meets the baseline's mean."""
        tuning = Tuning(self.shift, self.direction, self.k)
        return tuning.side(measurements=family == "measurements") or "both"

    def check(self, family: Family, model: str) -> None:
        self.watches(family)
        if family != "gaps":
            return
        if model not in _PLAIN_GAPS:
            others = "cqc" if model.endswith("_mixture") else "location, scale or tolerance"
            raise ValueError(
                f"there is no CUSUM for the model {model}, which is no one-parameter family; "
                f"under `charts`, name {others}"
            )
        if self.h is not None and model not in ("exponential", "auto"):
            raise ValueError(
                "`h` is a sum of gaps, which suits exponential gaps only; use `cutoff`"
            )

    def build(self, baseline: Baseline, arl0: float) -> Chart:
        return cusum_chart(
            baseline,
            self.shift,
            direction=self.direction,
            arl0=arl0,
            calibrate=self.calibrate,
            cutoff=self._cutoff(),
            k=self.k,
            h=self.h,
        )


class ShiftPrior(Section):
    """What is believed of the shift, should there be one."""

    shape: float | None = Field(None, ge=1e-3, le=1e12)
    """With `rate`, a gamma prior on the multiplier: by default (2, 2), or for counts as narrow as
    one count's noise."""
    rate: float | None = Field(None, ge=1e-6, le=1e12)
    mean: float | None = Field(None, ge=-100, le=100)
    """With `sd`, for measurements, in standard deviations: by default (0, 1)."""
    sd: float | None = Field(None, ge=1e-3, le=1e3)

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        given = {key for key, value in self if value is not None}
        if given not in ({"shape", "rate"}, {"mean", "sd"}, {"sd"}):
            raise ValueError("give `shape` and `rate`, or for measurements `mean` and `sd`")
        return self

    def built(self) -> GammaPrior | NormalPrior:
        if self.shape and self.rate:
            return GammaPrior(self.shape, self.rate)
        return NormalPrior(self.mean or 0.0, self.sd or 1.0)


def _interval(ends: tuple[Any, Any] | None) -> Interval | None:
    if ends is None:
        return None
    return (-math.inf if ends[0] is None else ends[0]), (math.inf if ends[1] is None else ends[1])


class CompositeCusumConfig(ChartConfig):
    """A CUSUM for a shift of unknown size, calibrated by simulation."""

    type: Literal["composite_cusum"]
    prior: ShiftPrior | None = None
    """What is believed of the shift, should there be one."""
    window: int = Field(50, ge=1, le=LONGEST_WINDOW)
    """How many observations back a change may have begun; at most 250."""
    cutoff: float | None = Field(None, lt=0)
    """The log Bayes factor under which the chart signals, in place of `arl0`."""
    in_control: tuple[End, End] | None = None
    """The interval of shifts to tolerate, such as `[0, 1.2]`. `arl0` still refers to no shift."""
    out_of_control: tuple[End, End] | None = None
    """The interval to detect, such as `[2, null]`; by default all others."""

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        _one_way_to_set_the_limit(self, "cutoff")
        return self

    @property
    def calibrated(self) -> bool:
        return self.cutoff is None

    def mirrored(self) -> Self:
        def turned(ends: tuple[Any, Any] | None) -> tuple[Any, Any] | None:
            return ends and (ends[1] and -ends[1], ends[0] and -ends[0])

        prior = self.prior and self.prior.model_copy(update={"mean": -(self.prior.mean or 0.0)})
        ranges = {key: turned(getattr(self, key)) for key in ("in_control", "out_of_control")}
        return self.model_copy(update={"prior": prior, **ranges})

    def check_adaptive(self) -> None:
        raise ValueError("on an adaptive baseline, cusum itself watches for a shift of any size")

    def _hypotheses(self, family: Family) -> Hypotheses:
        any_prior = NormalPrior(0.0, 1.0) if family == "measurements" else GammaPrior(1.0, 1.0)
        return Hypotheses(any_prior, _interval(self.in_control), _interval(self.out_of_control))

    def watches(self, family: Family) -> Sides:
        return self._hypotheses(family).sides

    def check(self, family: Family, model: str) -> None:
        if family == "units":
            raise ValueError("composite_cusum cannot watch units; use cusum or ccc")
        if family == "gaps" and model not in _PLAIN_GAPS:
            raise ValueError(f"composite_cusum needs a conjugate model, which {model} is not")
        if self.prior and (self.prior.sd is None) == (family == "measurements"):
            keys = "`mean` and `sd`" if family == "measurements" else "`shape` and `rate`"
            raise ValueError(f"the prior for {family} takes {keys}")
        self._hypotheses(family).check()

    def build(self, baseline: Baseline, arl0: float) -> Chart:
        return composite_cusum_chart(
            baseline,
            self.prior.built() if self.prior else None,
            window=self.window,
            in_control=_interval(self.in_control),
            out_of_control=_interval(self.out_of_control),
            arl0=arl0,
            calibrate=self.calibrate,
            cutoff=self.cutoff,
        )


class EwmaConfig(ChartConfig):
    """The exponentially weighted moving average of counts."""

    type: Literal["ewma"]
    weight: float = Field(0.1, ge=LEAST_WEIGHT, le=1)
    """The share of the newest count in the average."""
    width: float | None = Field(None, gt=0, le=1000)
    """The limits' distance from the mean, in the average's standard deviations; replaces `arl0`."""
    sides: Sides = "both"
    """Or `worse` or `better`. The average is not held back on the unwatched side."""

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        _one_way_to_set_the_limit(self, "width")
        return self

    @property
    def calibrated(self) -> bool:
        return self.width is None

    def watches(self, family: Family) -> Sides:
        return self.sides

    def check(self, family: Family, model: str) -> None:
        if family != "counts":
            raise ValueError(f"ewma watches counts, not {family}; use cusum")

    def build(self, baseline: Baseline, arl0: float) -> Chart:
        if not isinstance(baseline, CountBaseline):
            raise DesignError(f"ewma watches counts, not {baseline.family}")
        return EwmaChart(
            baseline, self.weight, self.width, sides=self.sides, arl0=arl0, calibrate=self.calibrate
        )
