"""One stream with all that its pictures need."""

import numpy as np

from rarewatch.engine import learning
from rarewatch.engine.stream import Stream
from rarewatch.engine.watch import Watch
from rarewatch.views.models import ChangePosterior, Density, Mark, Series, StreamDetail
from rarewatch.views.summary import alarm_view, finite, summarize

DENSITY_POINTS = 120


def detail(watch: Watch, stream: Stream, now: float) -> StreamDetail:
    story, rows, width = stream.story, stream.rows, stream.width
    baseline = story.baseline
    exposures = list(rows[2::width]) if watch.counts else None
    return StreamDetail(
        **dict(summarize(watch, stream, now)),
        timezone=watch.monitor.input.timezone,
        runbook=watch.monitor.alert.runbook,
        indices=list(range(stream.oldest + 1, stream.head.index + 1)),
        times=[finite(time) for time in rows[1::width]],
        values=list(rows[::width]),
        exposures=exposures,
        expected=baseline.expected if baseline else None,
        silent=watch.feed.silent,
        learned_from=story.learning_from,
        monitored_from=story.monitored_from if baseline else None,
        series=[_series(stream, position, exposures) for position in range(len(stream.charts))],
        marks=[
            Mark(chart=chart, index=index, direction=direction, statistic=statistic)
            for chart, index, direction, statistic in story.marks
            if index > stream.oldest
        ],
        density=_density(watch, stream),
        change_posterior=_change_posterior(stream),
        alarms=[alarm_view(alarm) for alarm in reversed(story.alarms)],
    )


def _series(stream: Stream, position: int, exposures: list[float] | None) -> Series:
    chart, name = stream.charts[position], stream.story.tallies[position].name
    held = stream.head.index - stream.oldest
    plotted = [finite(x) for x in stream.trail[position :: len(stream.charts)]][-held:]
    statistic = [None] * (held - len(plotted)) + plotted
    if exposures is None or chart.limits.cutoff is not None:
        return Series(chart=name, statistic=statistic)
    limits = {exposure: chart.limits_at(exposure) for exposure in set(exposures)}
    if all(each == chart.limits for each in limits.values()):
        return Series(chart=name, statistic=statistic)
    lower, upper = [limits[e].lower for e in exposures], [limits[e].upper for e in exposures]
    return Series(chart=name, statistic=statistic, lower=lower, upper=upper)


def _density(watch: Watch, stream: Stream) -> Density | None:
    baseline, monitor = stream.story.baseline, watch.monitor
    if baseline is None:
        return None
    config = learning.settings(watch, stream)
    prior = stream.story.prior or config.prior_baseline(monitor.family, monitor.model)
    ends = [*baseline.level_interval(0.9995), *(prior.level_interval(0.95) if prior else ())]
    levels = np.linspace(min(ends), max(ends), DENSITY_POINTS).tolist()
    posterior = baseline.level_density(levels)
    if posterior is None:
        return None
    prior_density = prior.level_density(levels) if prior else None
    return Density(levels=levels, prior=prior_density, posterior=posterior)


def _change_posterior(stream: Stream) -> ChangePosterior | None:
    alarm = min(stream.recent_alarms(), key=lambda alarm: not alarm.open, default=None)
    if alarm is None:
        return None
    chances = np.frombuffer(alarm.posterior, dtype="<f2").astype(float).tolist()
    indices = list(range(alarm.posterior_from, alarm.posterior_from + len(chances)))
    return ChangePosterior(alarm=alarm.id, indices=indices, probabilities=chances)
