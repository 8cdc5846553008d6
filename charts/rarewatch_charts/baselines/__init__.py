"""What is known of a process in control: a known value, or a conjugate posterior."""

from collections.abc import Callable
from typing import Any

from rarewatch_charts.baselines.counts import CountBaseline, CountScenarios
from rarewatch_charts.baselines.gaps import GapBaseline, GapScenarios, gap_scenarios
from rarewatch_charts.baselines.mixture import MixtureBaseline
from rarewatch_charts.baselines.normal import NormalBaseline, NormalScenarios, normal_scenarios
from rarewatch_charts.baselines.shifted import ShiftedBaseline
from rarewatch_charts.baselines.units import UnitBaseline, UnitScenarios
from rarewatch_charts.contract import Baseline

__all__ = [
    "KINDS",
    "CountBaseline",
    "CountScenarios",
    "GapBaseline",
    "GapScenarios",
    "MixtureBaseline",
    "NormalBaseline",
    "NormalScenarios",
    "ShiftedBaseline",
    "UnitBaseline",
    "UnitScenarios",
    "gap_scenarios",
    "load_baseline",
    "normal_scenarios",
]

# Dumps are stored for ever. A kind's keys never change their meaning: a new format is a new kind.
_LOADERS: dict[str, Callable[[dict[str, Any]], Baseline]] = {
    "gaps": GapBaseline.load,
    "units": UnitBaseline.load,
    "counts": CountBaseline.load,
    "normal": NormalBaseline.load,
    "mixture": MixtureBaseline.load,
    "shifted": ShiftedBaseline.load,
}


KINDS = frozenset(_LOADERS)


def load_baseline(dump: dict[str, Any]) -> Baseline:
    """The baseline whose `dump()` this is.

    >>> load_baseline(GapBaseline.known(0.1).dump()).level
    0.1

    Raises:
        ValueError: the dump is damaged, or of a kind that this release does not know.
    """
    try:
        return _LOADERS[dump["kind"]](dump)
    except (KeyError, TypeError) as error:
        raise ValueError(f"a stored baseline is damaged or of a newer format: {error}") from error
