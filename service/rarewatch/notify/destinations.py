"""The configured destinations, and sending one message to one of them through Apprise.

A URL is a secret. Apprise and the libraries under it quote URLs in their logs and errors, so
nothing that they say is passed on: a failure is put in words of our own.
"""

import copy
import hashlib
import logging
import re
import threading
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from rarewatch.config import Config
from rarewatch.engine.outbox import ALERTMANAGER, Routes
from rarewatch.model.errors import ConfigError
from rarewatch.notify.services import Service, service_for
from rarewatch.notify.texts import Message

TIMEOUT = 60.0
"""Seconds to wait for an answer. A receiver that is given up on may get the message again."""

_LIBRARIES = ("apprise", "urllib3", "requests_oauthlib", "oauthlib")
_CAUSES = {
    r"error=([1-5]\d\d)\b": "it answered HTTP {}",
    r"\((53[045]), b['\"]": "the mail server refused the login (SMTP {})",
    r"\(([45]\d\d), b['\"]": "the mail server answered SMTP {}",
    r"CERTIFICATE_VERIFY_FAILED": "its certificate is not trusted",
    r"SSLError|\[SSL|STARTTLS extension": "TLS could not be set up",
    r"Connection refused": "the connection was refused",
    r"Name or service not known|name resolution|nodename nor": "its host name is unknown",
    r"timed out": "it did not answer in time",
    r"unreachable|No route to host": "its network cannot be reached",
    r"Connection (?:reset|aborted|unexpectedly closed)": "it closed the connection",
}


class _Remarks(logging.Handler):
    """Keeps what Apprise logs from the thread that is sending, and drops all else."""

    def __init__(self) -> None:
        super().__init__()
        self.of_thread = threading.local()

    def emit(self, record: logging.LogRecord) -> None:
        lines = getattr(self.of_thread, "lines", None)
        if lines is not None and re.search("Exception|error=", str(record.msg)[:60]):
            lines.append(record.getMessage())

    def handleError(self, record: logging.LogRecord) -> None:
        """The default prints the record."""


@cache
def _remarks() -> _Remarks:
    handler = _Remarks()
    for logger in map(logging.getLogger, _LIBRARIES):
        logger.handlers, logger.propagate = [handler], False
    logging.getLogger("apprise").setLevel(logging.DEBUG)
    return handler


@dataclass(frozen=True, slots=True)
class Destination:
    """One receiver. Each address of a mail URL is one, so that a bad one holds up no other."""

    key: str
    name: str
    """Its place in the configuration, such as `quality[0]`; `quality[0].1` for a second address."""
    service: Service = field(repr=False)

    def send(self, message: Message) -> str | None:
        """Blocks. Returns what went wrong, if anything did."""
        remarks = _remarks().of_thread
        remarks.lines = []
        try:
            if self.service.send(message):
                return None
        except Exception as error:
            return f"Apprise failed with {type(error).__name__}"
        said = "\n".join(remarks.lines)
        for pattern, cause in _CAUSES.items():
            if found := re.search(pattern, said):
                return cause.format(*found.groups())
        return "it did not accept the message"


class Directory:
    """The destinations of one configuration. Raises ConfigError for a URL that is no use."""

    def __init__(self, config: Config) -> None:
        self.destinations: dict[str, Destination] = {}
        lists: dict[str, tuple[str, ...]] = {}
        for name, urls in config.notify.items():
            for position, url in enumerate(urls):
                for each in _destinations(url.get_secret_value(), f"{name}[{position}]"):
                    self.destinations.setdefault(each.key, each)
                    lists[each.key] = (*lists.get(each.key, ()), name)
        direct = (ALERTMANAGER,) if config.alertmanager else ()
        monitors = {monitor.name: (*monitor.alert.notify, *direct) for monitor in config.monitors}
        self.routes = Routes(monitors, lists | dict.fromkeys(direct, direct))


def _destinations(url: str, place: str) -> Iterator[Destination]:
    plugin = _plugin(url, place)
    recipients = service_for(plugin).recipients()
    if not recipients:
        raise ConfigError(f"notify.{place}: the URL names no valid recipient; add `to=ADDRESS`")
    for position, (recipient, fields) in enumerate(recipients.items()):
        own = copy.copy(plugin)
        vars(own).update(fields)
        name = f"{place}.{position}" if len(recipients) > 1 else place
        # A further address must not make new destinations of the present ones.
        identity = f"{plugin.url_id()} {recipient}" if recipient else url
        yield Destination(_key(identity), name, service_for(own))


@cache
def _key(identity: str) -> str:
    """It is stored, so it is slow to work out: that keeps a password from being guessed by it."""
    secret = identity.encode(errors="replace")
    return hashlib.scrypt(secret, salt=b"rarewatch", n=2**13, r=8, p=1, dklen=5).hex()


def _plugin(url: str, place: str) -> Any:
    remarks = _remarks()
    import apprise

    remarks.of_thread.lines = None
    asset = apprise.AppriseAsset(
        app_id="Rarewatch", app_desc="Rarewatch", app_url="", image_url_mask="", image_url_logo=""
    )
    candidates = [url]
    if mail := re.match(r"mailtos?://(?:[^/?]*@)?([^/?:]+)", url, re.IGNORECASE):
        # With no login Apprise has no sender, and a plant's relay often needs none.
        host = mail[1] if re.search(r"\.[A-Za-z]\w+$", mail[1]) else "localhost.localdomain"
        candidates.append(f"{url}{'&' if '?' in url else '?'}from=rarewatch@{host}")
    for candidate in candidates:
        try:
            plugin = apprise.Apprise.instantiate(candidate, asset)
        except Exception:
            continue
        if plugin is not None:
            if not re.search(r"[?&]rto=", url):
                plugin.socket_read_timeout = TIMEOUT
            if mail and not re.search(r"[?&]cto=", url):  # mail has this one for both
                plugin.socket_connect_timeout = TIMEOUT
            return plugin
    hint = "check its scheme and its parts against Apprise's documentation"
    if url.lower().startswith("http"):
        hint = "for a plain webhook, write json:// in place of http://, or jsons:// for https://"
    raise ConfigError(f"notify.{place}: Apprise cannot use this URL; {hint}")
