"""A plant with known truth: its messages, late and corrected ones among them, and direct counts."""

from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np

HOUR, DAY = 3600, 86400
ZONE = ZoneInfo("Europe/Berlin")
START, DAYS = datetime(2026, 1, 1, tzinfo=ZONE).timestamp(), 120
MONITOR = {
    "name": "solder",
    "where": {"kind": "defect"},
    "by": ["line", "type"],
    "explain": ["lot"],
    "input": {
        **{"kind": "events", "time": "ts", "id": "id", "timezone": ZONE.key},
        **{"on_repeat": "replace", "accept_late": "10d"},
    },
    "volume": {"where": {"kind": "output"}, "quantity": "made", "by": ["line"]},
    "baseline": "adaptive",
    "target": "500ppm",
    "overrides": [{"when": {"line": "2"}, "target": "0.5%"}],
}
LINES = {"0": (300, 3e-4), "1": (60, 3e-4), "2": (300, 2e-3), "3": (300, 3e-4)}
"""The units of each report, and the chance of a defect."""


def local(text):
    return datetime.fromisoformat(text).replace(tzinfo=ZONE).timestamp()


def messages(seed=1):
    """In the order of their arrival. Each line's first message is a defect, so it has a stream."""
    rng, sent = np.random.default_rng(seed), []
    for line, (made, chance) in LINES.items():
        for n in range(1, 3 * DAYS):
            ts = START + 8 * HOUR * n - 60
            sent.append((ts, {"kind": "output", "line": line, "ts": ts, "made": made}))
        times = START + DAY * DAYS * rng.random(rng.poisson(3 * DAYS * made * chance))
        for n, ts in enumerate([START, *times.round().tolist()]):
            defect = {"kind": "defect", "line": line, "ts": ts, "id": f"{line}-{n}"}
            defect |= {"type": "short" if n % 4 else "void", "lot": f"L{n % 3}"}
            sent.append((ts + (3 * DAY if n % 5 == 4 else 0), defect))
            if n % 7 == 6:
                correction = {"kind": "false call"} if n % 2 else {"type": "open", "lot": "L9"}
                sent.append((ts + 4 * DAY, defect | correction))
    return [message for _, message in sorted(sent, key=lambda each: each[0])]


def standing(sent, since=0, until=1e10, **labels):
    """The defects of a period, as last corrected."""
    latest = {each["id"]: each for each in sent if "id" in each}.values()
    found = [each for each in latest if each["kind"] == "defect" and since <= each["ts"] < until]
    return [each for each in found if labels.items() <= each.items()]


def made(sent, since=0, until=1e10, line=None):
    reports = (each for each in sent if "made" in each and line in (None, each["line"]))
    return sum(each["made"] for each in reports if since <= each["ts"] < until)


def check_march(totals, sent):
    """A summary of March must equal the direct count."""
    march = local("2026-03-01"), local("2026-04-01")
    defects, units = len(standing(sent, *march)), made(sent, *march)
    assert (totals["defects"], totals["exposure"]) == (defects, units)
    assert abs(totals["ppm"] - 1e6 * defects / units) < 1e-6
    assert sum(each["defects"] for each in totals["trend"]) == defects
    assert sum(each["defects"] for each in totals["streams"]) == defects
    for each in totals["streams"]:
        assert each["defects"] == len(standing(sent, *march, **each["stream"]))
        assert each["exposure"] == made(sent, *march, each["stream"]["line"])
    for name, bars in totals["pareto"].items():
        values = [each[name] for each in standing(sent, *march)]
        assert {b["value"]: b["defects"] for b in bars} == {v: values.count(v) for v in values}
    before = 2 * march[0] - march[1], march[0]
    previous = totals["previous"]["defects"], totals["previous"]["exposure"]
    assert previous == (len(standing(sent, *before)), made(sent, *before))
