import json
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
import yaml
from pytest import approx
from typer.testing import CliRunner

from rarewatch.cli import build_app
from rarewatch.model.errors import RarewatchError
from tests.support.tools import REFERENCE

GAPS = {"kind": "gaps", "value": "x"}


def run(*arguments):
    result = CliRunner().invoke(
        build_app(), ["diagnose", *map(str, arguments)], catch_exceptions=False
    )
    assert result.exit_code == 0
    return result.stdout


def streams(*arguments):
    return json.loads(run(*arguments, "--format", "json"))


@pytest.fixture
def files(tmp_path):
    """The arguments for a record of rows, or of plain values `x`, under a monitor's settings."""

    def write(rows, **settings):
        data, config = tmp_path / "data.jsonl", tmp_path / "config.yaml"
        rows = [row if isinstance(row, dict) else {"x": row} for row in rows]
        data.write_text("".join(f"{json.dumps(row)}\n" for row in rows))
        config.write_text(yaml.safe_dump({"monitors": [{"name": "solder", **settings}]}))
        return data, "-c", config

    return write


def test_the_coal_record_needs_no_configuration():
    (stream,) = streams(REFERENCE / "coal_gaps.csv")
    assert (stream["observations"], stream["evidence"]) == (190, "strong")
    assert stream["change"]["index"] == 124
    assert [fit["model"] for fit in stream["fits"]] == ["step", "trend"]
    [answer] = run(REFERENCE / "coal_gaps.csv").splitlines()
    assert "less frequent since observation 125" in answer
    assert "step (preferred)" in run(REFERENCE / "coal_gaps.csv", "--models")


def test_the_answer_comes_first_and_rises_before_falls(files):
    gaps = {"a": [10] * 40, "b": [1] * 20 + [30] * 20, "c": [10] * 20 + [1] * 20, "d": [10]}
    rows = [{"line": line, "x": x} for line, own in gaps.items() for x in own]
    tally, _, *sentences = run(*files(rows, input=GAPS, by="line")).splitlines()
    assert tally == "2 of 4 streams changed; 1 had too few observations to tell."
    assert [sentence.split("line ")[1][0] for sentence in sentences] == list("cbad")


def test_the_infections_fell_around_the_intervention(public_data):
    (stream,) = streams(public_data / "qicharts2_cdi.csv")
    change, before_intervention = stream["change"], 24
    assert change["interval"][0] <= before_intervention <= change["interval"][1]
    assert change["index"] == approx(before_intervention, abs=2)
    assert change["factor"] < 0.5


def test_each_stream_gets_its_times_or_a_plain_no(files):
    start = datetime(2026, 3, 1, 6, 30, tzinfo=UTC)
    hours = {"a": np.cumsum([0] + [10] * 30 + [0.5] * 30), "b": np.arange(41) * 10, "c": [0, 5]}
    rows = [
        {"line": line, "ts": (start + timedelta(hours=float(hour))).isoformat()}
        for line in hours
        for hour in hours[line]
    ]
    changed, steady, short = streams(
        *files(rows, input={"kind": "events", "time": "ts"}, by="line")
    )
    assert changed["stream"] == {"line": "a"}
    assert (changed["change"]["index"], changed["change"]["time"]) == (30, "2026-03-13T18:30:00Z")
    # At one defect every half hour, the rise most likely began a little before the first of them.
    assert "2026-03-13T18:00" < changed["change"]["began"] < "2026-03-13T18:30"
    assert "times as frequent since 13 March 2026 18:" in changed["message"]
    assert (steady["evidence"], steady["change"]) == ("none", None)
    assert steady["message"].endswith("line b show no evidence of a change in 40 observations.")
    assert (short["evidence"], short["fits"]) == ("too_few", [])


@pytest.mark.parametrize("baseline", [{"rate": 0.1}, {"prior": {"shape": 50, "rate": 500}}])
def test_a_stated_baseline_shows_a_record_that_was_bad_from_the_start(files, baseline):
    assert streams(*files([2.0] * 40, input=GAPS))[0]["change"] is None
    (stream,) = streams(*files([2.0] * 40, input=GAPS, baseline=baseline))
    assert stream["change"]["index"] == 0
    assert stream["change"]["factor"] == approx(5, rel=0.12)


def test_a_stated_shape_is_used_where_the_rate_is_unknown(files):
    gaps = (np.random.default_rng(1).weibull(5, 60) * np.repeat([10, 7.5], 30)).tolist()
    assert streams(*files(gaps, input=GAPS))[0]["evidence"] == "none"
    change = streams(*files(gaps, input=GAPS, model={"weibull": 5}))[0]["change"]
    assert change["index"] == approx(30, abs=3)
    assert change["factor"] == approx(10 / 7.5, rel=0.1)


def test_two_steps_in_counts(files):
    counts = json.loads((REFERENCE / "change_point_counts.json").read_text())["two_steps"]
    arguments = files(counts, input={"kind": "counts", "value": "x"}, baseline={"rate": 20})
    change = streams(*arguments)[0]["change"]
    assert (change["model"], change["index"], change["second_index"]) == ("two_steps", 33, 48)
    assert "changed twice" in run(*arguments)


def test_good_units_after_the_last_failure_count(files):
    units = ([False] * 4 + [True]) * 20 + [False] * 400
    change = streams(*files(units, input={"kind": "units", "failed": "x"}))[0]["change"]
    assert change["index"] == 20
    assert change["factor"] < 0.1


@pytest.mark.parametrize("worse", ["up", "down"])
def test_measurements_are_lower_whichever_way_is_worse(files, worse):
    values = np.random.default_rng(2).normal(np.repeat([50, 47], 40)).tolist()
    table = run(*files(values, input={"kind": "measurements", "value": "x"}, worse=worse))
    assert "standard deviations lower since observation 41" in table


def months(counts):
    return [{"month": f"{2022 + i // 12}-{i % 12 + 1:02}-01", "x": x} for i, x in enumerate(counts)]


MONTHLY = {"kind": "counts", "value": "x", "time": "month"}


def test_a_row_of_counts_holds_the_period_that_starts_at_its_date(files):
    (stream,) = streams(*files(months([2, 3, 1] * 12 + [30] * 6), input=MONTHLY))
    assert stream["message"].endswith("times as frequent since January 2025.")
    assert stream["change"]["time"] == "2024-12-01T00:00:00Z"
    assert stream["change"]["time_interval"] == ["2025-01-01T00:00:00Z", "2025-02-01T00:00:00Z"]


def test_units_are_counted_whether_they_passed_or_failed(files):
    units = ([False] * 49 + [True]) * 5 + [False] * 50 + [False, False, True] * 10
    (stream,) = streams(*files(units, input={"kind": "units", "failed": "x"}))
    low, high = stream["change"]["unit_interval"]
    assert 290 < low <= 301 <= high < 310
    assert f"since about the 300th unit (80%: {low} to {high})." in stream["message"]


def test_an_outbreak_that_ended_has_both_dates(files):
    start = datetime(2025, 1, 1, tzinfo=UTC)
    days = np.sort([*np.arange(365.0), *np.linspace(200.5, 204.5, 40)])
    rows = [{"ts": (start + timedelta(day)).isoformat()} for day in days]
    (stream,) = streams(*files(rows, input={"kind": "events", "time": "ts"}))
    change = stream["change"]
    assert (stream["evidence"], change["model"]) == ("strong", "episode")
    assert change["factor"] == approx(11, rel=0.25)
    for key, day in (("began", 200.5), ("ended", 204.5)):
        assert (datetime.fromisoformat(change[key]) - start) / timedelta(1) == approx(day, abs=0.5)
    assert "times as frequent from 20 July 2025 " in stream["message"]
    assert "back at their old level since 24 July 2025 " in stream["message"]


def test_one_bad_month_is_an_outbreak(files):
    arguments = files(months([2, 3, 1] * 6 + [30] + [2, 3, 1] * 6), input=MONTHLY)
    assert "from July 2023, and have been back at their old level since August 2023." in run(
        *arguments
    )


def test_weak_evidence_is_called_weak(files):
    (stream,) = streams(*files([10.0] * 20 + [3.7] * 20, input=GAPS))
    assert stream["evidence"] == "weak"
    assert stream["message"].endswith("so this may be chance.")


def test_a_label_cannot_steer_the_terminal(files):
    rows = [{"x": 1, "line": "[red]\x1b[2J"}] * 5
    assert "line [red]\\x1b[2J show" in run(*files(rows, input=GAPS, by="line"))


def test_a_file_with_no_usable_row_is_an_error(files):
    with pytest.raises(RarewatchError, match=r"nothing to diagnose.*2 rejected"):
        run(*files([-1, -2], input=GAPS))
