"""`--volume`, wherever a file is read. The line makes four times as much, and is no worse."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import rarewatch
from rarewatch.cli import build_app
from rarewatch.model.errors import ConfigError
from tests.support.engine import HOUR, NOON

CHANCE = 0.001
MONITOR = {
    "name": "solder",
    "input": {"kind": "events", "time": "ts"},
    "volume": {"quantity": "units"},
    "baseline": {"size": 100},
    "false_alarm_every": "100y",
}


@pytest.fixture
def frames(tmp_path, monkeypatch):
    made = np.repeat([250, 1000], 600)
    ends = NOON + HOUR * np.arange(len(made))
    units = np.cumsum(np.random.default_rng(1).exponential(1 / CHANCE, 900))
    units = units[units < made.sum()]
    times = np.interp(units, np.cumsum(made), ends)
    defects, output = pd.DataFrame({"ts": times}), pd.DataFrame({"ts": ends, "units": made})
    monkeypatch.chdir(tmp_path)
    defects.to_csv("defects.csv", index=False)
    output.to_csv("output.csv", index=False)
    (tmp_path / "c.yaml").write_text(json.dumps({"monitors": [MONITOR]}))
    return defects, output


def run(command):
    done = CliRunner().invoke(build_app(), command.split(), catch_exceptions=False)
    return json.loads(done.stdout)


def test_diagnose(frames):
    (in_time,) = run("diagnose defects.csv --format json")
    (in_units,) = run("diagnose defects.csv -c c.yaml --volume output.csv --format json")
    assert (in_time["evidence"], in_units["evidence"]) == ("strong", "none")
    assert in_units["observations"] == pytest.approx(len(frames[0]), abs=2)


def test_design(frames):
    designs = run("design -c c.yaml --data defects.csv --volume output.csv --format json")
    ppm = re.search(r"([\d,]+) ppm", json.dumps(designs[0]))[1].replace(",", "")
    assert float(ppm) == pytest.approx(1e6 * CHANCE, rel=0.2)
    with pytest.raises(ConfigError, match="give both"):
        run("design -c c.yaml --volume output.csv")


def test_python_takes_a_path_or_a_frame(frames):
    defects, output = frames
    by_path = rarewatch.replay("defects.csv", "c.yaml", volume="output.csv")
    by_frame = rarewatch.replay(defects, MONITOR, volume=output)
    assert by_path.summary == by_frame.summary
    assert by_path.summary["used"] == len(defects) + len(output)
    assert "worse" in [alarm["direction"] for alarm in rarewatch.replay(defects).alarms]
    assert not [a for a in by_path.alarms + by_frame.alarms if a["direction"] == "worse"]
