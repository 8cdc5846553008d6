from dataclasses import replace
from datetime import datetime

import pytest

from rarewatch.config import Monitor
from rarewatch.engine import wording
from rarewatch.engine.changes import describe
from rarewatch_charts.baselines import GapBaseline
from rarewatch_charts.changepoint import Onset, diagnose
from rarewatch_charts.contract import Sample
from tests.support.engine import Bench

EVENTS = {"kind": "events", "time": "ts"}
FOUND = diagnose(Sample([10.0, 0.1, 0.1]), GapBaseline.known(0.1), family="gaps")
START = 40


def told(onset, times, source, settings=None, **options):
    """`times` are those of the observation at `START` and of the ones that follow."""
    seconds = [datetime.fromisoformat(time).timestamp() for time in times]
    return describe(
        replace(FOUND, best=replace(FOUND.best, onset=onset)),
        START,
        lambda index: seconds[min(index - START, len(seconds) - 1)] if seconds else None,
        monitor=Monitor.model_validate({"name": "m", "input": source, **(settings or {})}),
        **options,
    )


def said(change, source, now):
    return wording.since(
        Bench(input=source).monitors[0], change, now and datetime.fromisoformat(now).timestamp()
    )


def test_a_change_lies_within_its_gap_and_the_index_keeps_its_meaning():
    times = ["2026-03-10T02:00Z", "2026-03-10T12:00Z", "2026-03-10T12:10Z"]
    change = told(Onset(0.9, (0.75, 1.5)), times, EVENTS)
    assert (change.index, change.time) == (START + 1, "2026-03-10T12:00:00Z")
    assert change.began == "2026-03-10T11:00:00Z"
    assert change.time_interval == ("2026-03-10T09:30:00Z", "2026-03-10T12:05:00Z")

    assert (
        said(change, EVENTS, "2026-03-16T09:00Z") == "since Tuesday 11:00 (80%: 09:30 to 12:05 UTC)"
    )
    assert said(change, EVENTS, "2026-03-16T11:01Z").startswith("since 10 March 2026 11:00 (80%")
    stored_earlier = change.model_copy(update={"began": None})
    assert said(stored_earlier, EVENTS, "2026-03-11T00:00Z").startswith("since Tuesday 12:00")


def test_an_interval_of_no_length_is_left_out():
    change = told(Onset(1, (1, 1)), ["2026-03-10T02:00Z", "2026-03-10T12:00Z"], EVENTS)
    assert said(change, EVENTS, "2026-03-11T09:00Z") == "since Tuesday 12:00 UTC"


def test_bare_dates_give_dates_even_where_the_clocks_go_forward():
    source = {**EVENTS, "timezone": "Europe/Berlin"}
    change = told(
        Onset(0.85, (0.55, 0.95)), ["2026-03-24T00:00+01:00", "2026-04-03T00:00+02:00"], source
    )
    words = "since 2 April 2026 (80%: 29 March 2026 to 3 April 2026)"
    assert said(change, source, "2026-04-04T00:00Z") == words


def test_a_change_is_placed_in_running_time():
    friday_to_monday = ["2026-03-06T14:00Z", "2026-03-09T10:00Z"]
    calendar = {"calendar": {"days": ["mon-fri"], "shifts": ["08:00-16:00"]}}
    change = told(Onset(0.75, (0.25, 0.875)), friday_to_monday, EVENTS, calendar)
    assert change.began == "2026-03-09T09:00:00Z"
    assert change.time_interval == ("2026-03-06T15:00:00Z", "2026-03-09T09:30:00Z")


@pytest.mark.parametrize(
    ("source", "began", "latest"),
    [
        ({"kind": "counts", "value": "x", "time": "ts"}, "03", "04"),
        ({**EVENTS, "window": "1d"}, "02", "03"),
    ],
)
def test_a_row_is_dated_by_its_start_and_a_window_by_its_end(source, began, latest):
    change = told(Onset(1.0, (1.0, 2.0)), [f"2026-03-0{day}T00:00Z" for day in range(1, 5)], source)
    assert change.began == f"2026-03-{began}T00:00:00Z"
    assert change.time_interval == (change.began, f"2026-03-{latest}T00:00:00Z")


@pytest.mark.parametrize(
    ("onset", "units_before", "words"),
    [
        (Onset(1, (0, 2), 437, (120, 700)), 12_000, "about the 12500th unit (80%: 12120 to 12700)"),
        (Onset(1, (0, 2), 22, (21, 23)), 0, "about the 22nd unit (80%: 21 to 23)"),
        (Onset(1, (0, 2), 22, (21, 23)), None, "observation 42"),
    ],
)
def test_a_unit_is_counted_from_the_streams_first_and_rounded(onset, units_before, words):
    source = {"kind": "units", "failed": "x"}
    change = told(onset, [], source, units_before=units_before)
    assert said(change, source, None).startswith(f"since {words}")


def test_no_sentence_calls_a_signal_decisive():
    bench = Bench(input={"kind": "counts", "value": "x"}, baseline={"rate": 2}).values([40])
    assert "decisive" in {record.evidence for record in bench.of("signal")}
    assert not any("decisive" in record.message for record in bench.records)
