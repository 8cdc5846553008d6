"""Does `explain` name the culprit, and nobody else? Seeded streams through the reader and engine.

    python -m benchmarks.suspects

Each stream has the recommended monitor, 300 steady defects, and then a fourfold rise. Its three
fields are one of five suppliers, the shift by the clock, and the lot. The first `worse` alarm after
the change is scored. The exit status is 1 if a fourfold rise's culprit is first in under 70% of
alarms, or another value in over 5%.
"""

import sys
from collections.abc import Iterator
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
    side_by_side: int = 1
    """Lots that run at once."""
    culprit: float = 0.0
    """The factor on the defects of supplier B; 16 makes four times as many in all."""

    @property
    def factor(self) -> float:
        return (4 + self.culprit) / 5 if self.culprit else 4.0


CASES = (
    Case("one supplier; 4 times the defects", culprit=16.0),
    Case("the same, at a defect an hour", hours=1.0, culprit=16.0),
    Case("one supplier has 4 times its defects", culprit=4.0),
    Case("none; lots that never change", lot=1e9),
    Case("none; a lot lasts 50 defects", lot=50.0),
    Case("none; a lot lasts 10 defects"),
    Case("none; a lot lasts 2 defects", lot=2.0),
    Case("none; a lot for each defect", lot=0.05),
    Case("none; three lots at once", side_by_side=3),
    Case("none; a shift lasts 8 defects", hours=1.0),
    Case("none; a shift lasts 3 defects", hours=8 / 3),
)


def messages(case: Case, random: Generator) -> list[dict[str, object]]:
    gaps = np.r_[random.exponential(1, STEADY), random.exponential(1 / case.factor, AFTER)]
    times = gaps.cumsum()
    shares = np.array([1, case.culprit or 1, 1, 1, 1])
    suppliers = np.r_[random.choice(5, STEADY), random.choice(5, AFTER, p=shares / shares.sum())]
    lots = random.poisson(gaps / case.lot, (case.side_by_side, len(gaps))).cumsum(1)
    racks = random.integers(case.side_by_side, size=len(gaps))
    return [
        {
            "t": NOON + time * case.hours * HOUR,
            "supplier": "ABCDE"[supplier],
            "shift": int(time * case.hours % 24 // 8),
            "lot": f"{rack}-{lots[rack, n]}",
        }
        for n, (time, supplier, rack) in enumerate(zip(times, suppliers, racks, strict=True))
    ]


def alarms(case: Case, streams: int, seed: int = 0) -> Iterator[AlarmRecord]:
    random = np.random.default_rng(seed)
    for _ in range(streams):
        bench, rows = Bench(observed=False, **MONITOR), messages(case, random)
        bench.send(*rows[:STEADY]).records.clear()
        for start in range(STEADY, len(rows), 10):
            if found := bench.send(*rows[start : start + 10]).of("alarm", direction="worse"):
                yield found[0]
                break


def names_the_culprit(alarm: AlarmRecord) -> bool:
    return [(each.field, each.value) for each in alarm.suspects[:1]] == [("supplier", "B")]


def suspects(streams: int = 1000) -> Iterator[tuple[str, bool]]:
    """| Culprit | Alarms | It is named first | Another value is | A value coincides |"""
    for case in CASES:
        found = list(alarms(case, streams))
        right = np.mean([bool(case.culprit) and names_the_culprit(each) for each in found])
        wrong = np.mean([bool(each.suspects) for each in found]) - right
        began = np.mean([bool(each.coinciding) for each in found])
        named = f"{right:.0%}" if case.culprit else ""
        row = f"| {case.name} | {len(found)} | {named} | {wrong:.1%} | {began:.0%} |"
        yield row, bool(wrong <= 0.05 and (right >= 0.7 or case.factor < 4 or not case.culprit))


if __name__ == "__main__":
    sys.exit(run_parts(__doc__, suspects))
