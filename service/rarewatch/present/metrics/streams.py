"""The series of each stream."""

from collections.abc import Mapping, Sequence
from typing import get_args

from rarewatch.config import Monitor
from rarewatch.notify import Page, alarm_labels, stream_labels
from rarewatch.present.metrics.table import SampleTable
from rarewatch.present.views.models import ChartView, Phase, StreamSummary
from rarewatch_charts.contract import Direction

DIRECTIONS: tuple[Direction, ...] = get_args(Direction)
PHASES: tuple[Phase, ...] = get_args(Phase)

HELPS = {
    "alarm_active": "1 while an alarm is open or held. It pages unless its severity is none.",
    "alarm_acknowledged": "1 while an active alarm has been acknowledged.",
    "alarm_info": "The identity and the text of the newest page of an active alarm.",
    "alarms_total": "Alarms opened.",
    "last_alarm_timestamp_seconds": "Event time of the newest alarm.",
    "change_timestamp_seconds": "Estimated time of the change behind the newest alarm.",
    "change_factor": "The new rate over the old, for the newest alarm.",
    "signals_total": "Crossings of a chart's limit.",
    "arl_target": "Plotted points per false alarm that were asked for.",
    "arl_in_control": "Plotted points per false alarm that the design achieves.",
    "arl_out_of_control": "Mean plotted points to a signal at the design shift.",
    "missed_ratio": "The chance that an adaptive baseline learns the design shift as normal.",
    "arl_observed": "Points plotted per signal so far.",
    "run_length": "Points plotted since the last signal.",
    "chart_statistic": "The last plotted point.",
    "chart_limit": "A chart's lower, center, upper or cutoff line.",
    "nearness_ratio": "How near the stream is to a worse limit, from 0 to 1.",
    "phase": "1 for the phase that the stream is in.",
    "observations_total": "The stream's index: its observations, baseline included.",
    "posterior_rate": "The baseline's rate, failure chance or mean, in the monitor's unit.",
    "posterior_rate_bound": "The ends of the 90% credible interval of the posterior rate.",
    "defects_per_million": "With volume and one product, the baseline's defects per million units.",
    "product_defects_per_million": "With mix, the same for each product.",
    "baseline_observations": "How many observations the baseline has learned from.",
    "held_events": "Events that wait for stragglers, and are not charted yet.",
    "warnings": "Doubts about the stream's charts that still stand.",
    "stream_silent": "1 if the stream had heartbeats and has gone quiet.",
    "pause_timestamp_seconds": "When the stream was paused, while it is.",
    "last_message_timestamp_seconds": "When the stream's last message arrived.",
}


def stream_table(
    monitors: Mapping[str, Monitor],
    detailed: Sequence[StreamSummary],
    brief: Sequence[StreamSummary],
    pages: Sequence[Page],
) -> SampleTable:
    """All series for the `detailed` streams, and those about alarms for the `brief` ones."""
    table = SampleTable(HELPS)
    written = set()
    for stream in (*detailed, *brief):
        for direction in DIRECTIONS:
            labels = alarm_labels(monitors[stream.monitor], stream, direction)
            written.add(frozenset(labels.items()))
            table.add("alarm_active", labels, stream.active[direction])
            alarm = stream.latest_alarms.get(direction) if stream.active[direction] else None
            table.add("alarm_acknowledged", labels, bool(alarm and alarm.acknowledged))
            _add_alarms(table, stream, direction)
    for stream in detailed:
        _add_stream(table, stream)
        _add_signals(table, monitors[stream.monitor], stream)

    # One series for a stream, so that it can be joined. The rules remember its earlier pages.
    newest = {page.subject: page for page in reversed(pages)}
    for page in newest.values():
        if page.ended is None:
            table.add("alarm_info", _info_labels(page), 1)
        elif page.subject not in written:
            # The rules take a vanished series for a restart, so an end needs an explicit zero.
            table.add("alarm_active", page.labels, 0)
    return table


def _info_labels(page: Page) -> dict[str, str]:
    text = {f"alarm_{key.removeprefix('alarm_')}": value for key, value in page.annotations.items()}
    return {**page.identity, **text}


def _add_alarms(table: SampleTable, stream: StreamSummary, direction: Direction) -> None:
    labels = {**stream_labels(stream), "direction": direction}
    table.add("alarms_total", labels, stream.alarms_total.get(direction, 0))
    if alarm := stream.latest_alarms.get(direction):
        time = alarm.opened_at if alarm.time is None else alarm.time
        table.add("last_alarm_timestamp_seconds", labels, time)
        table.add("change_timestamp_seconds", labels, alarm.change_time)
        table.add("change_factor", labels, alarm.change.factor)


def _add_stream(table: SampleTable, stream: StreamSummary) -> None:
    labels = stream_labels(stream)
    for phase in PHASES:
        table.add("phase", {**labels, "phase": phase}, stream.phase == phase)
    table.add("observations_total", labels, stream.index)
    table.add("nearness_ratio", labels, stream.nearness)
    table.add("warnings", labels, sum(not warning.finding for warning in stream.warnings))
    table.add("baseline_observations", labels, stream.learned)
    table.add("held_events", labels, stream.held)
    if stream.metered and stream.level is not None:
        table.add("defects_per_million", labels, None if stream.risks else 1e6 * stream.level)
        for product, risk in stream.risks.items():
            own = {**labels, "rarewatch_product": product}  # a stream may have a label `product`
            table.add("product_defects_per_million", own, 1e6 * stream.level * risk)
    table.add("stream_silent", labels, stream.silent)
    table.add("pause_timestamp_seconds", labels, stream.paused_at)
    table.add("last_message_timestamp_seconds", labels, stream.last_seen)
    table.add("posterior_rate", labels, stream.level)
    for bound, value in zip(("lower", "upper"), stream.level_interval or (), strict=False):
        table.add("posterior_rate_bound", {**labels, "bound": bound}, value)
    for chart in stream.charts:
        _add_chart(table, {**labels, "chart": chart.name}, chart)


def _add_chart(table: SampleTable, labels: dict[str, str], chart: ChartView) -> None:
    table.add("chart_statistic", labels, chart.statistic)
    for limit, value in chart.limits.items():
        table.add("chart_limit", {**labels, "limit": limit}, value)
    table.add("arl_target", labels, chart.arl_target)
    table.add("arl_in_control", labels, chart.arl_in_control)
    table.add("arl_out_of_control", labels, chart.arl_out_of_control)
    table.add("missed_ratio", labels, chart.missed)
    table.add("arl_observed", labels, chart.arl_observed)
    table.add("run_length", labels, chart.run_length)


def _add_signals(table: SampleTable, monitor: Monitor, stream: StreamSummary) -> None:
    """Go by the configured charts, so that a stream that is still learning has its zeros."""
    counts = stream.signals_total or {chart.name: chart.signals for chart in stream.charts}
    for chart in monitor.charts:
        for direction in DIRECTIONS:
            if monitor.oriented(chart.watches(monitor.family)) in ("both", direction):
                labels = {**stream_labels(stream), "chart": chart.name, "direction": direction}
                table.add("signals_total", labels, counts.get(chart.name, {}).get(direction, 0))
