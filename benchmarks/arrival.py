"""Triplings that reach a live engine late, and what late rows cost during an alarm.

Twenty defects a day become sixty. Each way of arriving must page at least 19 of 20 streams, and
at most one of them twice. The exit status is 1 if a target is missed.
"""

import sys
import time

import numpy as np

from tests.support import feeds
from tests.support.engine import DAY, HOUR, NOON

STREAMS, QUIET = 20, 30
MOST_COST = 3.0


def paged(way: str) -> list[int]:
    """For each stream, its pages since the rise."""
    counts = []
    for seed in range(100, 100 + STREAMS):
        times = [page.time for page in feeds.pages(feeds.tripling(way, seed, QUIET))]
        began = np.datetime64(int(NOON + QUIET * DAY), "s")
        counts.append(sum(np.datetime64(each[:-1]) >= began for each in times))
    return counts


def cost(per_day: int, late: float) -> float:
    """CPU-seconds for each defect of an open alarm, sent one by one, of which a share is late."""
    random = np.random.default_rng(0)
    days = max(3000 / per_day, 1.0)
    usual = feeds.defects(feeds.poisson(random, per_day / 3, -2 * days, 0), "usual")
    rows = feeds.defects(feeds.poisson(random, per_day, 0, days))
    arrivals = sorted(
        ((r["t"] + 8 * HOUR * (random.random() < late), r) for r in rows), key=lambda each: each[0]
    )
    arrivals = [each for each in arrivals if each[0] < NOON + days * DAY]
    bench = feeds.feed(feeds.plant().send(*usual), arrivals[:-1000])
    start = time.process_time()
    for at, row in arrivals[-1000:]:
        bench.wait(max(at - bench.now, 0.0)).send(row).save()
    assert bench.stream().active["worse"]
    return (time.process_time() - start) / 1000


def main() -> int:
    missed = False
    print("| The defects arrive | Paged | Paged twice |\n| --- | --- | --- |")
    for way in feeds.WAYS:
        counts = paged(way)
        once, twice = sum(n >= 1 for n in counts), sum(n >= 2 for n in counts)
        missed |= once < STREAMS - 1 or twice > 1
        print(f"| {way} | {once} of {STREAMS} | {twice} |", flush=True)
    for per_day in (100, 10_000):
        ratio = cost(per_day, 0.3) / cost(per_day, 0.0)
        missed |= ratio > MOST_COST
        print(f"At {per_day:,} a day, with 30% late, a defect costs {ratio:.1f} times as much.")
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
