import pytest
from pydantic import TypeAdapter, ValidationError

from rarewatch.config.charts import AnyChart
from rarewatch_charts import (
    CccChart,
    CChart,
    CountBaseline,
    CqcChart,
    GapBaseline,
    LocationChart,
    MixtureBaseline,
    ScaleChart,
    ShiftedBaseline,
    ToleranceChart,
    TrChart,
    UnitBaseline,
)

read = TypeAdapter(AnyChart).validate_python
SHIFTED = ShiftedBaseline(5, 2, 30)


@pytest.mark.parametrize(
    ("name", "kind", "baseline", "keys"),
    [
        ("tr", TrChart, GapBaseline(30, 9), {"r": 3, "method": "frequentist", "calibrate": "mean"}),
        ("cqc", CqcChart, GapBaseline(30, 9), {"estimate": "plf", "sides": "better"}),
        (
            "cqc",
            CqcChart,
            MixtureBaseline.known((2, 1), 0.4, 2),
            {"limits": "published", "tau": 0.2},
        ),
        ("ccc", CccChart, UnitBaseline(30, 9000), {"r": 2, "alpha": 0.01}),
        ("c", CChart, CountBaseline(600, 30), {"limits": "sigma"}),
        ("location", LocationChart, SHIFTED, {"subgroup": 1}),
        ("scale", ScaleChart, SHIFTED, {"subgroup": 7, "sides": "worse"}),
        ("tolerance", ToleranceChart, SHIFTED, {"content": 0.8, "confidence": 0.7}),
    ],
)
def test_every_key_reaches_the_chart(name, kind, baseline, keys):
    config = read({"type": name, **keys})
    config.check(baseline.family, baseline.model)
    chart = config.build(baseline, 100.0)
    assert chart.limits == kind(baseline, arl0=100.0, **keys).limits
    assert (config.name, config.calibrated) == (name, "alpha" not in keys)
    assert config.watches(baseline.family) == chart.sides
    assert config.observations_per_point == chart.observations_per_point
    assert read(config.model_dump(mode="json")) == config


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"type": "tr", "arl0": 1}, "greater than 1"),
        ({"type": "tr", "arl0": 100, "alpha": 0.01}, "not both"),
        ({"type": "tr", "r": 0}, "greater than"),
        ({"type": "scale", "subgroup": 1}, "greater than"),
    ],
)
def test_impossible_keys(keys, cause):
    with pytest.raises(ValidationError, match=cause):
        read(keys)


@pytest.mark.parametrize(
    ("keys", "family", "model", "cause"),
    [
        ({"type": "tr"}, "counts", "auto", "watches gaps, not counts"),
        ({"type": "ccc"}, "gaps", "auto", "watches units, not gaps"),
        ({"type": "tr"}, "gaps", "rayleigh_mixture", "use cqc"),
        ({"type": "cqc"}, "gaps", "shifted_exponential", "use location"),
        ({"type": "cqc", "limits": "published"}, "gaps", "rayleigh", "mixture"),
        ({"type": "cqc", "tau": 0.2}, "gaps", "rayleigh_mixture", "published"),
        ({"type": "scale"}, "gaps", "auto", "shifted_exponential"),
    ],
)
def test_charts_on_the_wrong_data(keys, family, model, cause):
    with pytest.raises(ValueError, match=cause):
        read(keys).check(family, model)
