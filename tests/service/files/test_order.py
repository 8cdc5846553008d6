"""Any order of rows gives the result of time order."""

import json
import random
from contextlib import ExitStack

import pytest

from rarewatch.engine import Engine
from rarewatch.ingest.files import sorting, text
from rarewatch.model.messages import Event, Measure, Reading
from rarewatch.model.readings import Readings
from rarewatch.runtimes.replay import feeding, replay_file
from tests.support.engine import HOUR, NOON
from tests.support.reading import monitors

EVENTS = (
    "by: [m], input: {kind: events, time: t, id: id}, baseline: {rate: 0.1}, charts: [{type: tr}]"
)


def table(header, rows):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)])


@pytest.mark.parametrize(
    "key",
    [lambda row: row[1], lambda row: -row[0], lambda row: row[0] * 7919 % 101],
    ids=["by machine", "newest first", "shuffled"],
)
def test_any_order(replay, key):
    chance = random.Random(1)
    times = sorted(int(NOON) + chance.randrange(20_000_000) for _ in range(60))
    rows = [(time, chance.choice("AB"), number) for number, time in enumerate(times)]
    rows.insert(30, rows[29])
    expected, found = (replay(table("t,m,id", r), EVENTS) for r in (rows, sorted(rows, key=key)))
    assert expected.of("signal")
    assert (found.kept, found.table) == (expected.kept, expected.table)
    assert found.summary == {"read": 61, "used": 60, "filtered": 0, "duplicate": 1, "rejected": 0}


@pytest.mark.parametrize("most_held", [0, 5000])
@pytest.mark.parametrize("last", [40, 5.5], ids=["sorted", "but for the last row"])
def test_nothing_is_told_of_a_first_pass_that_proves_wrong(
    replay, tmp_path, monkeypatch, most_held, last
):
    monkeypatch.setattr(feeding, "MOST_HELD", most_held)
    monkeypatch.setattr(text, "_CHUNK", 40)
    rows = [(NOON + HOUR * hour, "A", hour) for hour in (0, 0.001, *range(1, 30), last)]
    checked_first = replay(table("t,m,id", [("soon", "A", "x"), *rows]), EVENTS)
    hoped = replay_file(tmp_path / "data", monitors(EVENTS))
    assert checked_first.of("signal")
    assert (hoped.records, hoped.summary) == (checked_first.kept, checked_first.summary)
    assert hoped.codes == {"bad_time": 1}


def test_ties_are_reversed_in_a_file_that_runs_newest_first(replay):
    rows = [
        (NOON + HOUR * hour, failed) for hour, failed in ((0, 0), (1, 1), (1, 0), (2, 0), (3, 1))
    ]
    units = "input: {kind: units, time: t, failed: f}"
    assert replay(table("t,f", rows[::-1]), units).values == [2, 3]


@pytest.mark.parametrize("newest_first", [False, True])
@pytest.mark.parametrize("distinct", [1, 5, 1000])
def test_sorting_is_stable_and_gives_few_rows_at_a_time(monkeypatch, newest_first, distinct):
    monkeypatch.setattr(sorting, "BATCH_LENGTH", 7)
    chance = random.Random(distinct)
    times = [chance.choice([None, *range(distinct)]) for _ in range(1050)]
    rows = [
        Reading(0, message, [Event("m", (), time, None, Measure(message.offset))])
        for message, time in zip(sorting.numbered(range(len(times))), times, strict=True)
    ]
    with ExitStack() as stack:
        sorter = sorting.Sorter(stack)
        for start in range(0, len(rows), 100):
            sorter.add(Readings.of(rows[start : start + 100]))
        batches = [readings for readings, _ in sorter.in_order(newest_first=newest_first)]
    timed = [place for place, time in enumerate(times) if time is not None]
    expected = [place for place, time in enumerate(times) if time is None]
    expected += sorted(timed[::-1] if newest_first else timed, key=times.__getitem__)
    found = [(r.message.offset, r.events[0].measure.value) for batch in batches for r in batch]
    assert found == [(place, place) for place in expected]
    assert max(map(len, batches)) == 7


def test_a_row_of_several_times_is_counted_once(replay):
    lists = [[5, 0], [3, "never", 1], [2]]
    lines = [{"all": [NOON + HOUR * h if h != "never" else h for h in hours]} for hours in lists]
    result = replay("\n".join(map(json.dumps, lines)), "input: {kind: events, each: all, time: .}")
    assert (result.values, list(result.rejected)) == ([1, 1, 1, 2], ["line 2"])
    assert result.summary == {"read": 3, "used": 2, "filtered": 0, "duplicate": 0, "rejected": 1}


def test_a_monitor_without_time_keeps_the_files_order(replay):
    rows = [(NOON + HOUR * hour, 10 + hour) for hour in (3, 1, 0)]
    result = replay(
        table("t,x", rows), "input: {kind: events, time: t}", "input: {kind: gaps, value: x}"
    )
    assert (result.values, result.summary["used"]) == ([13, 11, 10, 1, 2], 3)


@pytest.mark.parametrize("batch_length", [2, 1000])
def test_heartbeats_keep_their_place_in_time(tmp_path, monkeypatch, batch_length):
    monkeypatch.setattr("rarewatch.ingest.files.sorting.BATCH_LENGTH", batch_length)
    fed, apply = {}, Engine.apply

    def spy(engine, readings, now):
        fed.setdefault(engine, []).extend((r.heard_at or r.time, len(r.heard)) for r in readings)
        return apply(engine, readings, now)

    monkeypatch.setattr(Engine, "apply", spy)
    path = tmp_path / "log.csv"
    path.write_text("t,kind,line\n10,defect,A\n30,defect,A\n50,defect,A\n40,beat,A\n20,beat,B\n")
    settings = "where: {kind: defect}, by: [line], input: {kind: events, time: t}"
    result = replay_file(path, monitors(settings))
    assert fed[result.engine] == [(10, 0), (20, 1), (30, 0), (40, 1), (50, 0)]
    assert (result.summary["used"], result.summary["filtered"]) == (3, 2)
