"""The streams to describe: those of a replay, or a typical one for each monitor."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple, cast

import numpy as np
from scipy import special

from rarewatch.config import Monitor
from rarewatch.config.model import MODELS, Model, Weibull, weibull_shape
from rarewatch.config.monitor import UNIT_SECONDS
from rarewatch.engine import Engine, wording
from rarewatch.model.errors import ConfigError
from rarewatch.present.views.summary import observations_in, risks
from rarewatch_charts.adaptive import RunningLevel, running_level
from rarewatch_charts.baselines import NormalBaseline
from rarewatch_charts.calibration import Floats
from rarewatch_charts.contract import Baseline, Chart, DegenerateSampleError, DesignError, Sample

AGES = {"young": 30, "mature": 1000}
"""The observations after which an adaptive stream is described, where there are no data."""

_ASSUMED_COUNT = 5.0
_ASSUMED_CHANCE = 0.01
_ASSUMED_DISPERSION = 0.5


class Situation(NamedTuple):
    """A stream in phase II. `pace` is in observations per second."""

    monitor: Monitor
    labels: dict[str, str]
    baseline: Baseline
    charts: Sequence[Chart]
    pace: float | None
    basis: str
    notes: list[str]
    relative: bool = False
    """Nothing is known of the stream's scale, so its mean gap is taken to be 1."""
    resolution: float = 0.0
    learned: int | None = None
    """For an adaptive baseline, how many observations it has taken in."""


def replayed(engine: Engine, pace: float | None = None) -> Iterator[Situation]:
    """The streams that have a baseline, as they stand. `pace` serves those that have no times."""
    for watch in engine.watches.values():
        for labels, stream in sorted(watch.streams.items()):
            model, monitor = stream.model, wording.terms(watch.monitor, stream)
            if (baseline := stream.baseline) is None:
                continue
            charts, notes = stream.charts, [each.message for each in stream.notices]
            if pace and not model.pace and monitor.false_alarm_every:
                charts = _charts(monitor, baseline, pace, notes, stream.level)
            size = model.monitored_from - model.learning_from
            source = f"learned from {size:,} observations" if size else "as configured"
            learned = None
            if stream.level is not None:
                learned = observations_in(stream.level)
                source = f"adaptive, learned from {learned:,} observations so far"
            if risks(stream):
                notes.append("Units are weighted by each product's risk.")
            yield Situation(
                monitor,
                dict(zip(monitor.by, labels, strict=True)),
                baseline,
                charts,
                model.pace or pace,
                f"{wording.level(monitor, baseline)}, {source}",
                notes,
                resolution=stream.progress.resolution,
                learned=learned,
            )


def at_each_age(monitor: Monitor, rate: float | None, pace: float | None) -> list[Situation]:
    """An adaptive stream gets quicker as it learns, so it is described young and mature."""
    ages = AGES if monitor.baseline.adaptive else ["mature"]
    return [supposed(monitor, rate, pace, age) for age in ages]


def supposed(
    monitor: Monitor, rate: float | None = None, pace: float | None = None, age: str = "mature"
) -> Situation:
    """A stream whose learning, if it has any, went just as `rate` or the prior would suggest."""
    config, model = monitor.stream_baseline, monitor.model
    if config.adaptive:
        config = config.model_copy(update={"size": AGES[age]})
        model = cast(Model, MODELS[monitor.family][0])
    notes: list[str] = []
    prior = config.prior_baseline(monitor.family, monitor.model)
    level = rate or (prior.level if prior else None)
    scale_free = bool(config.size) and level is None and monitor.family in ("gaps", "measurements")
    sample = (
        _typical_sample(monitor, config.size, prior, level, notes) if config.size else Sample([])
    )
    try:
        baseline, _ = config.learn(monitor.family, model, sample)
    except (DesignError, DegenerateSampleError) as error:
        raise ConfigError(f"monitor {monitor.name!r}: {error}") from None

    basis = f"to be learned from each stream's first {config.size:,} observations"
    running = running_level(monitor.family, baseline) if config.adaptive else None
    if running is not None:
        basis = f"adaptive, for a {age} stream that has seen {config.size:,} observations"
        if monitor.family == "counts":
            running.grain = math.fsum(sample.values) / config.size
        notes.append(
            "A stream that varies more than chance is given wider limits, and is slower; "
            "--data shows a real one."
        )
    if not config.size:
        basis = f"{wording.level(monitor, baseline)}, as configured"
    elif not scale_free and monitor.family != "measurements":
        basis += f", supposing {wording.level(monitor, baseline)}"
    pace = pace if scale_free else monitor.implied_pace(baseline) or pace
    charts = _charts(monitor, baseline, pace, notes, running)
    relative = scale_free and monitor.family == "gaps"
    resolution = 0.0 if relative else monitor.resolution or 0.0
    learned = config.size if config.adaptive else None
    return Situation(
        monitor, {}, baseline, charts, pace, basis, notes, relative, resolution, learned
    )


def _charts(
    monitor: Monitor,
    baseline: Baseline,
    pace: float | None,
    notes: list[str],
    level: RunningLevel | None,
) -> list[Chart]:
    try:
        charts, findings = monitor.design(baseline, pace, level)
    except DesignError as error:
        unsure = "; if the supposed baseline is to blame, give --rate or --data"
        raise ConfigError(
            f"monitor {monitor.name!r}: {error}{unsure if monitor.baseline.size else ''}"
        ) from None
    notes += [finding.message for finding in findings]
    if monitor.false_alarm_every and not pace:
        notes.append(
            "false_alarm_every is not applied here, since the pace of observations is not known."
        )
    return charts


def _typical_sample(
    monitor: Monitor, size: int, prior: Baseline | None, level: float | None, notes: list[str]
) -> Sample:
    # Evenly spread quantiles, in an order that shows no trend.
    quantiles = (np.argsort(np.arange(size) * 0.6180339887 % 1) + 0.5) / size
    if monitor.family == "measurements":
        mean, sd = (prior.mean, prior.sd) if isinstance(prior, NormalBaseline) else (0.0, 1.0)
        scores = special.ndtri(quantiles)
        return Sample((mean + sd * scores / (scores.std() or 1.0)).tolist())
    if monitor.family == "gaps":
        return _typical_gaps(monitor, quantiles, level or 1.0, notes)
    if level is None:
        notes.append("The figures depend a little on the defect rate; give it with --rate.")
    if monitor.family == "units":
        if level and level >= 1:
            raise ConfigError(f"monitor {monitor.name!r}: the --rate of units is a chance under 1")
        return Sample([1 / (level or _ASSUMED_CHANCE)] * size)

    window = (monitor.input.window or 0.0) / UNIT_SECONDS.get(monitor.unit, 1.0)
    exposure = monitor.baseline.exposure or window or 1.0
    if monitor.volume and not monitor.baseline.exposure:
        level = level or _ASSUMED_CHANCE
        exposure = _ASSUMED_COUNT / level
        notes.append(f"{exposure:,.0f} units are supposed to be made in a window; --data tells.")
    counts = np.full(size, level * exposure if level else _ASSUMED_COUNT)
    if monitor.model == "negative_binomial" and not monitor.baseline.dispersion:
        notes.append(f"The dispersion is supposed to be {_ASSUMED_DISPERSION}; --data fits it.")
        shape = 1 / (_ASSUMED_DISPERSION + 1 / counts[0])
        counts = np.round(counts * special.gammaincinv(shape, quantiles) / shape)
    return Sample(counts.tolist(), [exposure] * size)


def _typical_gaps(monitor: Monitor, quantiles: Floats, rate: float, notes: list[str]) -> Sample:
    model, shape = monitor.model, weibull_shape(monitor.model)
    gaps = (-np.log1p(-quantiles)) ** (1 / shape)
    causes = None
    if model == "shifted_exponential":
        notes.append("The shortest possible gap is supposed to be half the mean; --data fits it.")
        gaps += 1
    elif isinstance(model, str) and model.endswith("_mixture"):
        notes.append("One cause is supposed to come twice as fast as the other; --data fits both.")
        causes = np.arange(len(gaps)) % 2
        gaps *= 1 + causes
    elif isinstance(model, Weibull) and model.weibull == "fit":
        notes.append("The Weibull shape is supposed to be 1; --data fits it.")
    gaps /= rate * math.fsum(gaps) / len(gaps)
    return Sample(gaps.tolist(), causes=None if causes is None else causes.tolist())
