"""The `together` that `rarewatch init` recommends for a file of several streams."""

from collections.abc import Collection
from contextlib import suppress

from rarewatch.config import Monitor
from rarewatch.config.base import SECONDS
from rarewatch.config.paths import label_name
from rarewatch.config.together import Together
from rarewatch.ingest.files.history import Totals, span_of
from rarewatch.ingest.files.inference import Settings
from rarewatch.ingest.files.inference.columns import Column
from rarewatch.ingest.files.inference.lexicon import SORTS, SUPPLIERS
from rarewatch.ingest.files.inference.lookup import Lookup
from rarewatch.ingest.files.inference.names import meanings_of

_LEAST_STEPS = 100
"""Between false pages. A year is only twelve steps of a monthly tally."""
_MOST_SUPPLIERS, _MOST_TYPES = 20, 100
_MOST_ALSO = 2
"""Each further kind of group takes a share of the budget from the others."""


def together_for(monitor: Monitor, streams: Collection[Totals], lookup: Lookup) -> Settings | None:
    """For an adaptive monitor with times. None if it has one stream, or no defects to add up."""
    if len(streams) < 2 or monitor.input.kind in ("gaps", "measurements"):
        return None
    fields = [c for path in monitor.explain if (c := lookup.find(path)) and _may_group(monitor, c)]
    types = [c.path for c in fields if _is_defect_type(c) and len(c.tally) <= _MOST_TYPES][:1]
    suppliers = [c.path for c in fields if _is_supplier(c) and len(c.tally) <= _MOST_SUPPLIERS]
    also = list({label_name(path): path for path in (*types, *suppliers)}.values())[:_MOST_ALSO]
    labels = (name for name, path in monitor.by.items() if _is_defect_type(lookup.find(path)))
    chosen = {"also": also, "new": [*labels, *(path for path in types if path in also)]}
    years = max(round(_LEAST_STEPS * _step(monitor, streams) / SECONDS["y"]), 1)
    return {key: paths for key, paths in chosen.items() if paths} | {
        "false_alarm_every": f"{years}y"
    }


def _step(monitor: Monitor, streams: Collection[Totals]) -> float:
    """Seconds between the times at which the site has defects. Tallies share their times."""
    steps = sum(each.defects for each in streams)
    if monitor.family == "counts":
        steps = min(steps, max(each.rows for each in streams))
    return span_of(streams) / steps if steps else 0.0


def _may_group(monitor: Monitor, column: Column) -> bool:
    """Whether its name can be a label, and is none yet."""
    adaptive = monitor.baseline.model_copy(update={"adaptive": True})
    with suppress(ValueError):
        Together(also=(column.path,)).check(monitor.model_copy(update={"baseline": adaptive}))
        return any(map(str.isalpha, label_name(column.path)))
    return False


def _is_supplier(column: Column) -> bool:
    """`Supplier lot` is a lot, which has no past of its own."""
    named = SUPPLIERS.search(" ".join(column.tokens))
    return bool(named) and column.meanings.count("thing") <= 1 and "lot" not in column.tokens


def _is_defect_type(column: Column | None) -> bool:
    """Such as `defect`, `Fault code` or `Failure mode`, but not `Defect location`."""
    if column is None or not column.means("bad"):
        return False
    others = [word for word in column.tokens if not set(meanings_of(word)) & {"bad", "cause"}]
    return all(SORTS.fullmatch(word) for word in others) and not column.means("tally", "amount")
