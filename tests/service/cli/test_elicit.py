import json

import pytest
import typer
import yaml
from typer.testing import CliRunner

from rarewatch.cli.elicit import elicit
from rarewatch.config.baseline import BaselineConfig
from rarewatch.model.errors import ConfigError

PAPER = ["0:5=0.15", "6:9=0.1", "7:10=0.1", "20:23=0.1", "30:35=0.15", "30:40=0.2"]


def run(*arguments):
    app = typer.Typer()
    app.command()(elicit)
    return CliRunner().invoke(app, arguments, catch_exceptions=False).stdout


def test_the_output_is_configuration():
    # Gamma(2, 10) gives P(gap > x) = (1 + x/10)^-2.
    assert yaml.safe_load(run(":10=0.75", "30:=6.25%")) == {
        "model": "exponential",
        "baseline": {"prior": {"shape": 2, "rate": 10}},
    }


def test_a_mixture_that_cannot_fit_says_so():
    text = run(*PAPER, "--model", "rayleigh_mixture")
    config = yaml.safe_load(text)
    assert BaselineConfig(**config["baseline"]).check("gaps", config["model"]) == "rayleigh_mixture"
    assert "No prior of this model gives those chances" in text


def test_json():
    report = json.loads(run("0:10=0.9", "10:inf=0.5", "--format", "json"))
    assert report["misfit"] == pytest.approx(0.2)
    assert report["intervals"][1] == {
        "low": 10,
        "high": None,
        "stated": 0.5,
        "fitted": pytest.approx(0.3),
    }


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["0-10=0.5"], "LOW:HIGH=CHANCE"),
        (["a:b=c"], "LOW:HIGH=CHANCE"),
        (["0:10=0.5"], "2 different"),
    ],
)
def test_mistakes(arguments, cause):
    with pytest.raises(ConfigError, match=cause):
        run(*arguments)
