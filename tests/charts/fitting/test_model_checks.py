import json

import numpy as np
import pytest
from scipy import optimize, stats

from benchmarks.shewhart import points_per_false_alarm
from rarewatch_charts import (
    CChart,
    CountBaseline,
    GapBaseline,
    NormalBaseline,
    Sample,
    UnitBaseline,
    learn_counts,
    learn_gaps,
)
from rarewatch_charts.fitting import check_fit, fit_dispersion, fit_weibull_shape


def reasons(result):
    return [finding.reason for finding in result[1]]


def share(draw, learn, reason, samples=200):
    rng = np.random.default_rng(7)
    return np.mean([reason in reasons(learn(draw(rng))) for _ in range(samples)])


@pytest.mark.parametrize("scale", [1e-9, 1.0, 1e12])
def test_the_weibull_shape_is_scipys(scale):
    gaps = np.random.default_rng(0).weibull(0.6, 50)
    expected = stats.weibull_min.fit(gaps, floc=0)[0]
    assert fit_weibull_shape(Sample(gaps * scale)) == pytest.approx(expected, rel=1e-4)


def test_the_dispersion_maximises_the_likelihood():
    counts = [0, 9, 1, 4, 14, 0, 2, 2]
    best = optimize.minimize_scalar(
        lambda d: -stats.nbinom.logpmf(counts, 1 / d, 1 / (1 + 4 * d)).sum(), bounds=(0.1, 9)
    )
    assert fit_dispersion(Sample(counts)) == pytest.approx(best.x, rel=1e-4)


@pytest.mark.parametrize(
    "gaps", [[0.0] * 29 + [5.0], [3.0] * 30, [0.0, 1.0] * 15, [1e-300, 1e300] * 15]
)
def test_zeros_and_ties_do_not_break_a_fit(gaps):
    baseline, _ = learn_gaps(Sample(gaps), "fit")
    assert 0.1 <= baseline.power <= 20
    assert 0 < baseline.level < np.inf


def exponential(rng):
    return rng.exponential(10, 30)


def bare_dates(rng, mean):
    return np.diff(np.floor(np.cumsum(rng.exponential(mean, 101))))


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng: Sample(exponential(rng)),
        lambda rng: Sample([*exponential(rng), 500.0]),
        lambda rng: Sample([*exponential(rng), 1e-9]),
        lambda rng: Sample(bare_dates(rng, 10), resolution=1.0),
        lambda rng: Sample(bare_dates(rng, 0.7), resolution=1.0),
        lambda rng: Sample(bare_dates(rng, 2)),
    ],
    ids=["plain", "a stoppage", "a doubled event", "dates", "many a day", "undeclared dates"],
)
def test_what_is_not_bursty(draw):
    assert share(draw, learn_gaps, "bursty", samples=1000) <= 0.04


def test_what_is_bursty():
    assert share(lambda rng: Sample(rng.weibull(0.6, 30)), learn_gaps, "bursty") > 0.8
    sample = Sample(np.random.default_rng(1).weibull(0.6, 100))
    chosen, insisted = learn_gaps(sample), learn_gaps(sample, 1.0)
    assert (chosen[0].model, chosen[0].fitted_from, reasons(chosen)) == ("weibull", 100, ["bursty"])
    assert (insisted[0].model, reasons(insisted)) == ("exponential", ["bursty"])
    assert "model: auto" in insisted[1][0].message


def test_the_gpu_trace_is_bursty(public_data):
    events = json.loads((public_data / "gpu_fault_trace.json").read_text())
    gaps = np.diff(sorted(e["event_time"] for e in events if e["event_type"] == "fault_start"))
    assert "bursty" in reasons(learn_gaps(Sample(gaps[:30])))
    assert fit_weibull_shape(Sample(gaps[gaps > 0])) == pytest.approx(0.62, abs=0.01)


@pytest.mark.parametrize("mean", [0.2, 4, 500])
def test_what_is_not_overdispersed(mean):
    def draw(rng):
        exposures = rng.lognormal(0, 1, 30)
        counts = rng.poisson(mean * exposures)
        counts[3] += 50
        return Sample(counts, exposures)

    assert share(draw, learn_counts, "overdispersed") <= 0.04


def test_what_is_overdispersed():
    def draw(rng):
        return Sample(rng.negative_binomial(1, 0.2, 30))

    assert share(draw, learn_counts, "overdispersed") > 0.95
    insisted = learn_counts(draw(np.random.default_rng(1)), 0.0)
    assert (insisted[0].model, reasons(insisted)) == ("poisson", ["overdispersed"])


@pytest.mark.parametrize(
    ("truth", "size", "within"),
    [
        (stats.expon(), 30, 0.05),
        (stats.weibull_min(0.6), 100, 0.1),
        (stats.nbinom(1, 0.2), 100, 0.15),
    ],
    ids=["exponential", "bursty", "overdispersed"],
)
def test_auto_keeps_the_stated_rate(truth, size, within):
    achieved, _ = points_per_false_alarm(truth, size, streams=3000 if size == 30 else 600)
    assert achieved == pytest.approx(370.4, rel=within)


def test_a_dispersion_fitted_to_few_counts_keeps_the_rate():
    truth = stats.nbinom(1, 0.2)
    samples = truth.rvs((600, 30), random_state=np.random.default_rng(3))
    charts = [CChart(learn_counts(Sample(counts), "fit")[0]) for counts in samples]
    chances = truth.sf([chart.limits.upper for chart in charts])
    assert chances.mean() == pytest.approx(1 / 370.4, abs=3 * stats.sem(chances))


def test_a_poisson_limit_on_overdispersed_counts():
    truth = stats.nbinom(1, 0.2)
    assert truth.sf(CChart(CountBaseline.known(4)).limits.upper) == pytest.approx(0.069, abs=5e-4)
    assert truth.sf(CChart(CountBaseline.known(4, dispersion=1.0)).limits.upper) < 0.0027


@pytest.mark.parametrize(
    ("kind", "good", "bad"),
    [
        (GapBaseline, stats.expon(), stats.uniform(5, 2)),
        (NormalBaseline, stats.norm(), stats.lognorm(1.5)),
        (NormalBaseline, stats.binom(12, 0.5), stats.cauchy()),
        (UnitBaseline, stats.geom(0.4), stats.poisson(50)),
    ],
)
def test_poor_fit(kind, good, bad):
    def learn(sample):
        return None, check_fit(kind.learn(sample), sample)

    assert (
        share(lambda rng: Sample(good.rvs(size=100, random_state=rng)), learn, "poor_fit") <= 0.01
    )
    assert (
        share(lambda rng: Sample(bad.rvs(size=100, random_state=rng)), learn, "poor_fit", 30) > 0.9
    )


def test_counts_that_are_too_steady():
    assert reasons(learn_counts(Sample([99, 100, 101] * 10))) == ["poor_fit"]


def test_a_prior_lends_its_rate_to_another_shape():
    sample = Sample(np.random.default_rng(1).weibull(0.6, 100))
    baseline, _ = learn_gaps(sample, "fit", GapBaseline.prior(1e6, 2e6))
    assert baseline.power == fit_weibull_shape(sample)
    assert baseline.level == pytest.approx(0.5, rel=1e-3)
