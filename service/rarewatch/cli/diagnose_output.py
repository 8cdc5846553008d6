"""What `rarewatch diagnose` prints."""

import json
import math
import sys
from collections.abc import Callable, Iterable
from io import TextIOWrapper

from rich.console import Console
from rich.table import Table

from rarewatch.diagnosis import ModelFit, StreamDiagnosis
from rarewatch.engine.wording import number
from rarewatch.terminal import printable

_METHODS = {"ml": "maximum likelihood", "cusum": "CUSUM", "ewma": "EWMA"}


def print_json(diagnoses: Iterable[StreamDiagnosis]) -> None:
    print(json.dumps([each.model_dump(mode="json") for each in diagnoses], indent=2))


def print_tables(diagnoses: Iterable[StreamDiagnosis]) -> None:
    """A sentence for every stream, and the models side by side for those that changed."""
    if isinstance(sys.stdout, TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    console = Console(markup=False, highlight=False, emoji=False)
    for each in diagnoses:
        sentence = printable(each.message).replace("\n", "\\n")
        console.print(sentence, style="bold" if each.change else None, soft_wrap=True)
        if each.change:
            console.print("", _table(each.fits, each.change.model), "", sep="")
            estimates = ", ".join(f"{_METHODS[k]} {i}" for k, i in each.change.estimates.items())
            console.print(f"Other estimates: {estimates}.\n", soft_wrap=True)


def _table(fits: list[ModelFit], preferred: str) -> Table:
    table = Table("", box=None, padding=(0, 0, 0, 2))
    for fit in fits:
        name = fit.model.replace("_", " ")
        table.add_column(f"{name} (preferred)" if fit.model == preferred else name, overflow="fold")
    for title, cell in _ROWS:
        cells = [cell(fit) for fit in fits]
        if any(cells):
            table.add_row(title, *cells)
    return table


def _time(time: str | None) -> str:
    return (time or "")[:16].replace("T", " ").removesuffix(" 00:00")


def _range(ends: tuple[float, float] | None) -> str:
    return f"{number(ends[0])} to {number(ends[1])}" if ends else ""


def _odds(fit: ModelFit) -> str:
    if fit.log_bayes_factor > math.log(1e6):
        return "over 1e6 to 1"
    return f"{number(math.exp(fit.log_bayes_factor), 2)} to 1"


_ROWS: tuple[tuple[str, Callable[[ModelFit], str]], ...] = (
    ("Chance of the model", lambda fit: f"{fit.models[fit.model]:.0%}"),
    ("Odds on a change", _odds),
    ("After observation", lambda fit: f"{fit.index} ({fit.probability:.0%})"),
    ("  time (UTC)", lambda fit: _time(fit.time)),
    ("  50% interval", lambda fit: "{} to {}".format(*fit.interval50)),
    ("  80% interval", lambda fit: "{} to {}".format(*fit.interval)),
    ("  in last 10, 25, 50", lambda fit: ", ".join(f"{p:.0%}" for p in fit.recent.values())),
    ("New level from (UTC)", lambda fit: _time(fit.began)),
    ("New level from unit", lambda fit: "" if fit.unit is None else str(fit.unit)),
    ("Second step after", lambda fit: "" if fit.second_index is None else str(fit.second_index)),
    ("  time (UTC)", lambda fit: _time(fit.second_time)),
    ("Old level from (UTC)", lambda fit: _time(fit.ended)),
    ("New rate over old", lambda fit: "" if fit.factor is None else number(fit.factor)),
    ("  80% interval", lambda fit: _range(fit.factor_interval)),
    ("Shift, in deviations", lambda fit: number(fit.size) if fit.factor is None else ""),
    ("  80% interval", lambda fit: _range(fit.size_interval) if fit.factor is None else ""),
    ("DIC", lambda fit: f"{fit.dic:.1f}"),
)
