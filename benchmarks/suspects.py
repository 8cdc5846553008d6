"""Does `explain` name the culprit, and nobody else? Seeded streams through the reader and engine.

    python -m benchmarks.suspects

Each stream has the recommended monitor, 300 steady defects, and then a rise, mostly fourfold.
Its three fields are one of five suppliers, the shift by the clock, and the lot. The first `worse`
alarm after the change is scored. The exit status is 1 if the supplier behind a fourfold rise is
first in under 70% of alarms, or if in any case an innocent value is first in over 5%.
"""

import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from benchmarks.parts import run_parts
from rarewatch.model.records import AlarmRecord
from tests.support.engine import HOUR, NOON, Bench

STEADY, AFTER = 300, 150
MONITOR = {
    "input": {"kind": "events", "time": "t", "lateness": 0},
    "baseline": "adaptive",
    "explain": ["lot", "supplier", "shift"],
    "false_alarm_every": "1y",
}


@dataclass(frozen=True)
class Case:
    name: str
    hours: float = 12.0
    """Between two defects, before the change."""
    lot: float = 10.0
    """How many of those a lot lasts, on average."""
    lines: tuple[float, ...] = (1.0,)
    """The output of each line. Each has a lot of its own, so several lots may run at once."""
    culprit: float = 0.0
    """The factor on the defects of supplier B; 16 makes four times as many in all."""
    bad_lot: float = 0.0
    """The factor on the defects of a lot that the first line takes up at the change."""
    rise: float = 4.0
    """The factor on all defects, if there is no culprit."""
    rows: float = 1.0
    """How many defects a faulty part has on average. They share their time and their fields."""
    hours_a_day: float = 24.0
    """The plant stands still for the rest."""

    @property
    def factor(self) -> float:
        if self.bad_lot:
            return 1 + (self.bad_lot - 1) * self.lines[0] / sum(self.lines)
        return (4 + self.culprit) / 5 if self.culprit else self.rise

    @property
    def guilty(self) -> tuple[str, str] | None:
        return ("supplier", "B") if self.culprit else ("lot", "bad") if self.bad_lot else None


CASES = (
    Case("one supplier; 4 times the defects", culprit=16.0),
    Case("the same, at a defect an hour", hours=1.0, culprit=16.0),
    Case("one supplier has 4 times its defects", culprit=4.0),
    Case("one of two lots is 6 times as bad", lot=50.0, lines=(1, 1), bad_lot=6.0),
    Case("one of three lots is 6 times as bad", lot=50.0, lines=(1, 1, 1), bad_lot=6.0),
    Case("none; lots that never change", lot=1e9),
    Case("none; a lot lasts 50 defects", lot=50.0),
    Case("none; a lot lasts 10 defects"),
    Case("none; a lot lasts 2 defects", lot=2.0),
    Case("none; a lot for each defect", lot=0.05),
    Case("none; three lots at once", lines=(1, 1, 1)),
    Case("none; three lots at once, of 50 defects", lot=50.0, lines=(1, 1, 1)),
    Case("none; two lots at once, one with 80% of the output", lot=50.0, lines=(4, 1)),
    Case("none; three lots at once, 8 hours a day", hours=4.0, lines=(1, 1, 1), hours_a_day=8.0),
    Case("none; a shift lasts 8 defects", hours=1.0),
    Case("none; a shift lasts 3 defects", hours=8 / 3),
    Case("none; 50 times the defects", rise=50.0),
    Case("none; a faulty part has 2 defects", rows=2.0),
)


def messages(case: Case, random: Generator) -> list[dict[str, object]]:
    gaps = np.r_[random.exponential(1, STEADY), random.exponential(1 / case.factor, AFTER)]
    days, hours = np.divmod(gaps.cumsum() * case.hours, case.hours_a_day)

    def draw(shares: Sequence[float], culprit: int, factor: float) -> np.ndarray:
        usual, since = np.array(shares, dtype=float), np.array(shares, dtype=float)
        since[culprit] *= factor or 1
        parts = ((STEADY, usual), (AFTER, since))
        return np.concatenate([random.choice(len(p), size, p=p / p.sum()) for size, p in parts])

    suppliers, lines = draw([1] * 5, 1, case.culprit), draw(case.lines, 0, case.bad_lot)
    lots = random.poisson(gaps / case.lot, (len(case.lines), len(gaps))).cumsum(1)
    parts = [
        {
            "t": NOON + (24 * day + hour) * HOUR,
            "supplier": "ABCDE"[supplier],
            "shift": int(hour // 8),
            "lot": "bad"
            if case.bad_lot and n >= STEADY and not line
            else f"{line}-{lots[line, n]}",
        }
        for n, (day, hour, supplier, line) in enumerate(
            zip(days, hours, suppliers, lines, strict=True)
        )
    ]
    return [part for part in parts for _ in range(random.geometric(1 / case.rows))]


def alarms(case: Case, streams: int, seed: int = 0) -> Iterator[AlarmRecord]:
    random = np.random.default_rng(seed)
    for _ in range(streams):
        bench, rows = Bench(observed=False, **MONITOR), messages(case, random)
        change = sorted({row["t"] for row in rows})[STEADY]
        steady = sum(row["t"] < change for row in rows)
        bench.send(*rows[:steady]).records.clear()
        for start in range(steady, len(rows), 10):
            if found := bench.send(*rows[start : start + 10]).of("alarm", direction="worse"):
                yield found[0]
                break


def names_the_culprit(alarm: AlarmRecord, case: Case = CASES[0]) -> bool:
    return [(each.field, each.value) for each in alarm.suspects[:1]] == [case.guilty]


def suspects(streams: int = 1000) -> Iterator[tuple[str, bool]]:
    """| Culprit | Alarms | It is named first | Another value is | A value coincides |"""
    for case in CASES:
        found = list(alarms(case, streams))
        right = np.mean([names_the_culprit(each, case) for each in found])
        wrong = np.mean([bool(each.suspects) for each in found]) - right
        began = np.mean([bool(each.coinciding) for each in found])
        named = f"{right:.0%}" if case.guilty else ""
        row = f"| {case.name} | {len(found)} | {named} | {wrong:.1%} | {began:.0%} |"
        yield row, bool(wrong <= 0.05 and (right >= 0.7 or case.factor < 4 or not case.culprit))


if __name__ == "__main__":
    sys.exit(run_parts(__doc__, suspects))
