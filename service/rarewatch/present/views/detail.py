"""One stream with all that its pictures need."""

from copy import copy

import numpy as np

from rarewatch.engine import Pipeline, Stream
from rarewatch.engine.baselines import AdaptiveBaselines
from rarewatch.present.views.defects import paretos, recent_defects
from rarewatch.present.views.groups import group_detail, incidents_of
from rarewatch.present.views.limits import observation_limits
from rarewatch.present.views.models import ChangePosterior, ChartSeries, Density, Mark, StreamDetail
from rarewatch.present.views.summary import alarm_view, finite, summarize
from rarewatch_charts.adaptive import PredictiveChart

DENSITY_POINTS = 120
MOST_ROWS = 2000
"""A live stream may hold more, to go back on; a report shows all."""


def detail(pipeline: Pipeline, stream: Stream, now: float) -> StreamDetail:
    if stream.status.grouping:
        return group_detail(pipeline, stream, now)
    model, history, baseline = stream.model, stream.history, stream.baseline
    if now < np.inf and len(history.values) > MOST_ROWS:
        history = history.copy()
        history.cut_front(history.end - MOST_ROWS)
    indices = range(history.oldest + 1, history.end + 1)
    exposures = list(history.exposures) if pipeline.monitor.family == "counts" else None
    values, rhythm, baselines = list(history.values), None, pipeline.baselines
    if isinstance(baselines, AdaptiveBaselines):
        watch = baselines.watch(stream)
        if (rhythm := watch.memory.habits.rhythm) is not None:
            _on_the_clock(stream, indices, values if exposures is None else exposures)
    summary = summarize(pipeline, stream, now, up_to_date=True)
    latest = {alarm.id: alarm for alarm in summary.latest_alarms.values()}
    return StreamDetail(
        **{**dict(summary), "silent": summary.silent or pipeline.feed.silent},
        timezone=pipeline.monitor.input.timezone,
        runbook=pipeline.monitor.for_stream(stream.labels).alert.runbook,
        indices=list(indices),
        times=[finite(time) for time in history.times],
        values=values,
        exposures=exposures,
        expected=baseline.expected if baseline else None,
        learned_from=max(model.learning_from, 0),
        monitored_from=model.monitored_from if baseline else None,
        observation_limits=observation_limits(pipeline.monitor, stream, exposures),
        series=[_series(stream, n, indices, exposures) for n in range(len(stream.charts))],
        marks=[
            Mark(chart=chart, index=index, direction=direction, statistic=statistic)
            for chart, index, direction, statistic in model.marks
            if index > history.oldest
        ],
        density=_density(pipeline, stream),
        change_posterior=_change_posterior(stream),
        alarms=[
            latest.get(alarm.id) or alarm_view(stream, alarm) for alarm in reversed(model.alarms)
        ],
        skipped=[
            i for i, no in zip(indices, history.skipped, strict=True) if no or i in model.excluded
        ],
        rhythm=None if rhythm is None else rhythm.tolist(),
        inflation=stream.level.slow_inflation if stream.level else 1.0,
        defects=recent_defects(pipeline, stream),
        paretos=paretos(pipeline, stream),
        incidents=incidents_of(pipeline, stream),
    )


def _moving_limits(
    stream: Stream, chart: PredictiveChart, indices: range
) -> list[list[float | None]]:
    """Each point's own limits, from the usual level before it."""
    watch, level = stream.watch, copy(stream.level)
    lines: list[list[float | None]] = [[None] * len(indices), [None] * len(indices)]
    if watch is None or level is None:
        return lines
    series, episode = watch.series, watch.episode
    for position, index in enumerate(series.rows.indices.astype(int).tolist()):
        held = min(position, series.position(episode.onset)) if episode else position
        level.size, level.total = float(series.known[held]) + 0.5, float(series.spent[held])
        if index in indices and index > stream.model.monitored_from and level.proper:
            limits = chart.limits_on(level)
            lines[0][index - indices.start], lines[1][index - indices.start] = (
                limits.lower,
                limits.upper,
            )
    return lines


def _on_the_clock(stream: Stream, indices: range, column: list[float]) -> None:
    """Put gaps or exposures on the weekly rhythm, as an adaptive stream's watch weighs them."""
    if stream.watch is None:
        return
    series, folded = stream.watch.series, stream.watch.memory.folded_through
    for index, exposure in zip(
        series.rows.indices.astype(int).tolist(), np.diff(series.clock).tolist(), strict=True
    ):
        if index in indices and index > folded:
            column[index - indices.start] = exposure


def _series(
    stream: Stream, position: int, indices: range, exposures: list[float] | None
) -> ChartSeries:
    chart, name = stream.charts[position], stream.status.tallies[position].name
    plotted = stream.history.plotted[position :: len(stream.charts)]
    statistic = [finite(x) for x in plotted[len(plotted) - len(indices) :]]
    if isinstance(chart, PredictiveChart):
        lower, upper = _moving_limits(stream, chart, indices)
        return ChartSeries(chart=name, statistic=statistic, lower=lower, upper=upper)
    if exposures is None or chart.limits.cutoff is not None:
        return ChartSeries(chart=name, statistic=statistic)
    limits = {exposure: chart.limits_at(exposure) for exposure in set(exposures)}
    if all(each == chart.limits for each in limits.values()):
        return ChartSeries(chart=name, statistic=statistic)
    lower, upper = [limits[e].lower for e in exposures], [limits[e].upper for e in exposures]
    return ChartSeries(chart=name, statistic=statistic, lower=lower, upper=upper)


def _density(pipeline: Pipeline, stream: Stream) -> Density | None:
    baseline, monitor, carried = stream.baseline, pipeline.monitor, stream.model.prior
    if baseline is None:
        return None
    config = pipeline.baselines.config(stream)
    prior = carried.baseline if carried else config.prior_baseline(monitor.family, monitor.model)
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
