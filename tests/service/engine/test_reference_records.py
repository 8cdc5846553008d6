"""The published worked examples, through the whole engine."""

import csv

import pytest

from tests.support.engine import Bench
from tests.support.tools import REFERENCE

GAPS = {"kind": "gaps", "value": "x"}
INSPECTIONS = {"kind": "inspections", "quantity": "quantity", "defects": "defects", "at": "at"}
COAL = [float(line) for line in (REFERENCE / "coal_gaps.csv").read_text().split()[1:]]
PRIOR = {"prior": {"shape": 35, "rate": 3295}}


def inspections():
    with (REFERENCE / "cqc_inspections.csv").open() as file:
        return [{k: v for k, v in row.items() if v} for row in csv.DictReader(file)]


@pytest.mark.parametrize(
    ("prior", "chart", "limits", "worse", "better"),
    [
        (PRIOR, {}, (0.15833, 728.43), [50], [104, 107, 121, 123, 126, 128, 152, 157, 158, 159]),
        ({}, {}, (0.19806, 882.30), [50], [104, 123, 126, 152, 157, 158, 159]),
        (
            {},
            {"method": "frequentist"},
            (0.15004, 815.30),
            [50],
            [104, 107, 123, 126, 152, 157, 158, 159],
        ),
        (PRIOR, {"r": 2}, (5.9046, 991.88), [25], [52, 53, 61, 62, 63, 64, 76, 79, 80]),
    ],
)
def test_coal_mining_record(prior, chart, limits, worse, better):
    charts = [{"type": "tr", "calibrate": "mean", **chart}]
    bench = Bench(input=GAPS, baseline={"size": 27, **prior}, charts=charts).values(COAL[3:])

    (baseline,) = bench.of("baseline")
    assert baseline.index == 27
    found = baseline.limits["tr"]
    assert (found["lower"], found["upper"]) == pytest.approx(limits, rel=5e-5)
    for direction, points in (("worse", worse), ("better", better)):
        indices = [signal.index for signal in bench.of("signal", direction=direction)]
        assert indices == [27 + chart.get("r", 1) * point for point in points]


def test_inspections_carry_the_rest_of_a_sample_over():
    bench = Bench(input=INSPECTIONS, baseline={"rate": 0.0002}, charts=[{"type": "cqc"}])
    assert bench.send(*inspections()).gaps == pytest.approx([1800.6, 250, 22246, 8773.4])


def test_cqc_signals_better_before_the_defect_and_once():
    bench = Bench(
        input=INSPECTIONS,
        model="rayleigh_mixture",
        baseline={"rates": [0.0004, 0.0002], "weight": 0.375},
        charts=[{"type": "cqc", "limits": "published", "tau": 0.01, "alpha": 0.0027}],
    )
    seen = []
    for number, row in enumerate(inspections(), 1):
        signals = bench.send(row).of("signal")[len(seen) :]
        seen += [(number, s.direction, s.index, round(s.statistic)) for s in signals]
    assert seen == [(6, "worse", 2, 250), (39, "better", 3, 13200)]
