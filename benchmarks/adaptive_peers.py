"""The detection benchmark's peers, on the work of `benchmarks.adaptive delay`.

    make bench ARGS=adaptive_peers

That runs it in the peers' own environment.
"""

import math
from dataclasses import replace
from functools import cache

import numpy as np
from scipy import optimize

from benchmarks import changes
from benchmarks.detection import pasts, start
from benchmarks.detectors import PEERS, Detector, Past

STREAMS = 120
RUNS = 400
TOLERANCE = 0.05


def per_false_alarm(peer: Detector, quiet: int, setting: float, streams: int, seed: int) -> float:
    random, signals = np.random.default_rng(seed), 0
    for past in pasts(quiet, streams, seed):
        watch, _ = start(peer, past, setting)
        signals += sum(1 for gap in random.exponential(1.0, changes.ARL0).tolist() if watch(gap))
    return streams * changes.ARL0 / max(signals, 0.5)


def tune(peer: Detector, quiet: int) -> float:
    @cache
    def miss(setting: float, streams: int) -> float:
        error = math.log(per_false_alarm(peer, quiet, setting, streams, 0) / changes.ARL0)
        return 0.0 if abs(error) < TOLERANCE else error

    low, high = peer.settings
    rough = optimize.brentq(miss, low, high, args=(STREAMS // 8,), xtol=0.01 * high)
    step = math.copysign(0.04 * rough, -miss(rough, STREAMS))
    while miss(rough, STREAMS) and miss(rough + step, STREAMS) * miss(rough, STREAMS) > 0:
        rough += step
    if not miss(rough, STREAMS):
        return rough
    return optimize.brentq(miss, rough, rough + step, args=(STREAMS,), xtol=0.002 * rough)


def delays(peer: Detector, quiet: int, setting: float, factor: float) -> list[int]:
    found = []
    for run in range(RUNS):
        watch, spoiled = start(peer, Past(changes.before(run, quiet).tolist(), False), setting)
        if not spoiled:
            gaps = enumerate(changes.after(run, factor).tolist(), 1)
            found.append(next((n for n, gap in gaps if watch(gap)), changes.LONGEST))
    return found


def main() -> None:
    # Limits from so short a past often fall below zero, so the Shewhart charts cannot be tuned.
    peers = [peer for peer in PEERS if "chart" not in peer.name]
    peers = [replace(p, settings=(p.settings[0], 4 * p.settings[1])) for p in peers]
    for quiet in changes.RUNS:
        heads = " | ".join(f"×{factor:g}" for factor in changes.FACTORS)
        print(f"\n| After {quiet:,} | Per false alarm | {heads} |\n{'| --- ' * 7}|")
        for peer in peers:
            setting = tune(peer, quiet)
            cells = [changes.cell(delays(peer, quiet, setting, f)) for f in changes.FACTORS]
            seen = per_false_alarm(peer, quiet, setting, STREAMS, seed=1)
            print(f"| {peer.name} | {seen:,.0f} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
