"""What a file's history says of its streams as a whole: their pace, and how their rates differ."""

import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise, repeat

import numpy as np
from scipy.optimize import minimize
from scipy.special import gammaln

from rarewatch.config import Monitor
from rarewatch.config.monitor import UNIT_SECONDS
from rarewatch.ingest.decoding import Reader
from rarewatch.ingest.files.source import Source
from rarewatch.model.messages import Event, Labels, PlainMessage

FEWEST_STREAMS = 4
"""A prior is fitted only to so many streams or more."""
_MOST_WORTH = 20.0
"""The most defects that a fitted prior may be worth. However alike the streams were, a new one may
be the first to differ.
"""
_HOUR = 3600


@dataclass
class Totals:
    """One stream's totals. For events, `exposure` is not used."""

    rows: int = 0
    defects: float = 0.0
    exposure: float = 0.0
    first: float = math.inf
    last: float = -math.inf


def span_of(streams: Collection[Totals]) -> float:
    """Seconds from their first event to their last; 0 without times."""
    last = max((totals.last for totals in streams), default=-math.inf)
    return max(0.0, last - min((totals.first for totals in streams), default=math.inf))


@dataclass
class FileHistory:
    streams: dict[str, dict[Labels, Totals]]
    """By monitor."""
    hours: set[int] = field(default_factory=set)
    """The hours that have a row, counted from the epoch."""

    @property
    def span(self) -> float:
        """Seconds from the first event to the last; 0 without times."""
        return span_of([totals for streams in self.streams.values() for totals in streams.values()])

    @property
    def longest_silence(self) -> float:
        return _HOUR * max((b - a for a, b in pairwise(sorted(self.hours))), default=0)


def survey(source: Source, monitors: Sequence[Monitor]) -> FileHistory:
    """Read a whole file, and add up each stream of each monitor."""
    history = FileHistory({monitor.name: {} for monitor in monitors})
    kinds = {monitor.name: monitor.input.kind for monitor in monitors}
    reader = Reader(monitors)
    for rows, lines, failures, _ in source.batches():
        messages = list(map(PlainMessage, repeat(None, len(lines))))
        for reading in reader.read_rows(rows, messages, failures, math.inf):
            if reading.heard_at is not None:
                history.hours.add(int(reading.heard_at // _HOUR))
            for event in reading.events:
                _add(history, kinds[event.monitor], event)
    return history


def _add(history: FileHistory, kind: str, event: Event) -> None:
    streams, measure = history.streams[event.monitor], event.measure
    totals = streams.get(event.labels) or streams.setdefault(event.labels, Totals())
    totals.rows += 1
    if kind in ("events", "gaps"):
        totals.defects += measure.count
        totals.exposure += measure.value
    else:
        totals.defects += measure.value
        totals.exposure += measure.exposure
    if (time := event.time) is not None:
        totals.first, totals.last = min(totals.first, time), max(totals.last, time)
        history.hours.add(int(time // _HOUR))


def fit_prior(monitor: Monitor, streams: Iterable[Totals]) -> dict[str, float] | None:
    """The `prior` under which the streams' totals are likeliest; None if they are too few."""
    source, streams = monitor.input, list(streams)
    if source.kind == "measurements":
        return None
    if source.kind == "events":
        # The first defect only starts the clock, and a stream may have been retired at its last.
        seconds = UNIT_SECONDS[monitor.unit]
        pairs = [(t.defects * (1 - 1 / t.rows), (t.last - t.first) / seconds) for t in streams]
    else:
        pairs = [(totals.defects, totals.exposure) for totals in streams]
    pairs = [pair for pair in pairs if pair[1] > 0]
    if len(pairs) < FEWEST_STREAMS or not any(defects for defects, _ in pairs):
        return None
    shape, mean = fit_gamma(*zip(*pairs, strict=True))
    # A few streams understate how far the next may lie from them.
    shape = min(_MOST_WORTH, shape) * (len(pairs) - 2) / (len(pairs) + 1)
    if source.kind == "units":
        return {"a": _rounded(shape), "b": _rounded(shape * max(1 / mean - 1, 0.01))}
    return {"shape": _rounded(shape), "rate": _rounded(shape / mean)}


def fit_gamma(defects: Sequence[float], exposures: Sequence[float]) -> tuple[float, float]:
    """The shape and mean of the gamma law of Poisson rates, by marginal likelihood."""
    counts, sizes = np.array(defects), np.array(exposures)
    pooled = counts.sum() / sizes.sum()

    def misfit(logs: Sequence[float]) -> float:
        shape, expected = math.exp(logs[0]), math.exp(logs[1]) * pooled * sizes
        likelihood = gammaln(shape + counts) - gammaln(shape) - shape * np.log1p(expected / shape)
        return float(-np.sum(likelihood - counts * np.log1p(shape / expected)))

    best = minimize(misfit, [0.0, 0.0], method="Nelder-Mead", bounds=[(-3, 7), (-20, 20)])
    return math.exp(best.x[0]), math.exp(best.x[1]) * float(pooled)


def _rounded(number: float) -> float:
    return float(f"{number:.3g}")
