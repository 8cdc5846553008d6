"""A made-up site that is watched together: three lines, four types of defect, three suppliers."""

import json
import time

import numpy as np

DAY = 86400
LINES, SUPPLIERS = ("1", "2", "3"), ("P", "Q", "R")
BRIDGE = "bridge<b>/&"
TYPES = ("void", BRIDGE, "skew", "tombstone")
NOW = time.time() // (7 * DAY) * 7 * DAY
"""Always at the same hour of the week, so that what is learned of the week is the same too."""
MONITOR = {
    "name": "solder",
    "topic": "solder",
    "by": ["site", "line", "defect"],
    "input": {"kind": "events", "time": "ts", "clock": "event", "lateness": "0s"},
    "baseline": "adaptive",
    "alert": {"recent": "14d"},
    "explain": ["lot"],
    "together": {"within": ["site"], "also": ["supplier"], "new": ["defect"]},
}


def defects(site="A", *causes, days=40, seed=1):
    """Twelve a day, up to `NOW`. A cause is its fields, its extra defects and its days before then,
    from and to."""
    random = np.random.default_rng(seed)
    rows = [
        {
            "site": site,
            "line": str(random.choice(LINES)),
            "defect": str(random.choice(TYPES, p=(0.4, 0.25, 0.2, 0.15))),
            "supplier": str(random.choice(SUPPLIERS)),
            "lot": f"K-{random.integers(4)}",
            "ts": round(NOW - DAY * ago),
        }
        | fields
        for fields, count, first, last in (({}, 12 * days, days, 0), *causes)
        for ago in random.uniform(last, first, count)
    ]
    return sorted(rows, key=lambda row: row["ts"])


def bridges(site="A"):
    """A bad lot has given 40 more bridges in the last three days, on all lines."""
    return defects(site, ({"defect": BRIDGE, "lot": "K-9"}, 40, 3, 0))


def written(folder, rows):
    path = folder / "defects.jsonl"
    path.write_text("".join(json.dumps(row) + "\n" for row in rows))
    return path
