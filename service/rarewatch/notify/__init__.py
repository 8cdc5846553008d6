"""Delivery of alarms to people, by two ways.

`notifier` sends messages to the destinations under `notify` (mail, chat, webhooks, pagers), from
the engines' outboxes. `alertmanager` keeps alerts firing in Alertmanager. Both run on the one
delivery loop in `loop`. Who is to be told, and when, is decided earlier, in `engine.telling`.

A *page* is one notification: there is one for each alarm and one for each of its escalations.
`PageTracker` says which pages are firing. The metrics and direct delivery to Alertmanager both read
it, so that a page is the same either way.
"""

from rarewatch.notify.alertmanager import deliver
from rarewatch.notify.pages import Page, alarm_labels, stream_labels
from rarewatch.notify.tracker import PageTracker, TaskAlarms

__all__ = ["Page", "PageTracker", "TaskAlarms", "alarm_labels", "deliver", "stream_labels"]
