import math

import pytest
from pytest import approx

from rarewatch.model.errors import ConfigError
from rarewatch_charts.baselines import CountBaseline, GapBaseline, NormalBaseline
from tests.support.engine import monitors


def configured(kind, chart, **settings):
    source = {"kind": kind, "failed" if kind == "units" else "value": "x"}
    return monitors({"input": source, "charts": [chart], **settings})[0]


@pytest.mark.parametrize(
    ("kind", "keys", "baseline", "sides", "shift"),
    [
        ("gaps", {}, GapBaseline.known(1), "worse", 2.4),
        ("gaps", {"direction": "better"}, GapBaseline.known(1), "better", 1 / 2.4),
        ("gaps", {"shift": 0.5}, GapBaseline.known(1), "better", 0.5),
        ("counts", {}, CountBaseline.known(25), "worse", 1.2),
        ("counts", {}, CountBaseline.known(0.1), "worse", 2.4),
        ("measurements", {"shift": 0.5}, NormalBaseline.known(0, 1), "worse", 0.5),
        ("measurements", {"shift": -2}, NormalBaseline.known(0, 1), "better", -2),
        (
            "measurements",
            {"k": 0.5, "direction": "better"},
            NormalBaseline.known(0, 1),
            "better",
            -1,
        ),
    ],
)
def test_the_shift_and_the_direction(kind, keys, baseline, sides, shift):
    monitor = configured(kind, {"type": "cusum", **keys})
    (chart,), _ = monitor.design(baseline)
    assert (monitor.charts[0].watches(monitor.family), chart.sides) == (sides, sides)
    assert chart.design_shift == approx(shift)


def test_losses_replace_calibration():
    keys = {"losses": {"false_alarm": 2, "missed_change": 10}, "prior_odds": 0.004}
    monitor = configured("gaps", {"type": "cusum", **keys})
    assert not monitor.charts[0].calibrated
    assert monitor.design(GapBaseline.known(1))[0][0].limits.cutoff == approx(math.log(0.02))


@pytest.mark.parametrize("end", [None, math.inf])
def test_an_interval_may_be_open(end):
    monitor = configured("gaps", {"type": "composite_cusum", "out_of_control": [2, end]})
    assert monitor.charts[0].watches(monitor.family) == "worse"


@pytest.mark.parametrize(
    ("kind", "chart", "keys", "cause"),
    [
        ("gaps", "cusum", {"shift": 1}, "is no change"),
        ("gaps", "cusum", {"shift": -2}, "multiplies the rate"),
        ("measurements", "cusum", {"shift": 0}, "is no change"),
        ("gaps", "cusum", {"shift": 2, "direction": "better"}, "mirror image is a shift of 0.5"),
        ("gaps", "cusum", {"cutoff": 3}, "less than 0"),
        ("gaps", "cusum", {"cutoff": -3, "h": 4}, "both set the limit"),
        ("gaps", "cusum", {"cutoff": -3, "arl0": 100}, "both set the limit"),
        ("gaps", "cusum", {"h": 3, "prior_odds": 0.1}, "both set the limit"),
        (
            "gaps",
            "cusum",
            {"losses": {"false_alarm": 1, "missed_change": 5}},
            "before any evidence",
        ),
        ("counts", "cusum", {"k": -1}, "k must be above 0"),
        ("units", "composite_cusum", {}, "cannot watch units"),
        ("gaps", "composite_cusum", {"prior": {"mean": 0, "sd": 1}}, "`shape` and `rate`"),
        ("gaps", "composite_cusum", {"in_control": [2, 3]}, "must include 1"),
        ("gaps", "composite_cusum", {"in_control": [0, None]}, "covers every shift"),
        ("gaps", "composite_cusum", {"out_of_control": [3, 2]}, "from a lower shift"),
        ("gaps", "composite_cusum", {"in_control": [0, 2], "out_of_control": [1.5, 4]}, "overlaps"),
        ("gaps", "ewma", {}, "watches counts"),
        ("counts", "ewma", {"width": 3, "arl0": 100}, "both set the limit"),
    ],
)
def test_an_impossible_chart_is_refused_with_the_cause(kind, chart, keys, cause):
    with pytest.raises(ConfigError, match=cause):
        configured(kind, {"type": chart, **keys})


def test_a_model_without_a_cusum_names_the_charts_that_it_has():
    with pytest.raises(ConfigError, match="name cqc"):
        monitors({"input": {"kind": "gaps", "value": "x"}, "model": "rayleigh_mixture"})
