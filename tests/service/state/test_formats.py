"""State as each released format stored it must go on opening, whole.

`fixtures/format-N.msgpack` holds the pages that `scenario` left under format N, and
`recommended-N.msgpack` those of `outbreak`. A new format adds its own with
`python -m tests.service.state.test_formats`; an old one is never written again.
"""

from pathlib import Path

import msgspec
import pytest

from rarewatch.state import FORMAT
from tests.support.engine import HOUR, NOON, Bench

FIXTURES = Path(__file__).with_name("fixtures")
GAPS = {"kind": "gaps", "value": "x"}
SETTINGS = {
    "events": {"input": {"kind": "events", "time": "t", "id": "t"}, "by": ["line"]},
    "windows": {
        "input": {"kind": "events", "time": "t", "window": "1d"},
        "baseline": {"rate": 0.1},
    },
    "gaps": {"input": GAPS, "charts": [{"type": "tr", "r": 3}, {"type": "cqc"}, {"type": "cusum"}]},
    "weibull": {"input": GAPS, "model": {"weibull": "fit"}},
    "shifted": {
        "input": GAPS,
        "model": "shifted_exponential",
        "charts": [{"type": name} for name in ("location", "scale", "tolerance")],
    },
    "mixture": {
        "input": {**GAPS, "cause": "cause"},
        "model": "exponential_mixture",
        "charts": [{"type": "cqc"}],
    },
    "inspections": {"input": {"kind": "inspections", "quantity": "x", "defects": "failed"}},
    "units": {
        "input": {"kind": "units", "failed": "failed"},
        "baseline": {"size": 10},
        "charts": [{"type": "ccc", "r": 2}, {"type": "cusum"}],
    },
    "counts": {
        "input": {"kind": "counts", "value": "n"},
        "charts": [{"type": "c"}, {"type": "ewma"}],
    },
    "relearning": {"input": {"kind": "counts", "value": "n"}},
    "measurements": {
        "input": {"kind": "measurements", "value": "x"},
        "charts": [{"type": "cusum"}, {"type": "composite_cusum", "cutoff": -4, "window": 10}],
    },
}
MONITORS = [{"name": name, **settings} for name, settings in SETTINGS.items()]
USUAL = [2.0, 18.0, 6.0, 10.0, 14.0]


def messages(first, gaps, start):
    for number, gap in enumerate(gaps, first):
        start += gap * HOUR
        shared = {"cause": 1 + number % 2, "failed": number % 2, "n": 3 + number % 3}
        yield {"t": start, "x": gap, "line": "3", **shared}


def scenario():
    bench = Bench(*MONITORS, now=NOON)
    for message in messages(0, USUAL * 8 + [0.5] * 9, NOON - 500 * HOUR):
        bench.send(message).save()
    bench.command("pause", monitor="units", id="c1")
    return bench.command("rebaseline", monitor="relearning", mode="discount", id="c2").save()


@pytest.mark.parametrize("version", range(1, FORMAT + 1))
def test_stored_state_opens_whole_and_goes_on(version):
    bench = Bench(*MONITORS, now=NOON)
    bench.pages = msgspec.msgpack.decode((FIXTURES / f"format-{version}.msgpack").read_bytes())
    bench.live = min(bench.pages), max(bench.pages)
    assert not bench.restart().records

    gaps = bench.stream(monitor="gaps")
    assert (gaps.values, gaps.level) == (USUAL * 8 + [0.5] * 9, pytest.approx(0.1))
    assert (gaps.alarms[0].open, gaps.alarms[0].change.index) == (True, 40)
    assert bench.stream(monitor="units").phase == "paused"
    assert bench.stream(monitor="relearning").phase == "learning"
    assert bench.stream("3", "events").index == 47  # one more event is held

    later = list(messages(49, [0.5] * 12 + USUAL * 8, NOON - 95.5 * HOUR))
    resumed, unbroken = bench.send(*later), scenario()
    before = len(unbroken.records)
    expected = [(record.id, record.type) for record in unbroken.send(*later).records[before:]]
    assert [(record.id, record.type) for record in resumed.records] == expected
    assert {"signal", "resolved", "baseline"} <= {kind for _, kind in expected}
    assert not resumed.command("pause", monitor="units", id="c1").of("command")


RECOMMENDED = {
    "input": {"kind": "events", "time": "t", "id": "t"},
    "baseline": "adaptive",
    "explain": ["supplier"],
}


def outbreak():
    """A hundred defects of five suppliers in turn, and the first few of a burst from one."""
    bench, time = Bench(**RECOMMENDED, now=NOON), NOON - 1100 * HOUR
    for number, gap in enumerate(USUAL * 20 + [0.3] * 3):
        time += gap * HOUR
        bench.send({"t": time, "supplier": "Acme" if gap < 1 else f"S{number % 5}"}).save()
    return bench


@pytest.mark.parametrize("version", range(2, FORMAT + 1))
def test_a_recommended_stream_keeps_its_level_its_ids_and_its_defects(version):
    bench = Bench(**RECOMMENDED, now=NOON)
    bench.pages = msgspec.msgpack.decode((FIXTURES / f"recommended-{version}.msgpack").read_bytes())
    bench.live = min(bench.pages), max(bench.pages)
    assert not bench.restart().records

    again = [{"t": NOON - 100 * HOUR, "supplier": "S4"}]
    burst = [{"t": NOON - (99 - 0.3 * n) * HOUR, "supplier": "Acme"} for n in range(12)]
    (alarm,) = bench.send(*again, *burst).of("alarm")
    unbroken = outbreak().send(*burst).of("alarm")[0]
    if version == FORMAT:
        assert alarm == unbroken
    # An older stream learns its dispersion when it is opened, here with the burst's first rows.
    assert unbroken.index <= alarm.index <= unbroken.index + 1
    assert (alarm.change.began, alarm.change.defects - unbroken.change.defects) == (
        unbroken.change.began,
        alarm.index - unbroken.index,
    )
    assert (alarm.change.index, alarm.suspects[0].value) == (99, "Acme")


if __name__ == "__main__":
    for name, bench in ("recommended", outbreak()), ("format", scenario()):
        with (FIXTURES / f"{name}-{FORMAT}.msgpack").open("xb") as file:
            file.write(msgspec.msgpack.encode(bench.pages))
