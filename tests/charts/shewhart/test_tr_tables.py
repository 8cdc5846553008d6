"""The t_r paper's Tables 1, 2, 3 and 5, and the t_r columns of its Table 6."""

import math

import pytest
from scipy import integrate, optimize, special, stats

from rarewatch_charts import GapBaseline, TrChart
from tests.support.reference import last_digits_off, rows

ROUNDING = 0.6
"""Half a digit, and a tenth for the cells that the paper's own solver tipped over the edge."""

# Cells further off than that. Each is checked below against adaptive quadrature instead.
MISPRINTED_DESIGNS = {
    ("frequentist", "100", "1", "upper"),
    ("frequentist", "500", "3", "upper"),
    ("frequentist", "1000", "1", "upper"),
    ("frequentist", "1000", "2", "upper"),
    ("frequentist", "1000", "3", "lower"),
    ("frequentist", "1000", "3", "upper"),
}
MISPRINTED_RUNS = {
    ("frequentist", "20", "1", "2", "sdcarl"),
    ("frequentist", "20", "1", "0.4", "sdcarl"),
    ("frequentist", "20", "2", "0.6", "sdcarl"),
    ("frequentist", "20", "2", "0.4", "sdcarl"),
    ("frequentist", "20", "3", "0.6", "sdcarl"),
    ("frequentist", "20", "3", "0.4", "sdcarl"),
    *((method, "inf", "1", shift, "aarl") for method in ("bayes", "frequentist") for shift in "53"),
}


def chart_of(method, size, r):
    size = float(size)
    baseline = GapBaseline.known(1.0) if size == math.inf else GapBaseline(size, size)
    return TrChart(baseline, int(r), method=method.replace("known", "bayes"), calibrate="mean")


def design_of(method, size, r):
    chart = chart_of(method, size, r)
    lower, upper = chart.limits.lower, chart.limits.upper
    if method != "bayes":
        return {"alpha": 2 * stats.gamma.cdf(lower, int(r)), "lower": lower, "upper": upper}
    lower, upper = lower / int(size), upper / int(size)
    alpha = 2 * stats.betaprime.cdf(lower, int(r), int(size))
    return {"alpha": alpha, "lower": lower, "upper": upper}


def run_of(method, size, r, shift):
    run = chart_of(method, size, r).run_length(float(shift))
    return {"aarl": run.mean, "sdcarl": run.sd}


def misses(name, keys, compute):
    found, cells = set(), 0
    for row in rows(name):
        key = tuple(row[k] for k in keys)
        for cell, value in compute(*key).items():
            cells += bool(row[cell])
            if row[cell] and last_digits_off(value, row[cell]) > ROUNDING:
                found.add((*key, cell))
    return found, cells


def test_tables_1_2_and_3():
    assert misses("tr_designs.csv", ("method", "size", "r"), design_of) == (MISPRINTED_DESIGNS, 321)


def test_tables_5_and_6():
    keys = ("method", "size", "r", "shift")
    assert misses("tr_run_lengths.csv", keys, run_of) == (MISPRINTED_RUNS, 648)


def independent(size, r, shift=1.0):
    """The frequentist design and its run length, with none of the code under test."""

    def limits(alpha):
        return special.gammaincinv(r, alpha / 2), special.gammainccinv(r, alpha / 2)

    def moment(alpha, shift, order):
        lower, upper = limits(alpha)

        def carl(z):
            return 1 / (
                special.gammainc(r, z * shift * lower) + special.gammaincc(r, z * shift * upper)
            )

        def weighted(z):
            log_density = size * math.log(size * z) - size * z - math.lgamma(size)
            return carl(z) ** order * math.exp(log_density) / z

        if size == math.inf:
            return carl(1.0) ** order
        return integrate.quad(weighted, 0.05, 6, points=[0.8, 1, 1.2], epsrel=1e-11, limit=200)[0]

    alpha = optimize.brentq(lambda alpha: moment(alpha, 1.0, 1) - 370.4, 0.001, 0.004, xtol=1e-14)
    (lower, upper), mean = limits(alpha), moment(alpha, shift, 1)
    sd = math.sqrt(max(moment(alpha, shift, 2) - mean**2, 0))
    return {"lower": lower, "upper": upper, "aarl": mean, "sdcarl": sd}


@pytest.mark.parametrize(("method", "size", "r", "cell"), sorted(MISPRINTED_DESIGNS))
def test_misprinted_designs(method, size, r, cell):
    expected = independent(float(size), int(r))[cell]
    assert design_of(method, size, r)[cell] == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(("method", "size", "r", "shift", "cell"), sorted(MISPRINTED_RUNS))
def test_misprinted_run_lengths(method, size, r, shift, cell):
    expected = independent(float(size), int(r), float(shift))[cell]
    assert run_of(method, size, r, shift)[cell] == pytest.approx(expected, abs=1e-3)
