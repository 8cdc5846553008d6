"""Starting the parts of the service together, and stopping them in order."""

import asyncio
import errno
import signal
import socket
from importlib.metadata import version

import aiohttp
import structlog
from aiohttp import web

from rarewatch.config import Config
from rarewatch.config.http import HttpConfig, http_url
from rarewatch.engine.outbox import Router
from rarewatch.model.errors import RarewatchError
from rarewatch.notify import deliver
from rarewatch.notify.notifier import Notifier
from rarewatch.present.metrics import Metrics
from rarewatch.present.web.app import Handlers
from rarewatch.present.web.cluster import Replicas
from rarewatch.runtimes.contract import Runtime
from rarewatch.runtimes.standalone import StandaloneRuntime
from rarewatch.service.reload import ConfigSource, Reloader

log = structlog.get_logger()

_GRACE = 3.0
"""Seconds that requests and deliveries get to finish, once the runtime has committed."""


def listen(http: HttpConfig) -> socket.socket:
    """Bind before anything else, so that a port in use stops a process that has touched nothing."""
    family = socket.AF_INET6 if ":" in http.host else socket.AF_INET
    try:
        both = http.host == "::" and socket.has_dualstack_ipv6()
        return socket.create_server((http.host, http.port), family=family, dualstack_ipv6=both)
    except OSError as error:
        cause = (error.strerror or str(error)).partition(" (while")[0]
        if error.errno == errno.EADDRINUSE:
            cause = "the port is already in use"
        reason = f"cannot listen on {http.listen}: {cause}; choose another `http.listen`"
        raise RarewatchError(reason) from None


def stop_on_signals() -> asyncio.Event:
    """An event that SIGTERM or Ctrl-C sets. A second signal ends the process at once."""
    loop, stop = asyncio.get_running_loop(), asyncio.Event()

    def stopping(number: signal.Signals) -> None:
        log.info("stopping", signal=number.name)
        stop.set()
        signal.signal(number, signal.SIG_DFL)

    for number in (signal.SIGTERM, signal.SIGINT):
        loop.add_signal_handler(number, stopping, number)
    return stop


class Service:
    def __init__(self, source: ConfigSource, listener: socket.socket) -> None:
        self._source = source
        self._listener = listener
        http, port = source.current.http, listener.getsockname()[1]
        self.url = http_url(http.host, port)
        self.runtime = _runtime(
            source.current, http.advertised_url(port), lambda: source.directory.routes
        )
        self._metrics = Metrics(self.runtime, self.config)
        self.reloader = Reloader(source, self.runtime, self._metrics.reloaded)
        self._notifier = Notifier(
            self.runtime, self.config, lambda: source.directory, self._metrics.notifications
        )

    def config(self) -> Config:
        return self._source.current

    async def run(self, stop: asyncio.Event) -> None:
        """Serve until `stop` is set. If any part fails, stop the others cleanly and raise."""
        metrics, reloader = self._metrics, self.reloader
        async with aiohttp.ClientSession() as session:
            cluster = Replicas(self.runtime, session)
            prefix = self.config().http.path_prefix
            api = Handlers(
                self.config, self.runtime, cluster, metrics, reloader.reload, stop, prefix
            )
            server = web.AppRunner(api.application(), access_log=None, shutdown_timeout=_GRACE)
            await server.setup()
            await web.SockSite(server, self._listener).start()
            self._announce()
            # The runtime stops after the notifier, to commit what that has delivered.
            notified = asyncio.Event()
            notifying = asyncio.create_task(self._notifier.run(stop))
            notifying.add_done_callback(lambda _: notified.set())
            work = asyncio.create_task(self.runtime.run(notified))
            delivery = asyncio.create_task(deliver(self.runtime, self.config, metrics, stop))
            watch = asyncio.create_task(reloader.watch())
            tasks = (work, notifying, delivery, watch)
            for task in tasks:
                task.add_done_callback(lambda _: stop.set())
            await stop.wait()
            watch.cancel()
            await asyncio.wait([work])
            await asyncio.wait([delivery], timeout=_GRACE)
            delivery.cancel()
            await server.cleanup()
        for result in await asyncio.gather(*tasks, return_exceptions=True):
            if isinstance(result, Exception):
                raise result
        log.info("stopped")

    def _announce(self) -> None:
        config = self.config()
        log.info(
            "listening",
            url=self.url,
            mode="kafka" if config.kafka else "standalone",
            monitors=len(config.monitors),
            version=version("rarewatch"),
        )
        if not config.http.is_loopback and not config.http.current_token():
            log.warning(
                "changes by HTTP are refused until `http.token` or `http.token_file` is set"
            )
        if not config.monitors:
            log.warning("the configuration has no monitors")


def _runtime(config: Config, advertised_url: str, router: Router) -> Runtime:
    if config.kafka is None:
        return StandaloneRuntime(config, router)
    from rarewatch.runtimes.kafka import KafkaRuntime

    return KafkaRuntime(config, advertised_url, router)
