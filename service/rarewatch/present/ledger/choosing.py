"""Which streams and which period a question is about."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from rarewatch.config import Monitor
from rarewatch.engine import Engine, Pipeline, Stream, select
from rarewatch.engine.ledger import queries
from rarewatch.model.errors import ConfigError
from rarewatch.present.incidents import Selection, Zones
from rarewatch.present.views.summary import stream_key


class Chosen(NamedTuple):
    pipeline: Pipeline
    stream: Stream

    @property
    def labels(self) -> dict[str, str]:
        return dict(zip(self.pipeline.monitor.label_names, self.stream.labels, strict=True))

    @property
    def timed(self) -> bool:
        """Otherwise its rows are numbered, and only their arrival has a time."""
        return self.stream.arrival.newest is not None


def choose(
    engines: Sequence[Engine], monitor: str, labels: Mapping[str, str], key: str | None = None
) -> list[Chosen]:
    """A monitor's streams that have all of these labels, and this key if one is given."""
    return [
        Chosen(pipeline, stream)
        for engine in engines
        if (pipeline := engine.watches.get(monitor))
        for stream in select(pipeline.streams, pipeline.monitor.label_names, labels)
        if key is None or stream_key(stream.labels) == key
    ]


def has_defect(chosen: Chosen, identity: str) -> bool:
    """Whether a stream has the row with this id, withdrawn or not."""
    book = chosen.stream.book
    withdrawn = any(each.id == identity for each in book.withdrawals)
    return withdrawn or queries.find(chosen.stream.labels, book, identity) is not None


def find_monitor(monitors: Sequence[Monitor], name: str, labels: Iterable[str] = ()) -> Monitor:
    """Raises ConfigError unless there is such a monitor, and it has these labels."""
    monitor = next((each for each in monitors if each.name == name), None)
    if monitor is None:
        known = ", ".join(each.name for each in monitors) or "none"
        raise ConfigError(f"there is no monitor {name!r}; the monitors are: {known}")
    if unknown := set(labels) - set(monitor.label_names):
        listed = ", ".join(monitor.label_names) or "none"
        raise ConfigError(f"{name!r} has no label {min(unknown)!r}; its labels are: {listed}")
    return monitor


def period(monitor: Monitor, since: str | None, until: str | None) -> tuple[float, float]:
    """The first and the last moment. A date means that whole day in the monitor's time zone."""
    if not (since or until):
        return -math.inf, math.inf
    return Selection(Zones({monitor.name: monitor.input.timezone}), since, until).span
