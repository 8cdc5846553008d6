"""How a message is formatted and sent for each kind of service, through its Apprise plugin.

Every message is handed over as plain text, which Apprise escapes for the service's markup.
"""

import re
from typing import Any

from rarewatch.notify.texts import PageText

_MENTION = re.compile(r"@(?=everyone|here|channel|all\b)|<(?=[@!#]|at>|users/)", re.IGNORECASE)


class ServiceFormat:
    """The default, for a service that needs no special formatting. An instance is not
    thread-safe.
    """

    keeps_incidents = False
    """Whether it is a pager. An alarm's end then resolves an incident, so ends are never put in a
    digest.
    """

    def __init__(self, plugin: Any) -> None:
        self._plugin = plugin
        self.name = str(plugin.service_name)

    def recipients(self) -> dict[str, dict[str, Any]]:
        """By recipient, the plugin attributes that address it alone. Each becomes a destination, so
        that one bad address holds up no other.
        """
        return {"": {}}

    def send(self, message: PageText) -> bool:
        """Send a message, and return whether Apprise succeeded. It blocks."""
        # Chat services find mentions in plain text too, unless a space of no width parts them.
        title, body = (_MENTION.sub("\\g<0>\u200b", text) for text in self._texts(message))
        return self._notify(title, body, message)

    def _texts(self, message: PageText) -> tuple[str, str]:
        room = self._plugin.body_maxlen - len(message.title) - 2
        return message.title, message.body(room)

    def _notify(self, title: str, body: str, message: PageText) -> bool:
        tones = {"end": "success", "test": "info"}
        tone = tones.get(message.kind) or {"info": "info", "warning": "warning"}.get(
            message.severity, "failure"
        )
        return bool(
            self._plugin.notify(body=body, title=title, notify_type=tone, body_format="text")
        )


class Mail(ServiceFormat):
    def recipients(self) -> dict[str, dict[str, Any]]:
        return {target[1]: {"targets": [target]} for target in self._plugin.targets}

    def send(self, message: PageText) -> bool:
        title, body = self._texts(message)
        return self._notify(title.replace("=?", "= ?"), body, message)  # or it would be decoded


class Webhook(ServiceFormat):
    """Apprise's JSON body, with machine-readable fields under `rarewatch` and an
    `Idempotency-Key`.
    """

    def send(self, message: PageText) -> bool:
        self._plugin.payload_extras["rarewatch"] = message.facts()
        self._plugin.headers["Idempotency-Key"] = message.id
        return self._notify(*self._texts(message), message)


class Slack(ServiceFormat):
    def recipients(self) -> dict[str, dict[str, Any]]:
        return {channel or "": {"channels": [channel]} for channel in self._plugin.channels}


class Teams(ServiceFormat):
    """Sends an Adaptive Card of plain text runs. Apprise's own card would show the link as escaped
    Markdown.
    """

    def send(self, message: PageText) -> bool:
        if self._plugin.template:
            return super().send(message)
        texts = [{"text": message.title, "weight": "Bolder"}]
        texts += [{"text": line} for line in message.paragraphs(10_000)]
        card = {
            "type": "AdaptiveCard",
            "$schema": "http://adaptivecards.io/schemas/adaptive-card.json",
            "version": "1.4",
            "msteams": {"width": "full"},
            "body": [
                {"type": "RichTextBlock", "inlines": [{"type": "TextRun", **text}]}
                for text in texts
            ],
            "actions": [
                {"type": "Action.OpenUrl", "title": title, "url": url}
                for title, url in message.links.items()
            ],
        }
        attachment = {"contentType": "application/vnd.microsoft.card.adaptive", "content": card}
        self._plugin.gen_payload = lambda **_: {"type": "message", "attachments": [attachment]}
        return self._notify("", "card", message)


class PagerDuty(ServiceFormat):
    """Each escalation is a new incident, because triggering an open incident again notifies
    nobody.
    """

    keeps_incidents = True

    def send(self, message: PageText) -> bool:
        keys = [message.id]
        if (entry := message.entry) and entry.kind != "warning":
            keys = [f"{entry.alarm}-{number}" for number in range(entry.escalations + 1)]
        if message.kind != "end" and not self._event("trigger", keys[-1], message):
            return False
        if message.kind in ("end", "test"):
            return all(self._event("resolve", key, message) for key in keys)
        return True

    def _event(self, action: str, key: str, message: PageText) -> bool:
        plugin = self._plugin
        plugin.action, plugin.dedup = action, key
        plugin.click = next(iter(message.links.values()))
        plugin.details["message"] = message.body(30_000)
        return self._notify("", f"{message.title}. {message.text}"[: plugin.body_maxlen], message)


_BY_PLUGIN = {
    "NotifyEmail": Mail,
    "NotifyJSON": Webhook,
    "NotifySlack": Slack,
    "NotifyWorkflows": Teams,
    "NotifyPagerDuty": PagerDuty,
}


def service_for(plugin: Any) -> ServiceFormat:
    """The `ServiceFormat` that suits an Apprise plugin."""
    return _BY_PLUGIN.get(type(plugin).__name__, ServiceFormat)(plugin)
