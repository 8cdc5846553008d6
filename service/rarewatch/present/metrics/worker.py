"""The series about the service itself, and about whole monitors."""

from collections.abc import Mapping, Sequence
from itertools import product

from prometheus_client import Metric
from prometheus_client.core import SummaryMetricFamily

from rarewatch.config import Config
from rarewatch.engine.outbox import ALERTMANAGER
from rarewatch.notify.notifier import Figures
from rarewatch.present.metrics.table import SampleTable
from rarewatch.present.views.models import FeedView
from rarewatch.runtimes.contract import WorkerStatus

OUTCOMES = ("used", "filtered", "duplicate", "rejected")
INCIDENTS = ("task_failed", "input_lost", "state_lost", "split_stream", "unkeyed_message")
CAUTIONS = ("few_replicas", "shared_group")
WARNINGS = ("nothing_matches", "path_never_seen", "too_many_streams", "silent_feed")

HELPS = {
    "build_info": "The running version and mode.",
    "start_timestamp_seconds": "When this worker started, and so its own counters.",
    "ready": "1 if the worker is ready.",
    "engine_responsive": "0 if the streams could not be read in time for this scrape.",
    "config_last_reload_successful": "1 if the last attempt to load the configuration worked.",
    "config_last_reload_success_timestamp_seconds": "When the configuration was last loaded.",
    "messages_total": "Committed messages, by outcome.",
    "rejections_total": "Reasons for rejection. The monitor is empty if a whole message was bad.",
    "incidents_total": "Failed tasks, lost input or state, split streams, and set-up faults.",
    "task_lag_messages": "Messages that the task has yet to read.",
    "task_restored": "1 once the task has restored its state.",
    "task_stuck": "1 if the task has work and makes no progress.",
    "task_restore_duration_seconds": "How long the task's last restore took.",
    "monitor_configured": "1 for each monitor in the configuration, whichever worker runs it.",
    "streams": "Streams of a monitor in a task.",
    "streams_omitted": "Streams without detailed series, because of metrics.max_streams.",
    "streams_silent": "Streams that had heartbeats and have gone quiet.",
    "streams_paused": "Streams that an operator has paused.",
    "oldest_pause_timestamp_seconds": "When the longest pause that still lasts began.",
    "monitor_messages_total": "A monitor's messages, by what it made of them.",
    "monitor_warning": "1 while a warning about the whole monitor stands.",
    "feed_silent": "1 if the monitor's topic has had no message for its silent_after.",
    "feed_last_message_timestamp_seconds": "When the last message on the monitor's topic arrived.",
    "monitor_alarms_total": "Alarms opened by all streams of a monitor, exported or not.",
    "monitor_expected_alarms_total": "False worse alarms that the designs predict so far.",
    "monitor_signals_total": "Signals of all streams of a monitor.",
    "monitor_expected_signals_total": "False signals that the designs predict so far.",
    "alertmanager_requests_total": "Requests made for direct delivery, by outcome.",
    "notifications_total": "Attempts to send a message to a destination, by outcome.",
    "notifications_waiting": "Messages that are due, and that a destination has yet to accept.",
    "notifications_oldest_timestamp_seconds": "Since when the oldest of them has waited.",
    "notifications_held": "Messages that wait for a destination's hours, or for alert.hold.",
    "notifications_set_aside_total": "Messages that a destination has refused for good.",
    "notifications_dropped_total": "Messages that were dropped, as their destination was removed.",
}


def add_status(table: SampleTable, status: WorkerStatus, config: Config) -> None:
    """Counters get their zeros early: one that is first seen at 1 shows no increase."""
    table.add("ready", {}, not (status.problems or config.http.token_problems()))
    for configured in config.monitors:
        table.add("monitor_configured", {"monitor": configured.name}, 1)
    topics = {topic for topic, _ in status.messages}
    topics.update(monitor.topic or "" for monitor in config.monitors)
    for topic, outcome in product(sorted(topics), OUTCOMES):
        labels = {"topic": topic, "outcome": outcome}
        table.add("messages_total", labels, status.messages[topic, outcome])
    faults = {*status.faults, *((monitor.name, "late") for monitor in config.monitors)}
    for monitor, code in sorted(faults):
        labels = {"monitor": monitor, "code": code}
        table.add("rejections_total", labels, status.faults[monitor, code])
    for kind in sorted({*INCIDENTS, *CAUTIONS, *status.incidents}):
        table.add("incidents_total", {"kind": kind}, status.incidents[kind])
    for task in status.tasks:
        labels = {"task": task.name}
        table.add("task_lag_messages", labels, task.lag)
        table.add("task_restored", labels, task.restored)
        table.add("task_stuck", labels, task.stuck)
        table.add("task_restore_duration_seconds", labels, task.restore_seconds)


def add_notifications(table: SampleTable, figures: Figures) -> None:
    """A destination goes by its place in the configuration, never by its URL."""
    table.add("notifications_dropped_total", {}, figures.dropped)
    for name, (count, oldest) in figures.waiting.items():
        labels = {"destination": name}
        table.add("notifications_waiting", labels, count)
        table.add("notifications_oldest_timestamp_seconds", labels, oldest)
        if name == ALERTMANAGER:
            continue
        table.add("notifications_held", labels, figures.held.get(name, 0))
        table.add("notifications_set_aside_total", labels, figures.set_aside[name])
        for outcome in ("ok", "failed"):
            attempts = figures.attempts[name, outcome == "ok"]
            table.add("notifications_total", {**labels, "outcome": outcome}, attempts)


def commit_family(status: WorkerStatus) -> Metric:
    return SummaryMetricFamily(
        "rarewatch_commit_duration_seconds",
        "Time taken by commits.",
        count_value=status.commits,
        sum_value=status.commit_seconds,
    )


def add_feeds(table: SampleTable, feeds: Mapping[str, Sequence[FeedView]]) -> None:
    """By task, as these counters are part of a task's state and move with it."""
    for task, views in feeds.items():
        for feed in views:
            labels = {"monitor": feed.monitor, "task": task}
            table.add("streams", labels, feed.streams)
            table.add("streams_silent", labels, feed.silent_streams)
            table.add("streams_paused", labels, feed.paused_streams)
            table.add("oldest_pause_timestamp_seconds", labels, feed.oldest_pause)
            table.add("feed_silent", labels, feed.silent)
            table.add("feed_last_message_timestamp_seconds", labels, feed.last_seen)
            table.add("monitor_signals_total", labels, feed.signals)
            table.add("monitor_expected_signals_total", labels, feed.expected_signals)
            table.add("monitor_expected_alarms_total", labels, feed.expected_alarms)
            for direction in ("worse", "better"):
                alarms = feed.alarms.get(direction, 0)
                table.add("monitor_alarms_total", {**labels, "direction": direction}, alarms)
            for outcome in OUTCOMES:
                count = feed.outcomes.get(outcome, 0)
                table.add("monitor_messages_total", {**labels, "outcome": outcome}, count)
            standing = {warning.reason for warning in feed.warnings}
            for reason in sorted({*WARNINGS, *standing}):
                table.add("monitor_warning", {**labels, "reason": reason}, reason in standing)
