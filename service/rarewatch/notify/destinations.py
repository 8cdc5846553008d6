"""The configured destinations, and sending one message to one of them."""

import asyncio
import copy
import hashlib
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from dataclasses import dataclass, field
from functools import cache

from rarewatch.config import Config
from rarewatch.engine.outbox import ALERTMANAGER, Routes
from rarewatch.model.errors import ConfigError
from rarewatch.notify.attempt import attempt
from rarewatch.notify.failures import Failure
from rarewatch.notify.plugins import plugin_for
from rarewatch.notify.services import ServiceFormat, service_for
from rarewatch.notify.texts import PageText


class _Account:
    """The login that the recipients of one URL share. If one is told to wait, they all wait.

    Otherwise ten addresses would try a wrong password ten times, and get the account locked.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._failure: Failure | None = None
        self._closed_until = 0.0

    def use(self, send: Callable[[], bool]) -> Failure | None:
        with self._lock:
            if self._failure and (left := self._closed_until - time.monotonic()) > 0:
                return self._failure._replace(wait=left)
            failure = self._failure = attempt(send)
            self._closed_until = time.monotonic() + (failure.wait if failure else 0.0)
            return failure


@dataclass(frozen=True, slots=True)
class Destination:
    """One receiver. Each address of a mail URL is one, so that a bad one holds up no other."""

    key: str
    """A hash of its URL and recipient, under which its queue is stored in the outbox."""
    name: str
    """Its place in the configuration, such as `quality[0]`; `quality[0].1` for a second address."""
    service: ServiceFormat = field(repr=False)
    recipient: str = field(repr=False)
    """Its mail address or channel, if its URL names one."""
    account: _Account = field(repr=False)

    def send(self, message: PageText) -> Failure | None:
        """Send a message, and block until the receiver answers. Returns None on success."""
        return self.account.use(lambda: self.service.send(message))

    async def send_in_thread(self, message: PageText) -> Failure | None:
        """`send` on a daemon thread of its own, so that a receiver which hangs blocks neither a
        thread pool nor the process's exit.
        """
        result: Future[Failure | None] = Future()
        result.set_running_or_notify_cancel()
        threading.Thread(
            target=lambda: result.set_result(self.send(message)), name="notify", daemon=True
        ).start()
        return await asyncio.wrap_future(result)


class Directory:
    """The destinations of one configuration, and the lists that each is in.

    Raises:
        ConfigError: A URL under `notify` is invalid, or names no recipient.
    """

    def __init__(self, config: Config) -> None:
        self.destinations: dict[str, Destination] = {}
        lists: dict[str, tuple[str, ...]] = {}
        for name, urls in config.notify.items():
            for position, url in enumerate(urls):
                for each in _destinations(url.get_secret_value(), f"{name}[{position}]"):
                    self.destinations.setdefault(each.key, each)
                    lists[each.key] = (*lists.get(each.key, ()), name)
        direct = (ALERTMANAGER,) if config.alertmanager else ()
        self.routes = Routes(lists | dict.fromkeys(direct, direct))

    def members(self, name: str) -> list[Destination]:
        """The destinations in the list of this name."""
        lists = self.routes.destinations
        return [each for key, each in self.destinations.items() if name in lists[key]]


def _destinations(url: str, place: str) -> Iterator[Destination]:
    try:
        plugin = plugin_for(url)
    except ValueError as error:
        raise ConfigError(f"notify.{place}: {error}") from None
    recipients, account = service_for(plugin).recipients(), _Account()
    if not recipients:
        raise ConfigError(f"notify.{place}: the URL names no valid recipient; add `to=ADDRESS`")
    for position, (recipient, fields) in enumerate(recipients.items()):
        own = copy.copy(plugin)
        vars(own).update(fields)
        name = f"{place}.{position}" if len(recipients) > 1 else place
        # A further address must not make new destinations of the present ones.
        identity = f"{plugin.url_id()} {recipient}" if recipient else url
        yield Destination(_key(identity), name, service_for(own), recipient, account)


@cache
def _key(identity: str) -> str:
    """A destination's key in stored state. The hash is slow on purpose, so that a password in the
    URL cannot be guessed from an export.
    """
    secret = identity.encode(errors="replace")
    return hashlib.scrypt(secret, salt=b"rarewatch", n=2**13, r=8, p=1, dklen=5).hex()
