"""From a destination's URL to the Apprise plugin that sends to it."""

import re
from typing import Any
from urllib.parse import parse_qsl, urlsplit

from rarewatch.notify.attempt import watch_apprise
from rarewatch.notify.mail_urls import MailUrl, is_mail

TIMEOUT = 60.0
"""Seconds to wait for an answer. After that the message is sent again, although it may have
arrived.
"""

_RETIRED_TEAMS = re.compile(
    r"msteams://|https?://([\w-]+\.webhook\.office\.com|outlook\.office(365)?\.com/webhook)/",
    re.IGNORECASE,
)
_WEBHOOKS = ("NotifyJSON", "NotifyForm", "NotifyXML")
_IMPLICIT_TLS_PORT = "465"


def plugin_for(url: str) -> Any:
    """The Apprise plugin that sends to a destination's URL.

    Raises:
        ValueError: The URL is invalid or unsupported. The error quotes nothing of it.
    """
    if _RETIRED_TEAMS.match(url):
        raise ValueError(
            "this is an Office 365 connector, which Teams has retired; in the channel, create the "
            "workflow that posts when a webhook request is received, and use its https:// address"
        )
    if is_mail(url):
        plugin = _mail(url)
    elif (plugin := _instantiate(url)) and type(plugin).__name__ in _WEBHOOKS:
        _keep_query(plugin, url)
    elif plugin is None and re.match("https?://", url, re.IGNORECASE):
        return _plain_webhook(url)
    if plugin is None:
        raise ValueError(
            "Apprise cannot use this URL; "
            "check its scheme and its parts against Apprise's documentation"
        )
    if not re.search(r"[?&]rto=", url):
        plugin.socket_read_timeout = TIMEOUT
    return plugin


def _instantiate(url: str) -> Any:
    """None if Apprise makes nothing of it."""
    watch_apprise()
    import apprise

    # After a 302 the message is not sent again, and a login page's 200 would pass for delivery.
    asset = apprise.AppriseAsset(
        app_id="Rarewatch",
        app_desc="Rarewatch",
        app_url="",
        image_url_mask="",
        image_url_logo="",
        http_redirects=False,
    )
    try:
        return apprise.Apprise.instantiate(url, asset)
    except Exception:
        return None


def _with(url: str, parameter: str) -> str:
    return f"{url}{'&' if '?' in url else '?'}{parameter}"


def _mail(url: str) -> Any:
    mail = MailUrl(url)
    recipients, url = mail.recipients(), mail.server_url
    if mail.port == _IMPLICIT_TLS_PORT and not mail.has("mode"):
        url = _with(url, "mode=ssl")
    # With no login Apprise has no sender, and a plant's relay often needs none.
    host = mail.host if re.search(r"\.[A-Za-z]\w+$", mail.host) else "localhost.localdomain"
    plugin = _instantiate(url)
    if plugin is None and not mail.has("from"):
        plugin = _instantiate(_with(url, f"from=rarewatch@{host}"))
    if plugin is not None:
        plugin.targets = [(name or False, address) for address, name in recipients.items()]
        if not mail.has("cto"):  # mail has this one for connecting and for reading
            plugin.socket_connect_timeout = TIMEOUT
    return plugin


def _plain_webhook(url: str) -> Any:
    """An address as it was pasted: its path and its query are sent unchanged."""
    problem = "this is no valid web address; percent-encode any @, #, ? or / in its login"
    try:
        parts = urlsplit(url)
        valid = parts.hostname and parts.port != 0
    except ValueError:
        raise ValueError(problem) from None
    scheme = "jsons" if parts.scheme == "https" else "json"
    if not valid or (plugin := _instantiate(f"{scheme}://{parts.netloc}")) is None:
        raise ValueError(problem)
    plugin.fullpath = f"{parts.path}?{parts.query}" if parts.query else parts.path
    plugin.socket_read_timeout = TIMEOUT
    return plugin


def _keep_query(plugin: Any, url: str) -> None:
    """Apprise drops the parameters that are not its own, such as a receiver's `code`."""
    query = url.partition("?")[2].replace("+", "%2B")
    for key, value in parse_qsl(query, keep_blank_values=True):
        if key[:1] not in "+-: " and key.lower() not in plugin.template_args:
            plugin.params.setdefault(key, value)
