"""The values of 0.2.0's chart are still there, and give the objects that they gave."""

import shutil

import pytest
import yaml

from tests.support.chart import RELEASED_CHART, RELEASED_VALUES, helm_ready, render  # noqa: F401
from tests.support.monitoring import CHART, run

pytestmark = pytest.mark.timeout(900)

RELEASED = RELEASED_CHART.with_name("rarewatch-0.2.0.tgz")
VALUES = [*RELEASED_VALUES, "gitops", "notify", "oauth", "strimzi"]
"""The sets that came with that chart. Leave their files as they are."""


def keys(values, path=""):
    for key, inner in values.items():
        yield f"{path}.{key}"
        if isinstance(inner, dict):
            yield from keys(inner, f"{path}.{key}")


def objects(values, chart):
    return {(each["kind"], each["metadata"]["name"]) for each in render(values, chart=chart)}


def test_no_value_is_gone():
    released, today = (yaml.safe_load(run("helm", "show", "values", c)) for c in (RELEASED, CHART))
    assert set(keys(released)) - set(keys(today)) == set()


@pytest.mark.parametrize("values", VALUES)
def test_released_values_give_the_same_objects_under_reuse_values(values, tmp_path):
    chart = shutil.copytree(CHART, tmp_path / "chart")
    (chart / "values.yaml").write_text(run("helm", "show", "values", RELEASED))
    assert objects(values, RELEASED) - objects(values, chart) == set()
