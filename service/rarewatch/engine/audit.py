"""The `config` records: a live engine notes its monitors' settings, and writes down each change.

The settings are noted in the engine's stored state. So a restart with other settings is a change
like a reload, and a record is committed together with the state that it has changed. A replay has
no `Auditor`, and no such records.
"""

import zlib
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import msgspec

from rarewatch.config import Monitor
from rarewatch.config.stated import differences, listed, stated
from rarewatch.engine.context import Context
from rarewatch.engine.local_time import rfc3339
from rarewatch.engine.settings import digest
from rarewatch.model.records import ConfigRecord, Difference

_NAMED = 5
"""A record's message names at most this many of the differences."""


class Noted(msgspec.Struct, array_like=True, frozen=True):
    """The settings that a monitor runs under."""

    since: float
    """The wall clock when these settings were first noted."""
    settings: dict[str, Any]
    withheld: dict[str, str]
    """Digests of the values that `settings` does not show, by which their changes are noticed."""

    @classmethod
    def of(cls, monitor: Monitor, since: float) -> "Noted":
        settings, withheld = stated(monitor)
        return cls(since, settings, {key: digest(text, size=4) for key, text in withheld.items()})

    def differences_to(self, later: "Noted") -> list[Difference]:
        found = {key: pair for key, *pair in differences(self.settings, later.settings)}
        for key in sorted(self.withheld.keys() & later.withheld.keys() - found.keys()):
            if self.withheld[key] != later.withheld[key]:
                shown = listed(later.settings)[key]
                found[key] = [shown, f"{shown} (with another value)"]
        return [Difference(key=key, before=old, after=new) for key, (old, new) in found.items()]


def unpack(stored: bytes) -> dict[str, Noted]:
    """Decode `EngineState.settings` into each monitor's settings, by the monitor's name."""
    return msgspec.json.decode(zlib.decompress(stored), type=dict[str, Noted]) if stored else {}


def _pack(notes: Mapping[str, Noted]) -> bytes:
    """Encode the settings, compressed because they are part of every commit."""
    return zlib.compress(msgspec.json.encode(notes))


def merged(parts: Iterable[bytes]) -> bytes:
    """Merge the `EngineState.settings` of several engines, keeping each monitor's newest."""
    notes = [each for part in parts for each in unpack(part).items()]
    return _pack(dict(sorted(notes, key=lambda each: each[1].since))) if notes else b""


def in_words(difference: Difference) -> str:
    before, after = difference.before or "not set", difference.after or "not set"
    return f"`{difference.key}` was {before} and is {after}"


class Auditor:
    """Writes the `config` records of one engine.

    With a `topic`, it ignores stored settings of monitors that read other topics.
    """

    def __init__(self, context: Context, topic: str | None = None) -> None:
        self._context, self._topic = context, topic

    def review(self, monitors: Sequence[Monitor], now: float, *, running: bool = False) -> None:
        """Note the settings, and write a record for each added, removed or changed monitor.

        Args:
            monitors: The monitors that the engine now runs.
            now: The wall clock.
            running: The service was running before this call. If it was not, and the state has no
                noted settings to compare with, the monitors are noted without any record.
        """
        engine_state = self._context.engine_state
        stored = unpack(engine_state.settings)
        new = {monitor.name: Noted.of(monitor, now) for monitor in monitors}
        old = {  # an import gives each task the settings of every task's monitors
            name: noted
            for name, noted in stored.items()
            if name in new or self._topic in (None, noted.settings.get("topic"))
        }
        for name in old | new:
            before, after = old.get(name), new.get(name)
            if before and after and not before.differences_to(after):
                new[name] = before
            elif engine_state.settings or running:
                self._context.output.records.append(_record(name, before, after, now))
        if new != stored or not engine_state.settings:
            engine_state.settings, self._context.changed = _pack(new), True


def _record(name: str, before: Noted | None, after: Noted | None, now: float) -> ConfigRecord:
    reason = "changed" if before and after else "added" if after else "removed"
    found = before.differences_to(after) if before and after else []
    message = f"Monitor {name} was {reason}."
    if found:
        more = f"; and {len(found) - _NAMED:,} more" if len(found) > _NAMED else ""
        message = f"Monitor {name} has new settings: "
        message += f"{'; '.join(map(in_words, found[:_NAMED]))}{more}."
    return ConfigRecord(
        id=digest(name, "config", reason, now),
        monitor=name,
        stream={},
        index=0,
        time=rfc3339(now),
        at=rfc3339(now),
        message=message,
        reason=reason,
        settings=after and after.settings,
        differences=found,
        previous=before and before.settings,
        previous_since=rfc3339(before.since) if before else None,
    )
