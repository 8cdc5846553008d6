import numpy as np
import pytest
from pydantic import TypeAdapter, ValidationError

from rarewatch.config import parse_config
from rarewatch.config.baseline import BaselineConfig, Model
from rarewatch_charts import (
    CountBaseline,
    DegenerateSampleError,
    GapBaseline,
    MixtureBaseline,
    NormalBaseline,
    Sample,
    ShiftedBaseline,
    UnitBaseline,
)

GAMMA = {"shape": 2, "rate": 50}
BURSTS = Sample(np.random.default_rng(1).weibull(0.5, 30).tolist())


def read(keys, model=None):
    return BaselineConfig.model_validate(keys), TypeAdapter(Model | None).validate_python(model)


@pytest.mark.parametrize(
    ("family", "model", "keys", "expected"),
    [
        ("gaps", None, {"rate": 0.1}, GapBaseline.known(0.1)),
        ("gaps", "auto", {"rate": 0.1}, GapBaseline.known(0.1)),
        ("gaps", {"weibull": 1.5}, {"rate": 0.1}, GapBaseline.known(0.1, 1.5)),
        (
            "gaps",
            "rayleigh_mixture",
            {"rates": [4, 2], "weight": 0.3},
            MixtureBaseline.known((4, 2), 0.3, 2),
        ),
        ("gaps", "shifted_exponential", {"location": 0, "scale": 2}, ShiftedBaseline.known(0, 2)),
        ("units", None, {"rate": 0.1}, UnitBaseline.known(0.1)),
        ("counts", None, {"rate": 4}, CountBaseline.known(4, exposure=1)),
        ("counts", None, {"rate": 4, "exposure": 9, "dispersion": 1}, CountBaseline.known(4, 9, 1)),
        ("measurements", None, {"mean": 0, "sd": 1}, NormalBaseline.known(0, 1)),
        ("gaps", None, {"prior": GAMMA}, GapBaseline.prior(2, 50)),
        ("gaps", None, {"prior": {"mean": 0.5, "sd": 0.25}}, GapBaseline.prior(4, 8)),
        ("gaps", "rayleigh", {"prior": {"alpha": 2, "beta": 50}}, GapBaseline.prior(2, 50, 2)),
        ("gaps", "rayleigh", {"prior": {"a": 2, "b": 0.04}}, GapBaseline.prior(2, 50, 2)),
        (
            "gaps",
            "exponential_mixture",
            {
                "prior": {
                    "first": GAMMA,
                    "second": {"alpha": 3, "beta": 9},
                    "weight": {"a": 2, "b": 3},
                }
            },
            MixtureBaseline(GapBaseline(2, 50), GapBaseline(3, 9), 2, 3),
        ),
        ("units", None, {"prior": {"a": 1, "b": 99}}, UnitBaseline(1, 99)),
        ("units", None, {"prior": {"alpha": 1, "beta": 99}}, UnitBaseline(1, 99)),
        ("units", None, {"prior": {"mean": 0.5, "sd": 0.25}}, UnitBaseline(1.5, 1.5)),
        ("counts", None, {"prior": GAMMA, "exposure": 7}, CountBaseline(2, 50, 7)),
        (
            "measurements",
            None,
            {"prior": {"mean": 5, "sd": 2, "count": 10}},
            NormalBaseline(5, 10, 5, 20),
        ),
        (
            "measurements",
            None,
            {"prior": {"mean": 5, "count": 1, "shape": 3, "scale": 4}},
            NormalBaseline(5, 1, 3, 4),
        ),
    ],
)
def test_baselines_that_need_no_sample(family, model, keys, expected):
    config, model = read({"size": 0, **keys} if "prior" in keys else keys, model)
    assert config.size == 0
    assert config.check(family, model) == expected.model
    assert config.learn(family, model, Sample([])) == (expected, [])
    assert config.prior_baseline(family, model) == (expected if "prior" in keys else None)
    assert BaselineConfig.model_validate(config.model_dump(mode="json")) == config


@pytest.mark.parametrize(
    ("family", "model", "keys", "name", "learned"),
    [
        ("gaps", None, {}, "auto", "weibull"),
        ("gaps", None, {"prior": GAMMA}, "exponential", "exponential"),
        ("gaps", "auto", {"prior": GAMMA}, "auto", "weibull"),
        ("gaps", {"weibull": "fit"}, {}, "weibull", "weibull"),
        ("gaps", "rayleigh", {}, "rayleigh", "rayleigh"),
        ("gaps", "shifted_exponential", {}, "shifted_exponential", "shifted_exponential"),
        ("gaps", "rayleigh_mixture", {}, "rayleigh_mixture", "rayleigh_mixture"),
        ("counts", None, {}, "auto", "negative_binomial"),
        ("counts", "poisson", {}, "poisson", "poisson"),
        ("counts", "negative_binomial", {"prior": GAMMA}, "negative_binomial", "negative_binomial"),
        ("units", "auto", {}, "geometric", "geometric"),
        ("measurements", None, {}, "normal", "normal"),
    ],
)
def test_the_model_in_effect(family, model, keys, name, learned):
    config, model = read(keys, model)
    sample = Sample(np.ceil(np.multiply(BURSTS.values, 1000)).tolist())
    assert (config.size, config.check(family, model)) == (30, name)
    assert config.learn(family, model, sample)[0].model == learned


def test_from_yaml():
    (monitor,) = parse_config("""
monitors:
  - name: seals
    input: {kind: gaps, value: x}
    model: {weibull: 1.5}
    baseline: {size: 0, prior: {shape: 2, rate: 5e1}, exclude: [3]}
    charts: [{type: tr, r: 3, alpha: 0.01}]
""").monitors
    baseline, _ = monitor.baseline.learn("gaps", monitor.model, Sample([]))
    assert (baseline, monitor.baseline.exclude) == (GapBaseline.prior(2, 50, 1.5), (3,))
    assert monitor.charts[0].build(baseline, 370.4).points_per_false_alarm == pytest.approx(100)


def test_an_earlier_baseline_replaces_the_configured_prior():
    config, sample = BaselineConfig(size=2, prior=GAMMA), Sample([1.0, 3.0])

    def posterior(earlier):
        return config.learn("gaps", None, sample, earlier)[0].posterior()

    assert posterior(GapBaseline(10, 100)) == {"shape": 12, "rate": 104}
    for useless in (None, GapBaseline.known(1), UnitBaseline(1, 9)):
        assert posterior(useless) == {"shape": 4, "rate": 54}


@pytest.mark.parametrize("family", ["gaps", "counts", "measurements"])
def test_learning_goes_on_after_zeros(family):
    with pytest.raises(DegenerateSampleError):
        BaselineConfig().learn(family, None, Sample([0.0] * 30))


def test_a_mixture_without_causes_says_so():
    _, findings = BaselineConfig().learn("gaps", "exponential_mixture", BURSTS)
    assert "input.cause" in findings[0].message


@pytest.mark.parametrize(
    ("keys", "model", "cause"),
    [
        ({"size": 0}, None, "needs a prior"),
        ({"rate": 1, "size": 30}, None, "size has no use"),
        ({"rate": 1, "refresh": 10}, None, "refresh has no use"),
        ({"rate": 0}, None, "greater than"),
        ({"prior": {}}, None, "empty"),
        ({"exclude": [0]}, None, "greater than"),
        ({}, "exponental", "did you mean exponential"),
        ({}, "weibull", "needs a shape"),
        ({}, {"weibull": 0}, "from 0.1 to 20"),
        ({}, {"weibull": [1]}, "from 0.1 to 20"),
        ({}, 7, "no such model"),
    ],
)
def test_mistakes_in_the_keys(keys, model, cause):
    with pytest.raises(ValidationError, match=cause) as caught:
        read(keys, model)
    assert caught.value.error_count() == 1


@pytest.mark.parametrize(
    ("family", "model", "keys", "cause"),
    [
        ("counts", "rayleigh", {}, "does not describe counts"),
        ("units", None, {"rate": 2}, "between 0 and 1"),
        ("measurements", None, {"rate": 2}, "takes mean and sd"),
        ("measurements", None, {"size": 1}, "size 2 or more"),
        ("gaps", None, {"rates": [1, 2], "weight": 0.5}, "rayleigh_mixture or exponential_mixture"),
        ("gaps", {"weibull": "fit"}, {"rate": 1}, "fitting the Weibull shape"),
        ("counts", "negative_binomial", {"rate": 1}, "give the dispersion"),
        ("counts", "poisson", {"dispersion": 1}, "negative_binomial"),
        ("gaps", None, {"exposure": 5}, "for counts"),
        ("gaps", None, {"prior": {"a": 1, "b": 2}}, "shape, rate"),
        ("gaps", None, {"prior": {"mean": -1, "sd": 2}}, "above 0"),
        ("units", None, {"prior": {"mean": 0.1, "sd": 2}}, "no chance has"),
        ("gaps", "shifted_exponential", {"prior": GAMMA}, "no prior"),
        ("gaps", "rayleigh_mixture", {"prior": GAMMA}, "first, second"),
        ("measurements", None, {"prior": GAMMA}, "mean, sd, count"),
    ],
)
def test_impossible_combinations(family, model, keys, cause):
    config, model = read(keys, model)
    with pytest.raises(ValueError, match=cause):
        config.check(family, model)
