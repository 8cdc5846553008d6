"""Faults of input that users have met in other monitoring tools, through reader and engine.

The mean gap is known to be 10 hours unless a test says otherwise.
"""

from datetime import UTC, datetime

import pytest

from tests.support.engine import HOUR, NOON, Bench

GAPS = {"kind": "gaps", "value": "x"}
EVENTS = {"kind": "events", "time": "t"}
COUNTS = {"kind": "counts", "value": "x", "exposure": "e"}
T1 = {"baseline": {"rate": 0.1}, "charts": [{"type": "tr"}]}


def at(times, **settings):
    return Bench(**{"input": EVENTS, **T1, **settings}).send(*({"t": t} for t in times)).flush()


def test_a_null_count_is_not_zero():
    bench = Bench(input={"kind": "counts", "value": "x"}, baseline={"rate": 8}).values([8, None, 7])
    assert (bench.gaps, bench.outcomes["rejected"]) == ([8, 7], 1)


def test_bad_gaps_leave_no_trace_in_the_state():
    clean = Bench(input=GAPS, **T1).values([5, 12, 9])
    dirty = Bench(input=GAPS, **T1).values([5, float("nan"), -1, 12, float("inf"), "abc", 9])
    assert [reject.faults[0].reason for reject in dirty.rejects] == [
        "`x` is nan, not a finite number",
        "`x` is -1, but cannot be negative",
        "`x` is inf, not a finite number",
        "`x` is 'abc', not a number",
    ]
    assert dirty.state == clean.state


def test_nans_do_not_fill_a_baseline():
    stream = Bench(input=GAPS, baseline={"size": 5}).values([float("nan")] * 4 + [3]).stream()
    assert (stream.phase, stream.learned, stream.baseline_size) == ("learning", 1, 5)


def test_more_defects_than_units():
    assert Bench(input=COUNTS).send({"x": 12, "e": 5}).gaps == [12]


def test_the_limit_follows_the_exposure():
    bench = Bench(input=COUNTS, baseline={"rate": 0.01}, charts=[{"type": "c"}])
    bench.send({"x": 6, "e": 100}, {"x": 6, "e": 600})
    assert [signal.index for signal in bench.of("signal")] == [1]


def test_no_exposure():
    bench = Bench(input=COUNTS).send({"x": 0, "e": 0}, {"x": 2, "e": 0})
    assert (bench.gaps, bench.outcomes["used"], bench.outcomes["rejected"]) == ([], 1, 1)


def test_only_windows_invent_zeros():
    rows = [{"t": NOON + hour * HOUR, "x": 1} for hour in (1, 2, 5)]
    counted = Bench(input={"kind": "counts", "time": "t", "value": "x"}).send(*rows).flush()
    windowed = Bench(input={**EVENTS, "window": "1h"}).send(*rows).flush()
    assert (counted.gaps, windowed.gaps) == ([1, 1, 1], [1, 1, 0, 0, 1])


def test_ids_drop_duplicates_and_keep_ties():
    rows = [{"t": NOON, "id": name} for name in "AAB"]
    with_ids = Bench(input={**EVENTS, "id": "id"}).send(*rows).flush()
    assert (with_ids.gaps, with_ids.outcomes["duplicate"]) == ([0], 1)
    assert Bench(input=EVENTS).send(*rows).flush().gaps == [0, 0]


def test_one_tie_of_dates_does_not_signal_and_a_run_does():
    settings = {"unit": "days", "charts": [{"type": "tr"}, {"type": "cusum"}]}
    dates = ["2026-01-01", "2026-01-11", "2026-01-11"]
    assert not at(dates, **settings).of("signal")
    assert {s.chart for s in at(dates + dates[-1:] * 8, **settings).of("signal")} == {"cusum"}


def test_a_gap_across_the_end_of_summer_time():
    assert at(["2026-10-25T02:50+02:00", "2026-10-25T02:10+01:00"]).gaps == [pytest.approx(1 / 3)]


def test_a_weekend_is_not_running_time():
    times = ["2026-03-06T16:00", "2026-03-09T12:00"]
    assert at(times).gaps == [68]
    assert at(times, calendar={"days": "mon-fri", "shifts": "08:00-17:00"}).gaps == [5]


def test_an_event_of_2062_makes_no_other_late():
    bench = at([NOON - HOUR, "2062-03-10T12:00:00Z", NOON], now=NOON)
    assert ([r.faults[0].code for r in bench.rejects], bench.gaps) == (["future"], [1])


def test_every_form_of_time_gives_the_same_signals():
    seconds = [int(NOON) + offset for offset in (0, 36_001, 36_011, 400_000, 436_000)]
    texts = [datetime.fromtimestamp(second, UTC).isoformat() for second in seconds]
    expected = at(texts).of("signal")
    assert [(s.index, s.direction) for s in expected] == [(2, "worse"), (3, "better")]
    for factor in (1, 10**3, 10**6, 10**9):
        assert at([second * factor for second in seconds]).of("signal") == expected
