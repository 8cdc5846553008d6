"""Any order of rows gives the result of time order."""

import json
import random

import pytest

from rarewatch.files import sorting
from tests.support.engine import HOUR, NOON

EVENTS = (
    "by: [m], input: {kind: events, time: t, id: id}, baseline: {rate: 0.1}, charts: [{type: tr}]"
)


def table(header, rows):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)])


@pytest.fixture(autouse=True)
def short_runs(monkeypatch):
    monkeypatch.setattr(sorting, "RUN_LENGTH", 7)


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


def test_ties_are_reversed_in_a_file_that_runs_newest_first(replay):
    rows = [
        (NOON + HOUR * hour, failed) for hour, failed in ((0, 0), (1, 1), (1, 0), (2, 0), (3, 1))
    ]
    units = "input: {kind: units, time: t, failed: f}"
    assert replay(table("t,f", rows[::-1]), units).values == [2, 3]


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
