"""Finding, in a batch, the streams whose events can be taken as one run.

Most events come in order, so a stream admits its share of a batch at once. Its records are then put
where they would have come one by one, so results never depend on how messages were batched.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from itertools import count, pairwise, repeat
from typing import Any, TypeVar

import numpy as np

from rarewatch.config.volume import SUFFIX
from rarewatch.engine.pipeline import Pipeline
from rarewatch.engine.sequencer import SHORTEST
from rarewatch.model.messages import Labels
from rarewatch.model.readings import PLAIN, Events, Readings, are_plain
from rarewatch.model.selection import Indexes

T = TypeVar("T")
Key = TypeVar("Key", bound=Hashable)


def _grouped(keys: Sequence[Key]) -> tuple[Indexes, Iterator[tuple[Key, tuple[int, int]]]]:
    """The positions of the keys, with equal ones together; and where each key's lie among them."""
    numbers: dict[Key, int] = defaultdict(count().__next__)
    codes = np.fromiter(map(numbers.__getitem__, keys), np.intp, len(keys))
    order = codes.astype(np.min_scalar_type(len(numbers))).argsort(kind="stable")
    bounds = pairwise([0, *np.bincount(codes).cumsum().tolist()])
    return order, zip(numbers, bounds, strict=True)


def absorb(pipelines: Mapping[str, Pipeline], events: Events, causes: list[int]) -> Sequence[int]:
    """Use the events that make runs, and return the rows of the others in their order.

    `causes` gains the row that brought about each record.
    """
    monitors, every = events.monitors, range(len(events.monitors))
    if len(every) < SHORTEST or not any(each.takes_runs for each in pipelines.values()):
        return every
    if monitors.count(monitors[0]) == len(monitors):
        shares = [(monitors[0], np.arange(len(monitors)))]
    else:
        order, bounds = _grouped(monitors)
        shares = [(name, order[start:end]) for name, (start, end) in bounds]
    left: list[int] = []
    for name, rows in shares:
        if name in pipelines and pipelines[name].takes_runs:
            own = events if len(shares) == 1 else events.take(rows.tolist())
            left += _absorb_streams(pipelines[name], own, rows, causes)
        else:
            left += rows.tolist()
    return sorted(left)


def _absorb_streams(
    pipeline: Pipeline, events: Events, rows: Indexes, causes: list[int]
) -> list[int]:
    """`events` are one monitor's, from these `rows`."""
    order, streams = _grouped(events.labels)
    rows, times = rows[order], np.asarray(events.times, float)[order]
    ids = _gathered(events.ids, order) if pipeline.monitor.input.id else None
    measures = None if are_plain(events.measures) else _gathered(events.measures, order)
    left = np.zeros(len(rows), bool)
    for labels, (start, end) in streams:
        own = None
        if end - start >= SHORTEST:
            own = pipeline.admit_run(
                labels,
                times[start:end].tolist(),
                ids and ids[start:end],
                measures[start:end] if measures else repeat(PLAIN),
            )
        if own is None:
            left[start:end] = True
        elif own:
            causes += rows[start:end][own].tolist()
    return list(rows[left].tolist())


def _gathered(column: list[T], order: Indexes) -> list[T]:
    return np.fromiter(column, object, len(column))[order].tolist()  # type: ignore[no-any-return]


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
    pipelines: Mapping[str, Pipeline],
    column: Sequence[Any],
    lines: dict[tuple[str, Labels], list[int]],
) -> Iterator[int]:
    for (name, labels), run in lines.items():
        times, start = [column[row] for row in run], 0
        while start < len(run):
            if len(run) - start >= SHORTEST and pipelines[name].admit_units(labels, times[start:]):
                break
            yield from run[start : 2 * start + 1]  # a defect may wait for these
            start = 2 * start + 1
    lines.clear()
