"""A plant whose line 1 goes wrong and is mended, with defects at known, even times."""

from tests.support.ledger_plant import DAY, HOUR, START

MONITOR = {
    "name": "nozzles",
    "by": ["line"],
    "explain": ["lot"],
    "input": {
        **{"kind": "events", "time": "ts", "id": "id", "timezone": "Europe/Berlin"},
        **{"clock": "event", "lateness": "0s", "accept_late": "100d"},
    },
    "unit": "days",
    "baseline": {"rate": 1},
    "charts": [{"type": "cusum"}],
}
BROKE, MENDED = START + 90 * DAY, START + 96 * DAY
ACTION = "nozzle <b>changed"
RESOLVE = {"monitor": "nozzles", "stream": {"line": "1"}, "at": MENDED, "by": "Zoë"}
RESOLVE |= {"cause": "worn nozzle", "corrective_action": ACTION}


def defects(line, since, until, hours=24):
    """One every so many hours: the first that long after `since`, and the last at `until`."""
    times = range(int(since + hours * HOUR), int(until) + 1, int(hours * HOUR))
    return [
        {"line": line, "ts": ts, "id": f"{line}-{ts}", "lot": f"L{n % 5 // 2}"}
        for n, ts in enumerate(times)
    ]


def until_mended():
    """Line 1 has a defect a day, and then for six days one every four hours. Line 2 is steady."""
    steady = defects("1", START, BROKE) + defects("2", START, MENDED)
    return steady + defects("1", BROKE, MENDED, 4)


def afterwards(days, since=0):
    spans = MENDED + since * DAY, MENDED + days * DAY
    return defects("1", *spans) + defects("2", *spans)
