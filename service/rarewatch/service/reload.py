"""Reloading the configuration: all of it is checked first, then it is swapped once."""

import asyncio
import time
from collections.abc import Callable
from contextlib import suppress
from operator import attrgetter
from pathlib import Path

import structlog

from rarewatch.config import Config, config_files, load_config
from rarewatch.model.errors import ConfigError, RarewatchError
from rarewatch.notify.destinations import Directory
from rarewatch.present.web.models import Reloaded
from rarewatch.runtimes.contract import Runtime

log = structlog.get_logger()

NEED_RESTART = ("kafka", "schema_registry", "state", "http.listen", "http.advertise")
_POLL = 0.5
_RETRY = 5.0

Content = list[tuple[str, bytes]] | None


class ConfigSource:
    """A configuration's file or folder, and the configuration in force."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.current = self.load()
        self.directory = Directory(self.current)

    def load(self) -> Config:
        # Read first: a change that lands during the load is then seen as a change.
        self.tried = self.content()
        config = load_config(self.path)
        config.http.current_token()
        return config

    def content(self) -> Content:
        """Content rather than times, which a ConfigMap's swap of symlinks leaves misleading."""
        try:
            return [(f.name, f.read_bytes()) for f in config_files(self.path) if f.is_file()]
        except (OSError, ConfigError):
            return None


class Reloader:
    def __init__(
        self, source: ConfigSource, runtime: Runtime, report: Callable[[bool], None]
    ) -> None:
        self._source = source
        self._runtime = runtime
        self._report = report
        self._lock = asyncio.Lock()
        self._asked = asyncio.Event()
        self._retry_at: float | None = None

    def ask(self) -> None:
        """Have `watch` reload at once, whether or not the files have changed."""
        self._asked.set()

    async def watch(self) -> None:
        """Reload on a change, once the content has stood still: an editor may be half-way."""
        previous = self._source.tried
        while True:
            with suppress(TimeoutError):
                async with asyncio.timeout(_POLL):
                    await self._asked.wait()
            content = await asyncio.to_thread(self._source.content)
            changed = content == previous and content != self._source.tried
            retry = self._retry_at is not None and time.monotonic() > self._retry_at
            previous = content
            if changed or retry or self._asked.is_set():
                self._asked.clear()
                with suppress(RarewatchError):
                    await self.reload()

    async def reload(self) -> Reloaded:
        """Raises ConfigError for a bad configuration, RarewatchError if it cannot be applied."""
        async with self._lock:
            self._retry_at = None
            try:
                changes = await self._swap()
            except Exception as error:
                self._report(False)
                known = isinstance(error, RarewatchError)
                log.error(
                    "reload failed; the old configuration stays in force",
                    cause=str(error),
                    exc_info=not known,
                )
                if not known:
                    raise RarewatchError("an internal error, which is in the log") from error
                if not isinstance(error, ConfigError):
                    self._retry_at = time.monotonic() + _RETRY
                raise
            self._report(True)
            log.info("configuration reloaded", **changes.model_dump())
            return changes

    async def _swap(self) -> Reloaded:
        if self._source.path.is_fifo():
            raise ConfigError(f"{self._source.path} is a pipe, so it cannot be read again")
        old, new = self._source.current, await asyncio.to_thread(self._source.load)
        if fixed := needing_restart(old, new):
            raise ConfigError(f"a change of {', '.join(fixed)} needs a restart")
        directory = await asyncio.to_thread(Directory, new)
        if new.monitors != old.monitors:
            await self._runtime.reconfigure(new)
        self._source.current, self._source.directory = new, directory
        before, after = ({m.name: m for m in config.monitors} for config in (old, new))
        return Reloaded(
            added=[name for name in after if name not in before],
            removed=[name for name in before if name not in after],
            changed=[name for name in after if before.get(name, after[name]) != after[name]],
        )


def needing_restart(old: Config, new: Config) -> list[str]:
    """The settings that differ but are fixed at the start, by name and never by value."""
    keys = []
    for key in NEED_RESTART:
        before, after = attrgetter(key)(old), attrgetter(key)(new)
        if before and after and not isinstance(before, str):
            keys += [f"`{key}.{name}`" for name, value in before if getattr(after, name) != value]
        elif before != after:
            keys.append(f"`{key}`")
    return keys
