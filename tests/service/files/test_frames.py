"""`rarewatch.replay`, on files and on the frames of pandas and Polars."""

import subprocess
import sys
from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import polars as pl
import pytest

import rarewatch
from rarewatch.model.errors import ConfigError
from tests.service.files.test_cases import CASES

FRAMES = {
    "pandas": pd.read_csv,
    "pandas, with dates as the index": lambda path: pd.read_csv(
        path, index_col=0, parse_dates=True
    ),
    "pandas, with nullable types": lambda path: pd.read_csv(path).convert_dtypes(),
    "polars": lambda path: pl.read_csv(path, try_parse_dates=True),
    "polars, lazy": pl.scan_csv,
}


@pytest.mark.parametrize(
    "name", ["blank_means_zero.csv", "outcome_ignored.csv", "count_always_one.csv"]
)
@pytest.mark.parametrize("frame", FRAMES)
def test_a_frame_gives_what_its_file_gives(frame, name):
    expected, result = rarewatch.replay(CASES / name), rarewatch.replay(FRAMES[frame](CASES / name))
    assert result.alarms
    assert (result.config, result.records) == (expected.config, expected.records)


def test_the_result_makes_frames_and_its_configuration_runs_again(tmp_path):
    result = rarewatch.replay(str(CASES / "column_per_line.csv"))
    for library in (pd, pl):
        assert len(library.DataFrame(result.streams)) == 3
        assert "line_2" in list(library.DataFrame(result.alarms)["monitor"])
        assert len(library.DataFrame(result.records)) == len(result.records)
    assert rarewatch.replay(CASES / "column_per_line.csv", result.config).records == result.records


def test_a_configuration_as_a_dict_or_a_path(tmp_path):
    frame = pd.DataFrame({"line": [7, 7, 8], "x": [1.5, None, 2.0]})
    monitor = {"by": ["line"], "where": {"line": 7}, "input": {"kind": "gaps", "value": "x"}}
    path = tmp_path / "c.yaml"
    path.write_text(
        "monitors: [{name: a, by: line, where: {line: 7}, input: {kind: gaps, value: x}}]"
    )
    for config in (monitor, {"monitors": [{"name": "a", **monitor}]}, path):
        result = rarewatch.replay(frame, config)
        assert [stream["stream"] for stream in result.streams] == [{"line": "7"}]
        assert [(r["place"], r["code"]) for r in result.rejects] == [("row 1", "missing_field")]
    with pytest.raises(ConfigError, match=r"^config: monitors\[0\].inpt: .*did you mean `input`"):
        rarewatch.replay(frame, {"monitors": [{"name": "a", "inpt": {}}]})
    with pytest.raises(ConfigError, match="pandas or Polars"):
        rarewatch.replay([1, 2, 3])


@pytest.mark.parametrize("library", [pd, pl])
def test_durations_and_zones(library):
    gaps = library.DataFrame({"gap": [timedelta(hours=hours) for hours in (1, 30, 5)]})
    assert rarewatch.replay(gaps).streams[0]["unit"] == "hours"
    times = [datetime(2026, 3, day, 12, tzinfo=UTC) for day in (1, 2, 9)]
    (stream,) = rarewatch.replay(library.DataFrame({"at": times})).streams
    assert stream["last_time"] == times[-1].timestamp()


MONTHS = pd.period_range("2025-01", periods=6, freq="M")
DEFECTS = [3, 0, 5, 2, 4, 1]


def objects(values):
    return pd.Series(list(values), dtype=object)


@pytest.mark.parametrize(
    "frame",
    [
        pd.DataFrame({"month": MONTHS, "defects": DEFECTS}),
        pd.DataFrame({"defects": DEFECTS}, MONTHS),
        pd.DataFrame({"month": pd.Categorical(MONTHS), "defects": objects(np.array(DEFECTS))}),
        pd.DataFrame(
            {
                "month": objects(MONTHS.to_timestamp().to_numpy("datetime64[ns]")),
                "defects": objects(np.array(DEFECTS, np.float32)),
            }
        ),
    ],
    ids=["periods", "periods as the index", "numpy integers", "numpy times and floats"],
)
def test_periods_and_numpys_scalars(frame):
    result = rarewatch.replay(frame)
    assert result.config["monitors"][0]["input"]["value"] == "defects"
    assert result.summary["used"] == 6
    assert result.streams[0]["last_time"] == datetime(2025, 6, 1, tzinfo=UTC).timestamp()


def test_a_frames_own_time_zone_is_the_plants():
    times = pd.to_datetime(["2026-03-01 12:00", "2026-03-09 07:00"]).tz_localize("Asia/Tokyo")
    (monitor,) = rarewatch.replay(pd.DataFrame({"at": times})).config["monitors"]
    assert monitor["input"]["timezone"] == "Asia/Tokyo"


def test_importing_the_package_imports_no_library():
    code = "import rarewatch, sys; print(*{name.split('.')[0] for name in sys.modules})"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert {"numpy", "pydantic", "narwhals", "pandas", "yaml"}.isdisjoint(loaded.stdout.split())
