import json

import pytest
import yaml
from pytest import approx
from typer.testing import CliRunner

from rarewatch.cli import build_app
from rarewatch.model.errors import ConfigError, RarewatchError
from tests.support.processes import PROCESSES
from tests.support.tools import REFERENCE

EVENTS = {"kind": "events", "time": "t"}
DOUBLING = [{"type": "cusum", "shift": 2}]
HOUR, DAY = 3600, 86400


@pytest.fixture
def design(tmp_path):
    """Run the command on one monitor, and return what it printed."""

    def run(*arguments, **monitor):
        config = tmp_path / "config.yaml"
        config.write_text(yaml.safe_dump({"monitors": [{"name": "solder", **monitor}]}))
        arguments = ["design", "-c", str(config), *map(str, arguments)]
        result = CliRunner().invoke(build_app(), arguments, catch_exceptions=False)
        assert result.exit_code == 0, result.output
        run.stderr = result.stderr
        return json.loads(result.stdout) if "json" in arguments else " ".join(result.stdout.split())

    return run


def test_json_of_a_known_baseline(design):
    arguments = "--format", "json", "--shift", 2, "--streams", 1000
    (chart,) = design(*arguments, input=EVENTS, baseline={"rate": 0.1}, charts=DOUBLING)
    assert (chart["monitor"], chart["stream"], chart["chart"]) == ("solder", {}, "cusum")
    assert chart["limits"] == {"cutoff": approx(-3.8619, abs=2e-4)}
    assert chart["observations_per_false_alarm"] == approx(370.4)
    assert chart["seconds_per_false_alarm"] == approx(3704 * HOUR)
    assert chart["false_alarms_per_month"] == approx(1000 * 720 / 3704)
    calm, doubled = chart["run_length"]
    assert (calm["shift"], calm["mean"], calm["sd"]) == (1, approx(370.4), 0)
    assert (doubled["mean"], doubled["seconds"]) == approx((18.71, 18.71 * 5 * HOUR), rel=1e-3)


def test_the_table_speaks_plainly(design):
    text = design("--streams", 1000, input=EVENTS, baseline={"rate": 0.1}, charts=DOUBLING)
    assert "a false alarm about every 370 defects, or 150 days" in text
    assert "doubles 18.7 defects 3.9 days" in text
    assert "1,000 such streams: about 190 false pages a month" in text
    assert "ARL" not in text


def test_a_learned_baseline_needs_no_data(design):
    charts = [*DOUBLING, {"type": "tr"}]
    cusum, tr = design("--format", "json", "--shift", 2, input=EVENTS, charts=charts)
    assert cusum["limits"]["cutoff"] == approx(-4.505, abs=1e-3)
    assert cusum["run_length"][1]["mean"] == approx(29.6, abs=0.1)
    assert cusum["seconds_per_false_alarm"] is None
    assert tr["relative_limits"]
    assert tr["limits"]["center"] == approx(30 * (2 ** (1 / 30) - 1))


@pytest.mark.parametrize("option", [("--rate", 0.1), ("--pace", "10h")])
def test_a_time_budget_is_applied_once_the_pace_is_given(design, option):
    monitor = {"input": EVENTS, "false_alarm_every": "90d"}
    assert "false_alarm_every is not applied" in design(**monitor)
    worse, _ = design("--format", "json", *option, **monitor)
    assert worse["seconds_per_false_alarm"] == approx(90 * DAY, rel=0.01)


@pytest.mark.parametrize("model", PROCESSES)
@pytest.mark.parametrize("baseline", [{"size": 30}, {"size": 5}])
def test_every_model_can_be_designed_without_data(design, model, baseline):
    process = PROCESSES[model]
    chart = {"shifted_exponential": "scale"}.get(model, "cqc" if "mixture" in model else "cusum")
    monitor = {"input": process.input, "model": process.model, "charts": [{"type": chart}]}
    (found,) = design("--format", "json", "--shift", 2, baseline=baseline, **monitor)
    assert found["model"] == model
    points = found["observations_per_false_alarm"] / found["observations_per_point"]
    assert 370 <= points < 420


def test_data_supply_the_baseline(design, tmp_path):
    data = tmp_path / "coal.csv"
    data.write_text("\n".join(["x", *(REFERENCE / "coal_gaps.csv").read_text().split()[4:]]))
    (chart,) = design(
        *("--format", "json", "--data", data),
        input={"kind": "gaps", "value": "x"},
        baseline={"size": 27, "prior": {"shape": 35, "rate": 3295}},
        charts=[{"type": "tr", "calibrate": "mean"}],
    )
    assert chart["limits"] == approx(
        {"lower": 0.15833, "center": 73.987, "upper": 728.43}, rel=1e-4
    )
    assert chart["run_length"][0]["mean"] == approx(370.4)


def test_each_stream_has_its_own_design_and_short_ones_are_named(design, tmp_path):
    data = tmp_path / "events.csv"
    lines = {"a": (HOUR, 40), "b\x1b[2J": (DAY, 40), "c": (DAY, 9)}
    rows = [
        f"{1e9 + gap * n:.0f},{line}" for line, (gap, size) in lines.items() for n in range(size)
    ]
    data.write_text("\n".join(["t,line", *rows]))
    monitor = {"input": EVENTS, "by": ["line"], "charts": DOUBLING}
    found = design("--format", "json", "--data", data, **monitor)
    assert [each["stream"]["line"] for each in found] == list(lines)[:2]
    assert [each["seconds_per_false_alarm"] for each in found] == approx(
        [370.4 * HOUR, 370.4 * DAY]
    )
    assert "no baseline for 1 of 3 streams: the longest has 8 observations" in design.stderr
    assert "\x1b" not in design("--data", data, **monitor)
    with pytest.raises(RarewatchError, match="the baseline's size is 50"):
        design("--data", data, baseline={"size": 50}, **monitor)


def test_cqc_has_a_run_length_per_side_and_published_limits_show_their_true_rate(design):
    monitor = {
        "input": {"kind": "inspections", "quantity": "q", "defects": "d"},
        "unit": "metres",
        "model": "rayleigh_mixture",
        "baseline": {"rates": [0.0002, 0.0002], "weight": 0.375},
        "charts": [{"type": "cqc", "limits": "published", "alpha": 0.0027}],
    }
    (chart,) = design("--format", "json", **monitor)
    calm = chart["run_length"][0]
    assert 1 / calm["worse"] == approx(0.0051, abs=5e-5)
    assert 1 / chart["observations_per_false_alarm"] == approx(
        1 / calm["worse"] + 1 / calm["better"]
    )
    assert calm["inspected"] == approx(calm["mean"] * 4431.13, rel=1e-5)
    text = design(**monitor)
    assert "(ALI): 688,000 metres" in text
    assert "the rate shown is the true one" in text


def test_where_downward_is_worse_the_paging_chart_is_shown_for_a_fall(design):
    text = design(input={"kind": "measurements", "value": "x"}, worse="down")
    paging = text.split("Chart cusum_better")[0]
    assert "for the worse, and pages." in paging
    assert "falls by 1 sd" in paging


def test_the_report_holds_the_curves(design, tmp_path):
    design("--report", tmp_path / "out.html", input=EVENTS)
    assert '"curve":[{"shift":' in (tmp_path / "out.html").read_text().replace(" ", "")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("--shift", 0), "above 0"),
        (("--shift", "nan"), "out of range"),
        (("--rate", -1), "above 0"),
        (("--rate", 1, "--data", "x.csv"), "supplies the rate"),
        (("--pace", "often"), "no duration"),
        (("--pace", "0"), "out of range"),
        (("--report", "no/such/folder.html"), "folder that exists"),
    ],
)
def test_mistakes_are_named(design, arguments, cause):
    with pytest.raises(ConfigError, match=cause):
        design(*arguments, input=EVENTS)


def test_an_adaptive_stream_is_described_young_and_mature(design):
    options = {"input": EVENTS, "baseline": "adaptive", "charts": [{"type": "cusum"}]}
    young, mature = design("--format", "json", "--shift", 1.5, **options)
    assert (young["learned"], mature["learned"]) == (30, 1000)
    assert young["observations_per_false_alarm"] == mature["observations_per_false_alarm"]
    assert young["run_length"][1]["wait"] > mature["run_length"][1]["wait"]
    assert young["run_length"][1]["missed"] > mature["run_length"][1]["missed"]


@pytest.mark.parametrize("source", [EVENTS, {**EVENTS, "window": "1h"}])
@pytest.mark.parametrize("baseline", ["adaptive", {"size": 100}])
def test_a_monitor_with_volume_is_described_in_units(design, source, baseline):
    options = {"input": source, "baseline": baseline, "volume": {"quantity": "made"}}
    assert "1 in 5,000 units (200 ppm)" in design("--rate", 0.0002, "--shift", 3, **options)


@pytest.mark.parametrize(
    "source",
    [
        {"kind": "units", "failed": "x"},
        {"kind": "counts", "value": "x"},
        {"kind": "measurements", "value": "x"},
    ],
)
def test_every_kind_of_adaptive_stream_keeps_its_arl0(design, source):
    options = {"input": source, "baseline": "adaptive", "charts": [{"type": "cusum", "arl0": 500}]}
    for age in design("--format", "json", "--shift", 2, **options):
        assert age["observations_per_false_alarm"] == approx(500, rel=0.02)
