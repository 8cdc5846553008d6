"""A monitor's `baseline`: known beforehand, or learned from each stream's first observations."""

import math
from dataclasses import replace
from datetime import datetime
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import BeforeValidator, Field, model_validator

from rarewatch.config.base import Section
from rarewatch.config.model import MODELS, Model, Weibull, weibull_shape
from rarewatch.config.prior import Prior
from rarewatch_charts.baselines import (
    CountBaseline,
    GapBaseline,
    MixtureBaseline,
    NormalBaseline,
    ShiftedBaseline,
    UnitBaseline,
)
from rarewatch_charts.baselines.gaps import FEWEST_TO_FIT
from rarewatch_charts.contract import Baseline, Family, Finding, Sample
from rarewatch_charts.fitting import check_fit, learn_counts, learn_gaps

__all__ = ["BaselineConfig", "Model"]

Positive = Annotated[float, Field(gt=0, ge=1e-100, le=1e100)]


def _moment(value: Any) -> datetime:
    try:
        return datetime.fromisoformat(str(value))
    except ValueError:
        raise ValueError(f"write a date such as 2026-03-10, not {str(value)!r}") from None


Moment = Annotated[datetime, BeforeValidator(_moment)]

_KNOWN_KEYS = ("rate", "mean", "sd", "rates", "weight", "location", "scale")
_KNOWN_FORMS = {
    "normal": ("mean", "sd"),
    "rayleigh_mixture": ("rates", "weight"),
    "exponential_mixture": ("rates", "weight"),
    "shifted_exponential": ("location", "scale"),
}


class BaselineConfig(Section):
    """What the process looks like in control, or how to find out."""

    adaptive: bool = False
    """Keep learning, from about the fifth observation on. `baseline: adaptive` is short for it."""
    since: Moment | None = None
    """For an adaptive baseline: pass over the observations before this date."""
    start: Moment | None = Field(None, alias="from")
    """With `until`: learn a frozen baseline from the observations between these dates."""
    until: Moment | None = None
    """The first day or moment that is no longer part of the baseline."""
    size: int = Field(30, ge=0, le=1_000_000)
    """Observations to learn a frozen baseline from. May be 0 with a `prior`."""
    prior: Prior | None = None
    """What is believed of the level before any data. The default is Jeffreys' prior."""
    refresh: int | None = Field(None, ge=1, le=1_000_000)
    """For a frozen baseline: add later in-control observations to it, in blocks of this many."""
    exclude: tuple[Annotated[int, Field(ge=1)], ...] = ()
    """Indices of observations to leave out of the baseline."""
    rate: Positive | None = None
    """Known: defects per `unit`, quantity or exposure, or the chance that a unit fails. For Weibull
    gaps, λ in P(gap > x) = exp(-(λx)^k)."""
    mean: float | None = Field(None, ge=-1e100, le=1e100)
    """With `sd`, a known level of measurements."""
    sd: Positive | None = None
    rates: tuple[Positive, Positive] | None = None
    """Known, with `weight`, for a mixture."""
    weight: float | None = Field(None, gt=0, lt=1)
    """The share of the first of `rates`."""
    location: float | None = Field(None, ge=0, le=1e100)
    """Known, for `shifted_exponential`: the shortest possible gap."""
    scale: Positive | None = None
    """The mean gap less `location`."""
    exposure: Positive | None = None
    """For counts: the exposure to design for. The default is the baseline's mean, or else 1."""
    dispersion: float | None = Field(None, gt=0, le=1e3)
    """For counts: fixes α in variance = μ + αμ², and selects `negative_binomial`."""

    @model_validator(mode="before")
    @classmethod
    def _known_needs_no_sample(cls, data: Any) -> Any:
        if isinstance(data, str):
            if data != "adaptive":
                raise ValueError(
                    f"write `adaptive`, or keys such as `size` or `rate`, not {data!r}"
                )
            return {"adaptive": True}
        if isinstance(data, dict) and any(data.get(key) is not None for key in _KNOWN_KEYS):
            return {"size": 0, **data}
        return data

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if self.adaptive:
            stated = [*self._known_keys(), *(k for k in ("refresh", "until") if getattr(self, k))]
            if stated or self.size != 30:
                raise ValueError(
                    f"an adaptive baseline keeps learning, so `{[*stated, 'size'][0]}` has no use; "
                    "give what you know as a `prior`"
                )
        elif self.since:
            raise ValueError(
                "`since` is for an adaptive baseline; a frozen one takes `from` and `until`"
            )
        if self.start and not self.until:
            raise ValueError(
                "`from` needs `until`; for a baseline with no end, use `since` and `adaptive`"
            )
        if self.until and self.period("UTC")[0] >= self.period("UTC")[1]:
            raise ValueError("`from` must be before `until`")
        if known := self._known_keys():
            for key in ("size", "prior", "refresh", "exclude", "until"):
                if getattr(self, key):
                    raise ValueError(f"{known[0]} makes the baseline known, so {key} has no use")
        elif not self.size and self.prior is None:
            raise ValueError("a baseline of size 0 needs a prior, or a known rate")
        return self

    @property
    def is_dated(self) -> bool:
        return bool(self.since or self.until)

    @property
    def is_stated(self) -> bool:
        """Whether the configuration says something of the level, in the monitor's own unit."""
        return bool(self._known_keys() or self.prior)

    def period(self, timezone: str) -> tuple[float, float]:
        """The times between which it learns, in seconds since the epoch."""

        def seconds(moment: datetime | None, default: float) -> float:
            zone = (moment and moment.tzinfo) or ZoneInfo(timezone)
            return moment.replace(tzinfo=zone).timestamp() if moment else default

        return seconds(self.since or self.start, -math.inf), seconds(self.until, math.inf)

    def _known_keys(self) -> tuple[str, ...]:
        return tuple(key for key in _KNOWN_KEYS if getattr(self, key) is not None)

    def check(self, family: Family, model: Model | None) -> str:
        """The name of the model in effect. Raises ValueError for an impossible combination."""
        name = self._model_name(family, model)
        if name != "auto" and name not in MODELS[family]:
            choices = ", ".join(("auto", *MODELS[family]))
            raise ValueError(f"the model {name} does not describe {family}; use one of {choices}")
        if self.adaptive and name not in ("auto", MODELS[family][0]):
            raise ValueError(
                f"an adaptive baseline allows for extra variation itself; remove the model {name}"
            )
        for key in ("exposure", "dispersion"):
            if getattr(self, key) and family != "counts":
                raise ValueError(f"the baseline's {key} is for counts, not {family}")
        if self.dispersion and name != "negative_binomial":
            raise ValueError(f"dispersion is for the model negative_binomial, not {name}")

        if self._known_keys():
            self._known(family, model, name)
        self.prior_baseline(family, model)
        if self._fits(model, name) and self.size < FEWEST_TO_FIT:
            what = "the Weibull shape" if family == "gaps" else "the dispersion"
            raise ValueError(
                f"fitting {what} needs a baseline of size {FEWEST_TO_FIT} or more; or give {what}"
            )
        if name in _KNOWN_FORMS and self.size == 1 and self.prior is None:
            raise ValueError(f"the model {name} needs a baseline of size 2 or more")
        return name

    def _model_name(self, family: Family, model: Model | None) -> str:
        if isinstance(model, Weibull):
            return "weibull"
        if model is not None and model != "auto":
            return model
        if self.dispersion and family == "counts":
            return "negative_binomial"
        chooses = family in ("gaps", "counts") and self.size and (model or self.prior is None)
        return "auto" if chooses else MODELS[family][0]

    def _fits(self, model: Model | None, name: str) -> bool:
        if isinstance(model, Weibull):
            return model.weibull == "fit"
        return name == "negative_binomial" and not self.dispersion

    def _known(self, family: Family, model: Model | None, name: str) -> Baseline:
        form, given = _KNOWN_FORMS.get(name, ("rate",)), self._known_keys()
        if given != form:
            models = [other for other, keys in _KNOWN_FORMS.items() if keys == given]
            hint = f", which is for the model {' or '.join(models)}" if models else ""
            raise ValueError(
                f"a known baseline of {name} {family} takes {' and '.join(form)}, "
                f"not {' and '.join(given)}{hint}"
            )
        values = [getattr(self, key) for key in form]
        if family == "measurements":
            return NormalBaseline.known(*values)
        if family == "units":
            return UnitBaseline.known(*values)
        if family == "counts":
            return CountBaseline.known(values[0], self.exposure or 1.0, self.dispersion or 0.0)
        if name == "shifted_exponential":
            return ShiftedBaseline.known(*values)
        if name.endswith("_mixture"):
            return MixtureBaseline.known(values[0], values[1], weibull_shape(model))
        return GapBaseline.known(values[0], weibull_shape(model))

    def prior_baseline(self, family: Family, model: Model | None) -> Baseline | None:
        """The configured prior, if it is a proper one."""
        if self.prior is None:
            return None
        prior = self.prior.baseline(family, self._model_name(family, model), weibull_shape(model))
        if isinstance(prior, CountBaseline):
            return replace(prior, exposure=self.exposure or 1.0, dispersion=self.dispersion or 0.0)
        return prior

    def learn(
        self, family: Family, model: Model | None, sample: Sample, prior: Baseline | None = None
    ) -> tuple[Baseline, list[Finding]]:
        """The baseline of a stream, and any doubts about its model.

        `prior`, an earlier baseline of the same stream, replaces the configured prior.

        Raises:
            DegenerateSampleError: the sample cannot give a baseline yet.
        """
        name = self._model_name(family, model)
        if self._known_keys():
            return self._known(family, model, name), []
        if prior is None or not _suits(prior, family, name):
            prior = self.prior_baseline(family, model)
        chosen: Literal["auto", "fit"] | None = "auto" if name == "auto" else None
        if self._fits(model, name):
            chosen = "fit"

        if family == "counts":
            assert prior is None or isinstance(prior, CountBaseline)
            counts, findings = learn_counts(sample, chosen or self.dispersion or 0.0, prior)
            return replace(counts, exposure=self.exposure) if self.exposure else counts, findings
        if _class_of(family, name) is GapBaseline:
            assert prior is None or isinstance(prior, GapBaseline)
            return learn_gaps(sample, chosen or weibull_shape(model), prior)
        if prior is not None:
            return prior.fold(sample), []
        if name.endswith("_mixture"):
            mixture = MixtureBaseline.learn(sample, weibull_shape(model))
            return mixture, _missing_causes(sample) + check_fit(mixture, sample)
        baseline = _class_of(family, name).learn(sample)
        return baseline, check_fit(baseline, sample)


OrAdaptive = BeforeValidator(
    lambda value: value, json_schema_input_type=BaselineConfig | Literal["adaptive"]
)
"""Tells the configuration's schema of the short form."""

_Learned = (
    GapBaseline | CountBaseline | UnitBaseline | NormalBaseline | MixtureBaseline | ShiftedBaseline
)


def _class_of(family: Family, name: str) -> type[_Learned]:
    if family == "gaps" and name.endswith("_mixture"):
        return MixtureBaseline
    if family == "gaps":
        return ShiftedBaseline if name == "shifted_exponential" else GapBaseline
    if family == "counts":
        return CountBaseline
    return UnitBaseline if family == "units" else NormalBaseline


def _suits(prior: Baseline, family: Family, name: str) -> bool:
    """Whether an earlier baseline can serve as a prior: the configuration may have changed."""
    if not isinstance(prior, _class_of(family, name)) or prior.is_known:
        return False
    return not isinstance(prior, MixtureBaseline) or prior.model == name


def _missing_causes(sample: Sample) -> list[Finding]:
    named = sum(cause >= 0 for cause in sample.causes or ())
    if 2 * named >= len(sample.values):
        return []
    message = (
        f"Only {named} of the baseline's {len(sample.values)} defects name their cause, so the "
        "mixture is largely guessed from the gaps; set input.cause."
    )
    return [Finding("poor_fit", message)]
