"""Finding, in a batch, the streams whose events can be taken as one run.

Most events come in order and make no chart signal. If anything at all would come of a run, its
events are left to go one by one, so results never depend on how messages were batched.
"""

from collections import defaultdict, deque
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeVar

from rarewatch.config.volume import SUFFIX
from rarewatch.engine.pipeline import Pipeline
from rarewatch.messages import Labels
from rarewatch.readings import Events, Readings, picked

Key = TypeVar("Key", bound=Hashable)

SHORTEST = 4
"""A shorter run is no quicker than its events."""


def _grouped(keys: Iterable[Key], rows: Iterable[int]) -> dict[Key, list[int]]:
    groups: dict[Key, list[int]] = defaultdict(list)
    deque(map(list.append, map(groups.__getitem__, keys), rows), maxlen=0)
    return groups


def absorb(pipelines: Mapping[str, Pipeline], events: Events) -> Sequence[int]:
    """Use the events that make quiet runs, and return the rows of the others in their order."""
    monitors, every = events.monitors, range(len(events.monitors))
    if len(every) < SHORTEST or not any(each.takes_runs for each in pipelines.values()):
        return every
    is_one = monitors.count(monitors[0]) == len(monitors)
    by_monitor: Mapping[str, Sequence[int]]
    by_monitor = {monitors[0]: every} if is_one else _grouped(monitors, every)
    left: list[int] = []
    for name, rows in by_monitor.items():
        if name in pipelines and pipelines[name].takes_runs:
            labels = events.labels if is_one else map(events.labels.__getitem__, rows)
            left += _absorb_streams(pipelines[name], events, _grouped(labels, rows))
        else:
            left += rows
    return sorted(left)


def _absorb_streams(
    pipeline: Pipeline, events: Events, streams: Mapping[Labels, list[int]]
) -> list[int]:
    left: list[int] = []
    for labels, rows in streams.items():
        if len(rows) < SHORTEST or not pipeline.admit_quiet(labels, *picked([events.times], rows)):
            left += rows
    return left


def absorb_units(
    pipelines: Mapping[str, Pipeline], readings: Readings, rows: Sequence[int]
) -> Iterator[int]:
    """The same for reports of one unit each, among `rows`. Take each before asking for the next."""
    suited = {name + SUFFIX: each for name, each in pipelines.items() if each.takes_units}
    if not suited:
        yield from rows
        return
    events, alone = readings.events, (readings.counts == 1)[readings.places].tolist()
    monitors, labels = events.monitors, events.labels
    lines: dict[tuple[str, Labels], list[int]] = defaultdict(list)
    for row in rows:
        if alone[row] and monitors[row] in suited:
            lines[monitors[row], labels[row]].append(row)
        else:
            yield from _absorb_lines(suited, events.times, lines)
            yield row
    yield from _absorb_lines(suited, events.times, lines)


def _absorb_lines(
    pipelines: Mapping[str, Pipeline], column: list[Any], lines: dict[tuple[str, Labels], list[int]]
) -> Iterator[int]:
    for (name, labels), run in lines.items():
        times, start = [column[row] for row in run], 0
        while start < len(run):
            if len(run) - start >= SHORTEST and pipelines[name].admit_units(labels, times[start:]):
                break
            yield from run[start : 2 * start + 1]  # a defect may wait for these
            start = 2 * start + 1
    lines.clear()
