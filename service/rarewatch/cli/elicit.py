"""`rarewatch elicit`: a prior from what an engineer expects of the next gap."""

import json
import re
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rarewatch.model.errors import ConfigError

if TYPE_CHECKING:
    from rarewatch_charts.baselines import GapBaseline, MixtureBaseline

_BELIEF = re.compile(r"([^:=]*):([^:=]*)=([^:=%]+)(%?)")
_TOLERABLE_MISFIT = 0.02


class GapModel(StrEnum):
    exponential = "exponential"
    rayleigh = "rayleigh"
    exponential_mixture = "exponential_mixture"
    rayleigh_mixture = "rayleigh_mixture"


class PriorFormat(StrEnum):
    yaml = "yaml"
    json = "json"


def elicit(
    beliefs: Annotated[
        list[str],
        typer.Argument(
            metavar="LOW:HIGH=CHANCE...",
            help="The chance that the next gap is in a range, such as 0:10=0.75 or 30:=6%.",
        ),
    ],
    model: Annotated[GapModel, typer.Option(help="The gaps' model.")] = GapModel.exponential,
    strength: Annotated[
        float,
        typer.Option(help="For a mixture: how many defects the prior of its weight is worth."),
    ] = 2.0,
    output: Annotated[
        PriorFormat, typer.Option("--format", help="How to print it.")
    ] = PriorFormat.yaml,
) -> None:
    """Turn stated chances of the next gap into a prior, and show how well it fits them."""
    stated = [_parse(text) for text in beliefs]

    import yaml

    from rarewatch_charts.contract import DesignError
    from rarewatch_charts.elicitation import SHAPES, Belief, elicit_prior

    try:
        result = elicit_prior(
            [Belief(*belief) for belief in stated],
            power=2.0 if model.startswith("rayleigh") else 1.0,
            mixture=model.endswith("mixture"),
            strength=strength,
        )
    except DesignError as error:
        raise ConfigError(str(error)) from None

    prior = _spelled(result.prior)
    rows = [(*belief, fitted) for belief, fitted in zip(stated, result.chances, strict=True)]
    if output is PriorFormat.json:
        intervals = [
            {"low": low, "high": None if high == float("inf") else high, "stated": s, "fitted": f}
            for low, high, s, f in rows
        ]
        report = {"model": model, "prior": prior, "misfit": result.misfit, "intervals": intervals}
        print(json.dumps(report, indent=2))
        return

    config = {"model": model.value, "baseline": {"prior": prior}}
    print(yaml.safe_dump(config, sort_keys=False, default_flow_style=None))
    print(f"# {'Next gap':<24}{'stated':>8}{'fitted':>8}")
    for low, high, chance, fitted in rows:
        span = f"over {low:g}" if high == float("inf") else f"{low:g} to {high:g}"
        print(f"# {span:<24}{chance:>8.3f}{fitted:>8.3f}")
    print(f"# The largest misfit is {result.misfit:.3f}.")
    if result.misfit > _TOLERABLE_MISFIT:
        print("# No prior of this model gives those chances: revise them, or try another --model.")
    if any(part.get("shape", 0) > 0.99 * SHAPES[1] for part in _parts(prior)):
        print("# The chances leave no doubt about a rate. If you have some, lower shape and rate")
        print("# by the same factor: shape is the number of defects that the prior is worth.")


def _parse(text: str) -> tuple[float, float, float]:
    if match := _BELIEF.fullmatch(text):
        low, high, chance, percent = match.groups()
        try:
            return float(low or 0), float(high or "inf"), float(chance) / (100 if percent else 1)
        except ValueError:
            pass
    raise ConfigError(f"{text!r} is not LOW:HIGH=CHANCE; write, for example, 0:10=0.75 or 30:=6%")


def _spelled(prior: "GapBaseline | MixtureBaseline") -> dict[str, Any]:
    """The prior as the configuration spells it, to six digits."""
    from rarewatch_charts.baselines import GapBaseline

    def short(**values: float) -> dict[str, Any]:
        return {name: float(f"{value:.6g}") for name, value in values.items()}

    if isinstance(prior, GapBaseline):
        return short(shape=prior.shape, rate=prior.rate)
    weight = short(a=prior.a, b=prior.b)
    return {"first": _spelled(prior.first), "second": _spelled(prior.second), "weight": weight}


def _parts(prior: dict[str, Any]) -> list[dict[str, Any]]:
    return list(prior.values()) if "first" in prior else [prior]
