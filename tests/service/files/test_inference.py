import pytest
import yaml

from rarewatch.config import parse_config
from rarewatch.errors import ConfigError

UNEVEN = [f"2026-03-{day:02}T08:00:00Z" for day in (1, 2, 5, 6, 13, 15, 24, 25)]
DAILY = [f"2026-03-{day:02}" for day in range(1, 9)]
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
