"""The topic `audits`: late and corrected defects with planted rises, and their plain truth.

Nothing here runs the engine. The ledger is judged against the last message of each id, and the
notifications against the committed records and the rises that were planted.
"""

import json
from collections import Counter, defaultdict
from datetime import datetime

import numpy as np

from rarewatch.engine import monitor_name

START = 1_600_000_000
SPAN = 1500
"""Seconds of event time in a chunk."""
TYPES = ("bridge", "void", "skew")
USUAL, RISE = 2, 10
"""Defects of each type in a chunk, and the factor of a rise."""
FIRST, EVERY, LASTS = 60, 100, 10
"""In chunks: the first rise, the spacing of rises, and their length. The types take turns."""
PRODUCT = EVERY * len(TYPES)
"""Chunks until the next product, whose streams are new. So a stream has one rise: an adaptive one
would learn rises that keep recurring as its usual variation, and might then page for none."""
LATEST = 8
"""A defect, or its next correction, comes at most so many chunks late."""
MONITORS = ("audited", "audited_known")
CORRECTIONS = ("type", "lot", "false call", "tombstone")


def monitors(prefix):
    """The same late and corrected defects, on an adaptive and on a known baseline."""
    source = {"kind": "events", "time": "ts", "id": "id", "clock": "event", "lateness": "0s"}
    shared = {
        "topic": f"{prefix}.audits",
        "by": ["product", "type"],
        "where": {"status": {"not": ["FALSE_CALL"]}},
        "explain": ["lot"],
        "input": source | {"accept_late": "7d", "on_repeat": "replace"},
        "unit": "seconds",
        "charts": [{"type": "cusum", "arl0": 100_000}],
        "alert": {"notify": ["quality"], "recent": "100y"},  # the plant's clock is years behind
    }
    baselines = ("adaptive", {"rate": USUAL / SPAN})
    return [{"name": n, "baseline": b, **shared} for n, b in zip(MONITORS, baselines, strict=True)]


def rises(chunks):
    """The type and first chunk of each rise whose defects all come within so many chunks."""
    starts = range(FIRST, chunks - LASTS - LATEST, EVERY)
    return [(TYPES[turn % len(TYPES)], start) for turn, start in enumerate(starts)]


class Auditor:
    """Three defects in ten come late, and one in five is corrected, some of them again.

    An id has at most one message in a chunk, so a chunk that is sent twice changes nothing.
    """

    def __init__(self, seed):
        self._random = np.random.default_rng(seed)
        self._due = defaultdict(list)

    def chunk(self, number):
        """The ids and messages of the next chunk. A tombstone is None."""
        random, (turn, phase) = self._random, divmod(number - FIRST, EVERY)
        for kind in TYPES:
            is_bad = turn >= 0 and phase < LASTS and kind == TYPES[turn % len(TYPES)]
            for n in range(random.poisson(USUAL * (RISE if is_bad else 1))):
                at = round(START + SPAN * (number + random.random()), 3)
                defect = {"id": f"{kind}-{number}-{n}", "ts": at, "type": kind, "lot": "A"}
                defect["product"] = str(number // PRODUCT)
                self._plan(defect, number + (self._delay() if random.random() < 0.3 else 0))
        return self._due.pop(number, [])

    def _delay(self):
        return int(self._random.integers(1, LATEST + 1))

    def _plan(self, defect, due):
        random = self._random
        self._due[due].append((defect["id"], defect))
        while random.random() < 0.2:
            due += self._delay()
            correction = {
                "type": defect | {"type": TYPES[random.integers(len(TYPES))]},
                "lot": defect | {"lot": "B"},
                "false call": defect | {"status": "FALSE_CALL"},
                "tombstone": None,
            }[CORRECTIONS[random.integers(len(CORRECTIONS))]]
            self._due[due].append((defect["id"], correction))


def standing(messages):
    """The true defects, from the topic's keys and values in the order of its log."""
    latest = [json.loads(value) for value in dict(messages).values() if value]
    return [defect for defect in latest if "status" not in defect]


def corrections(messages):
    """How many messages differ from an earlier one of their id."""
    return len(set(messages)) - len(dict(messages))


def wrong_rows(engine, defects):
    """How many rows are in a monitor's ledger and not among the true defects, or the reverse."""
    true = Counter((d["id"], d["ts"], d["product"], d["type"], d["lot"]) for d in defects)
    wrong = 0
    by_monitor = {monitor_name(scope): streams for scope, streams in engine.streams().items()}
    for monitor in MONITORS:
        held = Counter(
            (row.id, row.time, *labels, *row.measure.fields)
            for labels, stream in by_monitor.get(monitor, {}).items()
            for row in stream.book.rows.between(-np.inf, np.inf).rows()
        )
        wrong += (held - true).total() + (true - held).total()
    return wrong


def pages_due(records):
    """By id, the records that people must be sent."""
    return {
        record["id"]: record
        for record in records
        if record["monitor"] in MONITORS and record.get("pages")
    }


def pages_received(posts):
    """The id of each page that a webhook got, alone or in a digest, as often as it came."""
    facts = [post["rarewatch"] for post in posts]
    entries = [entry for each in facts for entry in each.get("entries", [each])]
    return [entry["id"] for entry in entries if entry["kind"] in ("alarm", "escalation")]


def _chunk_at(time):
    return (datetime.fromisoformat(time).timestamp() - START) / SPAN


def page_faults(records, received, chunks):
    """Count what is wrong with the `received` pages, given the committed `records`.

    A page is `lost` if its record is committed and it never came, and `uncommitted` in the reverse
    case. On each monitor, a planted rise must overlap exactly one alarm that people heard of, taken
    from its stated start to its page.
    """
    due, heard = pages_due(records), set(received)
    faults = Counter(
        {
            "lost pages": len(due.keys() - heard),
            "uncommitted pages": len(heard - due.keys()),
            "rises not paged": 0,
            "rises paged twice": 0,
        }
    )
    opened = defaultdict(list)
    for record in (due[id] for id in heard & due.keys() if due[id]["type"] == "alarm"):
        period = _chunk_at(record["change"]["began"]), _chunk_at(record["time"])
        opened[record["monitor"], record["stream"]["type"]].append(period)
    for kind, start in rises(chunks):
        for monitor in MONITORS:
            pages = sum(
                began < start + LASTS and at >= start for began, at in opened[monitor, kind]
            )
            faults["rises not paged"] += pages == 0
            faults["rises paged twice"] += pages > 1
    return faults
