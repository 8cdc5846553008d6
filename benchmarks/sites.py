"""`together` beside other ways to watch a site, and what it costs.

A site has 6 lines, 12 types of defect with Zipf rates and 4 suppliers, and 20 defects a day. It is
steady for half a year, and then a cause multiplies one group for 60 days. The peers are CUSUMs that
are told the true rates, with limits that give as many false pages as `together` gave. The exit
status is 1 if a target is missed.
"""

import argparse
import math
import sys
import time

import numpy as np

from rarewatch_charts.scan import Rows, Setting
from rarewatch_charts.together import Cells, Defects, Plan, SiteClock, SiteMemory, SiteWatch
from rarewatch_charts.together.parameters import GROUP_STEPS, SITE_STEPS
from tests.support.engine import DAY, HOUR, NOON, Bench

FIELDS, SHAPE = ("line", "defect", "supplier"), (6, 12, 4)
STEADY, CAUSED, PER_DAY = 180, 60, 20
CAUSES = {
    "Everything ×1.5": ({}, 1.5),
    "One line ×2": ({"line": 2}, 2),
    "One type ×3": ({"defect": 3}, 3),
    "One supplier ×2": ({"supplier": 1}, 2),
    "One stream ×6": ({"line": 2, "defect": 1}, 6),
}
CELLS = np.indices(SHAPE).reshape(3, -1)
RATES = 1 / (CELLS[1] + 1) / (1 / (CELLS[1] + 1)).sum() * PER_DAY / 24
"""Of each cell, an hour."""
STREAM_SHIFT, SUM_SHIFT = 3.0, 2.0
LEAST_SPEED, MOST_ROWS = 0.25, 2 * (SITE_STEPS + 2 * GROUP_STEPS)


def inside(group: dict[str, int]) -> np.ndarray:
    chosen = np.ones(CELLS.shape[1], bool)
    for name, value in group.items():
        chosen &= CELLS[FIELDS.index(name)] == value
    return chosen


def simulate(random: np.random.Generator, group: dict[str, int], factor: float) -> np.ndarray:
    """The defects of each hour and cell."""
    caused = np.arange((STEADY + CAUSED) * 24)[:, None] >= STEADY * 24
    return random.poisson(RATES * np.where(caused & inside(group), factor, 1.0))


def running_time(times: np.ndarray, defects: np.ndarray, learned: int) -> SiteClock:
    gaps, none = np.diff(times, prepend=times[0]) / HOUR, np.zeros(len(times))
    rows = Rows(
        np.arange(1.0, len(times) + 1), times, defects, gaps, none, times / HOUR, gaps, none
    )
    return SiteClock(Setting(periods=True, may_stop=True, has_weeks=True), rows, learned)


def together(random: np.random.Generator, counts: np.ndarray) -> np.ndarray:
    """The hours of a site's pages."""
    hours, places = (each.repeat(counts[counts > 0]) for each in counts.nonzero())
    times, cells = (hours + random.random(len(hours))) * HOUR, Cells(FIELDS)
    numbers = np.array([cells.number(tuple(map(str, cell))) for cell in CELLS.T.tolist()])
    defects = Defects(times, np.ones(len(times)), numbers[places]).take(times.argsort())
    watch = SiteWatch(Plan(FIELDS[:2], FIELDS[2:]), SiteMemory(), cells, defects, running_time)
    return np.array([f.time // HOUR for f in watch.judge() if f.what in ("opens", "escalates")])


def cusums(counts: np.ndarray, rates: np.ndarray, shift: float) -> np.ndarray:
    """Poisson CUSUMs along the first axis, each the walk's height above its lowest point."""
    walk = (counts * math.log(shift) - rates * (shift - 1)).cumsum(0)
    return walk - np.minimum(np.minimum.accumulate(walk), 0)


def peers(counts: np.ndarray, group: dict[str, int], factor: float) -> np.ndarray:
    """For each hour: the highest stream's CUSUM, Mei's sum of them, and that of the right group."""
    streams, rates = (
        counts.reshape(len(counts), -1, SHAPE[2]).sum(2),
        RATES.reshape(-1, SHAPE[2]).sum(1),
    )
    own = inside(group)
    return np.array(
        [
            cusums(streams, rates, STREAM_SHIFT).max(1),
            cusums(streams, rates, SUM_SHIFT).sum(1),
            cusums(counts[:, own].sum(1), RATES[own].sum(), factor),
        ]
    )


def detection(sites: int, seed: int) -> None:
    random, pages, logs = np.random.default_rng(seed), {}, {}
    for name, cause in CAUSES.items():
        logs[name] = [simulate(random, *cause).astype(np.int8) for _ in range(sites)]
        pages[name] = [together(random, counts) for counts in logs[name]]
    false = np.mean([(each < STEADY * 24).sum() for found in pages.values() for each in found])
    print(f"False pages of `together`: {false * 365 / STEADY:.2f} a year, for a budget of 1.\n")
    print("| Cause | `together` | Separate streams | Mei's sum | Told the group |")
    print("| --- | --- | --- | --- | --- |")
    steady = [counts[: STEADY * 24] for found in logs.values() for counts in found]
    for name, (group, factor) in CAUSES.items():
        highest = np.array([peers(counts, group, factor).max(1) for counts in steady])
        limits, delays = np.quantile(highest, math.exp(-false), axis=0), []
        for counts, paged in zip(logs[name], pages[name], strict=True):
            above = peers(counts, group, factor)[:, STEADY * 24 :] > limits[:, None]
            hours = [min(paged[paged >= STEADY * 24] - STEADY * 24, default=-1)]
            hours += np.where(above.any(1), above.argmax(1), -1).tolist()
            seen = counts[STEADY * 24 :, inside(group)].sum(1).cumsum()
            delays.append([seen[int(hour)] if hour >= 0 else math.inf for hour in hours])
        cells = (
            f"{np.median(each):.0f} ({np.isinf(each).mean():.0%})" for each in np.array(delays).T
        )
        print(f"| {name} | {' | '.join(cells)} |")
    print("\nThe median defects in the group until the page, and the share that never paged.")


def fed(rows: list[dict[str, object]], **settings: object) -> tuple[Bench, float]:
    """A monitor after these rows, and its CPU-seconds for the second half of them."""
    source = {"kind": "events", "time": "t"}
    bench = Bench(
        by=["line", "defect"], input=source, baseline="adaptive", observed=False, **settings
    )
    bench.send(*rows[: len(rows) // 2])
    start = time.process_time()
    for at in range(len(rows) // 2, len(rows), 2000):
        bench.send(*rows[at : at + 2000])
    return bench, time.process_time() - start


def events(count: int, lines: int, types: int) -> list[dict[str, object]]:
    random = np.random.default_rng(0)
    times = NOON + random.exponential(DAY / 200, count).cumsum()
    labels = random.integers((lines, types, 5), size=(count, 3)).tolist()
    return [
        {"t": t, **dict(zip(FIELDS, own, strict=True)), "serial": number}
        for number, (t, own) in enumerate(zip(times.tolist(), labels, strict=True))
    ]


def cost() -> bool:
    rows = events(40_000, 20, 50)
    apart = fed(rows, explain="supplier", false_alarm_every="1000y")[1]
    pooled = fed(rows, together={"also": "supplier"})[1]
    print(f"\nSpeed of 1,000 streams, to separate: {apart / pooled:.2f} (at least {LEAST_SPEED}).")
    bench, _ = fed(events(200_000, 2, 2), together={"also": "serial"})
    (site,) = bench.engine.watches["solder"].sites
    held = max(len(site.pool.rows), len(site.pool.cells.values))
    print(f"After 200,000 values of a field, a site holds {held:,} (at most {MOST_ROWS:,}).")
    return apart / pooled >= LEAST_SPEED and held <= MOST_ROWS


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sites", type=int, default=40, help="for each cause")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    detection(options.sites, options.seed)
    sys.exit(not cost())
