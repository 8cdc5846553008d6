"""The demo's events: one real record, and simulated lines that are the same on every run."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from importlib.resources import files
from itertools import accumulate, count
from typing import Any

import numpy as np

Event = dict[str, Any]
Timeline = Iterator[tuple[float, Event]]
"""Events without end, each with its time in seconds from the demo's start. The past is negative."""

FIRST_DISASTER = date(1851, 3, 15)
GOES_BAD_AT = 2.0
BAD_FACTOR = 10.0
"""For the defects of the `CULPRIT`'s parts."""
_SEED = 4
_SOLDER_GAP = 2.5
_UNITS = 2000
_SUPPLIERS = "ABCDE"
CULPRIT = "B"
_HEADS = ("left", "middle", "right")
_LOT_LASTS = 40.0


def coal_disasters() -> list[Event]:
    """Explosions in British coal mines that killed ten or more, from 1851 to 1962."""
    _, *gaps = files("rarewatch.demo").joinpath("coal_gaps.csv").read_text().split()
    days = accumulate(map(int, gaps), initial=0)
    return [{"date": (FIRST_DISASTER + timedelta(day)).isoformat()} for day in days]


@dataclass
class Line:
    topic: str
    labels: dict[str, str]
    timeline: Timeline

    def __post_init__(self) -> None:
        self._next = next(self.timeline)

    def until(self, elapsed: float, start: float) -> list[Event]:
        """The events that have happened by now and were not yet given, dated from `start`."""
        events = []
        while self._next[0] <= elapsed:
            offset, fields = self._next
            events.append({**self.labels, **fields, "ts": round(start + offset, 3)})
            self._next = next(self.timeline)
        return events


def simulated_lines() -> list[Line]:
    """One supplier spoils every solder line. The press doubles its output, and is no worse."""
    first, second, third, leak, paint, torque, press = np.random.default_rng(_SEED).spawn(7)
    return [
        Line("solder", {"line": "1"}, _solder(first)),
        Line("solder", {"line": "2"}, _solder(second)),
        Line("solder", {"line": "3"}, _solder(third)),
        Line("moulding_output", {"press": "2"}, _output()),
        Line("moulding", {"press": "2"}, _defects(press, 2.0)),
        Line("leak_test", {"station": "A"}, _regular(0.1, "leaked", lambda: leak.random() < 0.02)),
        Line("paint", {"booth": "north"}, _regular(2, "flaws", lambda: int(paint.poisson(3)))),
        Line(
            "torque",
            {"spindle": "7"},
            _regular(2, "newton_metres", lambda: round(torque.normal(12, 0.3), 2)),
        ),
    ]


def _defects(random: np.random.Generator, factor: float) -> Timeline:
    """A Poisson process whose clock runs faster from `GOES_BAD_AT` on."""
    time = -120 * _SOLDER_GAP
    while True:
        time += random.exponential(_SOLDER_GAP)
        yield (time if time < GOES_BAD_AT else GOES_BAD_AT + (time - GOES_BAD_AT) / factor), {}


def _solder(random: np.random.Generator) -> Timeline:
    """All the extra defects are the culprit's. The head and the paste lot have no part in it."""
    [fields] = random.spawn(1)
    factor = 1 + (BAD_FACTOR - 1) / len(_SUPPLIERS)
    for time, _ in _defects(random, factor):
        extra = time >= GOES_BAD_AT and fields.random() > 1 / factor
        supplier = CULPRIT if extra else _SUPPLIERS[fields.integers(len(_SUPPLIERS))]
        head, lot = _HEADS[fields.integers(len(_HEADS))], 208 + math.floor(time / _LOT_LASTS + 0.7)
        yield time, {"supplier": supplier, "head": head, "lot": f"P-{lot}"}


def _output() -> Timeline:
    """A report each second, of the units made in it."""
    times = count(-120 * _SOLDER_GAP, 1.0)
    return ((time, {"made": _UNITS * (2 if time > GOES_BAD_AT else 1)}) for time in times)


def _regular(every: float, field: str, draw: Callable[[], object]) -> Timeline:
    return ((time, {field: draw()}) for time in count(-300.0, every))
