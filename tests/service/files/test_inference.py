from datetime import UTC, datetime

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from rarewatch.config import parse_config
from rarewatch.model.errors import ConfigError, RarewatchError
from tests.service.files.readings import outcome

UNEVEN = [f"2026-03-{day:02}T08:00:00Z" for day in (1, 2, 5, 6, 13, 15, 24, 25)]
DAILY = [f"2026-03-{day:02}" for day in range(1, 9)]
MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug"]
SMALL = [3, 0, 1, 4, 2, 2, 0, 5]
SPREAD = [12.5, 0.4, 33, 7.1, 2, 19, 5.5, 41]
STEADY = [20.1, 19.8, 20.4, 20, 19.9, 20.2, 19.7, 20.3]


def table(**columns):
    rows = zip(*columns.values(), strict=True)
    return "\n".join([",".join(columns), *(",".join(map(str, row)) for row in rows)])


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ({"when": UNEVEN, "cost": SPREAD, "note": "abcdefgh"}, {"kind": "events", "time": "when"}),
        ({"closed": DAILY, "opened": UNEVEN}, {"kind": "events", "time": "opened"}),
        (
            {"keyed": [time.replace(":00:00", ":05:00") for time in UNEVEN], "seen": UNEVEN},
            {"kind": "events", "time": "seen"},
        ),
        ({"Build date": DAILY, "Failure date": UNEVEN}, {"kind": "events", "time": "Failure date"}),
        (
            {"Month": [f"{m}-26" for m in MONTHS], "Defects": SMALL},
            {"kind": "counts", "value": "Defects", "time": "Month", "time_format": "%b-%y"},
        ),
        ({"ts": UNEVEN, "id": "abcdefgh"}, {"kind": "events", "time": "ts", "id": "id"}),
        ({"no": range(8), "time_between": SMALL}, {"kind": "gaps", "value": "time_between"}),
        ({"time": SPREAD}, {"kind": "gaps", "value": "time"}),
        ({"value": SMALL}, {"kind": "counts", "value": "value"}),
        ({"day": DAILY, "mm": STEADY}, {"kind": "measurements", "value": "mm", "time": "day"}),
        ({"x": SMALL, "n": [50] * 8}, {"kind": "counts", "value": "x", "exposure": "n"}),
        ({"serial": range(8), "result": ["OK", "NG"] * 4}, {"kind": "units", "failed": "result"}),
        ({"passed": [1, 1, 0, 1] * 2}, {"kind": "units", "failed": "passed", "failed_when": "0"}),
        ({"passed": ["yes"] * 8}, {"kind": "units", "failed": "passed", "failed_when": "no"}),
        ({"ts": UNEVEN, "failed": [0] * 8}, {"kind": "units", "failed": "failed", "time": "ts"}),
        ({"ts": UNEVEN, "defect": ["scrap"] * 8}, {"kind": "events", "time": "ts"}),
        (
            {"hour": [0.5, 2, 7, 7.5, 11, 30, 31, 50]},
            {"kind": "events", "time": "hour", "time_format": "hours"},
        ),
    ],
)
def test_the_kind_and_its_columns(replay, columns, expected):
    assert yaml.safe_load(replay(table(**columns)).yaml)["monitors"][0]["input"] == expected


def test_the_printed_configuration_is_the_one_used(replay):
    result = replay(table(**{"Time: ${HOME}": UNEVEN, "Line №": ["007", "no"] * 4}))
    assert parse_config(result.yaml).monitors == result.result.monitors
    assert {labels for labels, _ in result.rows} == {("007",), ("no",)}


def test_a_file_of_words_asks_for_a_configuration(replay):
    with pytest.raises(ConfigError, match=r"'name', 'colour'.*-c"):
        replay("name,colour\nbolt,red\nnut,blue\n")


@pytest.mark.parametrize(
    "column",
    [
        {"part_no": [58114, 50856, 50393, 51200, 58114, 57001, 50020, 53555]},
        {"reading": range(101, 109)},
        {"defect_code": SMALL},
        {"target": STEADY},
        {"value": [5] * 8},
    ],
)
def test_what_measures_nothing_is_not_charted(replay, column):
    with pytest.raises(ConfigError, match="no column"):
        replay(table(**column, note="abcdefgh"))


def test_a_running_total_is_never_charted_as_it_stands(replay):
    result = replay(table(day=DAILY, **{"defects ytd": [3, 3, 4, 8, 10, 12, 12, 17]}))
    assert result.result.monitors[0].input.counter


def test_whole_numbers_by_the_clock_are_never_gaps(replay):
    result = replay(table(day=DAILY, x=[12, 0, 33, 7, 2, 19, 5, 41]))
    assert yaml.safe_load(result.yaml)["monitors"][0]["input"]["kind"] == "counts"


def test_zeros_are_put_in_only_where_the_file_never_writes_them(replay):
    days = [f"2026-03-{day:02}" for day in (1, 2, 3, 4, 6, 7, 8, 9)]
    for counts, filled in (
        ([1, 2, 1, 1, 3, 1, 2, 1], True),
        (SMALL, False),
        (range(40, 56, 2), False),
    ):
        result = replay(table(day=days, defects=counts))
        assert ("period" in result.yaml) == filled
        assert any("1 periods of 1d have no row" in note for note in result.notes)


def test_a_year_beside_a_week_or_month_is_the_time(replay):
    year = [2025] * 3 + [2026] * 5
    weekly = replay(table(year=year, week=[50, 51, 52, 1, 2, 3, 4, 5], defects=SMALL))
    monthly = replay(table(year=year, month=[10, 11, 12, 1, 2, 3, 4, 5], defects=SMALL))
    for result, fourth in ((weekly, (2025, 12, 29)), (monthly, (2026, 1, 1))):
        assert result.rows[3][1].time == datetime(*fourth, tzinfo=UTC).timestamp()


@pytest.mark.parametrize(
    "names", [DAILY[:4], ["Jan", "Feb", "Mar", "Apr"], ["W1", "W2", "W3", "W4"]]
)
def test_dates_across_the_columns_are_pointed_out(replay, names):
    with pytest.raises(ConfigError, match="transpose"):
        replay(table(defect="abcdefgh", **dict.fromkeys(names, SMALL)))


NAMES = "date,time,year,week,month,Defects,Good,qty,gap,value,result,line,Line 1,Line 2,n,x,at,id"
CELLS = [
    DAILY, UNEVEN, SMALL, SPREAD, STEADY, [0, 1], [1, 2, 3], [2025], [202501, 202553], [400, 410],
    ["OK", "NG"], ["", "x"], ["", 2, "-"], [-1e300, 1e99, -5], ["08:00", ""], ["1 days 02:00:00"],
]  # fmt: skip


@settings(max_examples=150)
@given(
    st.dictionaries(
        st.sampled_from(NAMES.split(",")), st.sampled_from(CELLS), min_size=1, max_size=5
    ),
    st.sampled_from([1, 3, 8, 40]),
)
def test_any_table_gives_a_valid_configuration_or_a_plain_error(tmp_path, columns, rows):
    path = tmp_path / "table.csv"
    path.write_text(table(**{name: (cells * 40)[:rows] for name, cells in columns.items()}))
    try:
        outcome(path)
    except RarewatchError as error:
        assert "the configuration worked out" not in str(error)
