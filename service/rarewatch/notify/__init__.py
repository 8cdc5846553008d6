"""Who is told of an alarm, and when.

A page is one notification: there is one for each alarm and one for each of its escalations.
`PageTracker` says which pages are up. The metrics and direct delivery both read it, so that a
page is the same either way. The `notifier` sends messages itself, from the engines' outboxes.
"""

from rarewatch.notify.alertmanager import deliver
from rarewatch.notify.pages import Page, alarm_labels, stream_labels
from rarewatch.notify.tracker import PageTracker, TaskAlarms

__all__ = ["Page", "PageTracker", "TaskAlarms", "alarm_labels", "deliver", "stream_labels"]
