"""Which incidents are asked for, with dates in each monitor's own time zone."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, time, tzinfo
from typing import Self
from zoneinfo import ZoneInfo

from rarewatch.config import Config
from rarewatch.model.errors import ConfigError


class Zones:
    """A monitor that is no longer configured is taken to be where the first one is."""

    def __init__(self, by_monitor: Mapping[str, str] | None = None) -> None:
        self._zones = {monitor: ZoneInfo(zone) for monitor, zone in (by_monitor or {}).items()}
        self._other: tzinfo = next(iter(self._zones.values()), UTC)

    @classmethod
    def of_config(cls, config: Config) -> Self:
        return cls({monitor.name: monitor.input.timezone for monitor in config.monitors})

    def __contains__(self, monitor: str) -> bool:
        return monitor in self._zones

    @property
    def monitors(self) -> list[str]:
        return list(self._zones)

    def of(self, monitor: str) -> tzinfo:
        return self._zones.get(monitor, self._other)

    @property
    def all(self) -> set[tzinfo]:
        return {self._other, *self._zones.values()}


@dataclass
class Selection:
    """`since` and `until` are ISO 8601, and both are included: a date means the whole day.

    An incident is selected if it was open at any moment between them.
    """

    zones: Zones = field(default_factory=Zones)
    since: str | None = None
    until: str | None = None
    monitor: str | None = None
    labels: Mapping[str, str] = field(default_factory=dict)
    limit: int | None = None

    def __post_init__(self) -> None:
        self._spans = {
            zone: (
                _seconds("since", self.since, time.min, zone) if self.since else -math.inf,
                _seconds("until", self.until, time.max, zone) if self.until else math.inf,
            )
            for zone in self.zones.all
        }
        if all(first > last for first, last in self._spans.values()):
            raise ConfigError(f"`since` ({self.since}) is after `until` ({self.until})")

    @property
    def span(self) -> tuple[float, float]:
        """The earliest and the latest moment that any monitor's incident may have."""
        firsts, lasts = zip(*self._spans.values(), strict=True)
        return min(firsts), max(lasts)

    def covers(self, monitor: str, moment: float, ended: float | None = None) -> bool:
        """Whether a moment, or any part of the time from it until `ended`, is between the dates.

        An incident with no time at all has minus infinity, and lies between no dates.
        """
        if moment == -math.inf:
            return not (self.since or self.until)
        first, last = self._spans[self.zones.of(monitor)]
        return moment <= last and (moment if ended is None else ended) >= first


def _seconds(name: str, text: str, of_day: time, zone: tzinfo) -> float:
    try:
        try:
            moment = datetime.combine(date.fromisoformat(text), of_day)
        except ValueError:
            moment = datetime.fromisoformat(text)
        return moment.replace(tzinfo=moment.tzinfo or zone).timestamp()
    except (ValueError, OverflowError):
        raise ConfigError(
            f"write `{name}` like 2026-03-10 or 2026-03-10T14:00, not {text[:100]!r}"
        ) from None
