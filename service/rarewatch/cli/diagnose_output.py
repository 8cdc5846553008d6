"""What `rarewatch diagnose` prints."""

import json
import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from datetime import datetime
from typing import get_args
from zoneinfo import ZoneInfo

from rich.console import Console
from rich.table import Table

from rarewatch.cli.tables import label_arguments
from rarewatch.engine.wording import number
from rarewatch.plumbing.terminal import printable
from rarewatch.present.diagnosis import Evidence, ModelFit, StreamDiagnosis
from rarewatch.present.views.alongside import Alongside

_METHODS = {"ml": "maximum likelihood", "cusum": "CUSUM", "ewma": "EWMA"}
_NAMED = 10


def print_json(diagnoses: Iterable[StreamDiagnosis]) -> None:
    print(json.dumps([each.model_dump(mode="json") for each in diagnoses], indent=2))


def print_answers(
    diagnoses: Iterable[StreamDiagnosis], zones: Mapping[str, str], *, with_models: bool
) -> None:
    """How many streams changed, then a sentence for each: rises first, the surest at the top."""
    console = Console(markup=False, highlight=False, emoji=False)
    ranked = sorted(diagnoses, key=_importance, reverse=True)
    if len(ranked) > 1:
        console.print(_tally(ranked), end="\n\n", soft_wrap=True)
    for each in ranked:
        sentence = printable(each.message).replace("\n", "\\n")
        console.print(sentence, style="bold" if each.change else None, soft_wrap=True)
        if each.alongside:
            console.print(f"  {printable(_others(each.alongside))}", soft_wrap=True)
        if each.change and with_models:
            zone = zones[each.monitor]
            console.print("", _table(each.fits, each.change.model, ZoneInfo(zone)), "", sep="")
            if any(fit.time for fit in each.fits):
                console.print(f"Times are in {zone}.")
            estimates = ", ".join(f"{_METHODS[k]} {i}" for k, i in each.change.estimates.items())
            console.print(f"Other estimates: {estimates}.\n", soft_wrap=True)


def _importance(found: StreamDiagnosis) -> tuple[int, bool, float]:
    level = get_args(Evidence).index(found.evidence)
    if found.change is None:
        return level, False, 0.0
    return level, found.change.size > 0, found.log_bayes_factor or 0.0


def _tally(diagnoses: list[StreamDiagnosis]) -> str:
    """Such as `2 of 11 streams changed; 1 may have; 3 had too few observations to tell.`"""
    counts = Counter(each.evidence for each in diagnoses)
    parts = [f"{counts['strong']:,} of {len(diagnoses):,} streams changed"]
    if counts["weak"]:
        parts.append(f"{counts['weak']:,} may have")
    if counts["too_few"]:
        parts.append(f"{counts['too_few']:,} had too few observations to tell")
    return "; ".join(parts) + "."


def _others(others: list[Alongside]) -> str:
    names = [label_arguments(other.stream) for other in others[:_NAMED]]
    more = "; and others" if len(others) > _NAMED else ""
    return f"Changed the same way at about the same time: {'; '.join(names)}{more}."


def _table(fits: list[ModelFit], preferred: str, zone: ZoneInfo) -> Table:
    table = Table("", box=None, padding=(0, 0, 0, 2))
    for fit in fits:
        name = fit.model.replace("_", " ")
        table.add_column(f"{name} (preferred)" if fit.model == preferred else name, overflow="fold")
    for title, cell in _rows(zone):
        cells = [cell(fit) for fit in fits]
        if any(cells):
            table.add_row(title, *cells)
    return table


def _time(time: str | None, zone: ZoneInfo) -> str:
    local = datetime.fromisoformat(time).astimezone(zone).isoformat(" ") if time else ""
    return local[:16].removesuffix(" 00:00")


def _range(ends: tuple[float, float] | None) -> str:
    return f"{number(ends[0])} to {number(ends[1])}" if ends else ""


def _odds(fit: ModelFit) -> str:
    if fit.log_bayes_factor > math.log(1e6):
        return "over 1e6 to 1"
    return f"{number(math.exp(fit.log_bayes_factor), 2)} to 1"


def _rows(zone: ZoneInfo) -> tuple[tuple[str, Callable[[ModelFit], str]], ...]:
    return (
        ("Chance of the model", lambda fit: f"{fit.models[fit.model]:.0%}"),
        ("Odds on a change", _odds),
        ("After observation", lambda fit: f"{fit.index} ({fit.probability:.0%})"),
        ("  time", lambda fit: _time(fit.time, zone)),
        ("  50% interval", lambda fit: "{} to {}".format(*fit.interval50)),
        ("  80% interval", lambda fit: "{} to {}".format(*fit.interval)),
        ("  in last 10, 25, 50", lambda fit: ", ".join(f"{p:.0%}" for p in fit.recent.values())),
        ("New level from", lambda fit: _time(fit.began, zone)),
        ("New level from unit", lambda fit: "" if fit.unit is None else str(fit.unit)),
        (
            "Second step after",
            lambda fit: "" if fit.second_index is None else str(fit.second_index),
        ),
        ("  time", lambda fit: _time(fit.second_time, zone)),
        ("Old level from", lambda fit: _time(fit.ended, zone)),
        ("New rate over old", lambda fit: "" if fit.factor is None else number(fit.factor)),
        ("  80% interval", lambda fit: _range(fit.factor_interval)),
        ("Shift, in deviations", lambda fit: number(fit.size) if fit.factor is None else ""),
        ("  80% interval", lambda fit: _range(fit.size_interval) if fit.factor is None else ""),
        ("DIC", lambda fit: f"{fit.dic:.1f}"),
    )
