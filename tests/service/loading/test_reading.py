import json

import pytest

from rarewatch.cli.load_output import check_rows
from rarewatch.config import parse_config
from rarewatch.ingest.files import FileOptions
from rarewatch.ingest.loading.reading import read_events
from rarewatch.model.errors import ConfigError, RarewatchError
from rarewatch.runtimes.replay import Listener

GAPS = {"name": "a", "input": {"kind": "gaps", "value": "x", "time": "ts"}}
UNTIMED = {"name": "b", "input": {"kind": "gaps", "value": "x"}}
ROWS = ["2024-01-01,1", "2024-01-02,2", "2024-01-02,3", "2024-01-03,4"]


@pytest.fixture
def read(tmp_path):
    def read(rows, *monitors, chosen=()):
        (tmp_path / "rows.csv").write_text("\n".join(["ts,x", *rows]))
        monitors = parse_config(json.dumps({"monitors": monitors or [GAPS]})).monitors
        return read_events(tmp_path / "rows.csv", monitors, chosen, FileOptions(), Listener())

    return read


@pytest.mark.parametrize("order", [(0, 1, 2, 3), (3, 2, 1, 0), (3, 0, 1, 2)])
def test_any_order_gives_the_order_of_time(read, order):
    events = read([ROWS[position] for position in order]).events["a"]
    assert [event.measure.value for event in events] == [1, 2, 3, 4]


def test_bad_rows_are_told_by_line_and_a_mistyped_year_is_one(read, capsys):
    found = read([*ROWS, "2024-01-04,many", "2204-01-05,6"])
    assert len(found.events["a"]) == 4
    said = capsys.readouterr().err
    assert "rejected line 6" in said
    assert "rejected line 7" in said
    check_rows(found, "rows.csv", allow_rejects=False)
    assert "6 rows read: 4 used, 0 filtered, 2 rejected" in capsys.readouterr().out


def test_many_bad_rows_stop_the_load_unless_allowed(read):
    found = read(ROWS * 3 + ["2024-01-04,-1"] * 4)
    with pytest.raises(RarewatchError, match="25% of the rows are bad"):
        check_rows(found, "rows.csv", allow_rejects=False)
    check_rows(found, "rows.csv", allow_rejects=True)


def test_events_with_no_time_cannot_be_loaded(read, capsys):
    assert list(read(ROWS, GAPS, UNTIMED).events) == ["a"]
    assert "monitor b is left out: it has no `input.time`" in capsys.readouterr().err
    with pytest.raises(ConfigError, match="events with no time"):
        read(ROWS, GAPS, UNTIMED, chosen=["a", "b"])
    with pytest.raises(ConfigError, match="events with no time"):
        read(ROWS, UNTIMED)


def test_a_history_may_lack_what_explain_names(read, capsys):
    assert len(read(ROWS, GAPS | {"explain": ["lot"]}).events["a"]) == 4
    assert "does without" in capsys.readouterr().err


def test_monitors_of_two_topics_must_be_chosen(read):
    monitors = GAPS | {"topic": "one"}, GAPS | {"name": "b", "topic": "two"}
    with pytest.raises(ConfigError, match="--monitor"):
        read(ROWS, *monitors)
    assert list(read(ROWS, *monitors, chosen=["b"]).events) == ["b"]
    with pytest.raises(ConfigError, match="no monitor 'c'"):
        read(ROWS, *monitors, chosen=["c"])
