"""Checking a reading of a file by its result: wrong readings tend to give absurd ones."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from rarewatch.config import Monitor
from rarewatch.ingest.files import Source
from rarewatch.ingest.files.inference.answers import Answers, Doubt
from rarewatch.ingest.files.inference.lexicon import SPOILT_UNITS
from rarewatch.ingest.files.inference.names import meanings_of, tokens
from rarewatch.model.messages import Fault
from rarewatch.model.records import Record
from rarewatch.runtimes.replay.listener import Listener
from rarewatch.runtimes.replay.tallying import ReadTotals, tally

MANY, MOST = 0.1, 0.25
"""If over `MANY` of the rows or defects are rejected, the user must confirm the reading; if over
`MOST`, only `--accept` does.
"""
_FEWEST = 3
"""A slip or two in a short file are reported, and cast no doubt on the reading."""
_ROWS_A_PAGE, _FEWEST_PAGES, _PAGES_A_STREAM = 30, 10, 3
"""A reading "pages all the time" only if it reaches all three of these, since one real cause may
page in every stream.
"""
_FEWEST_ROWS = 10
ALWAYS_PAGING = "it would page all the time"


@dataclass
class Rejects:
    """The rows that were rejected for one cause, and the first of them."""

    place: str
    reason: str
    count: int = 0


class Trial(Listener):
    """A listener that prints nothing, and keeps the pages, the notes and the rejected rows by
    cause.
    """

    def __init__(self, shown: Listener | None = None) -> None:
        """`shown` is told of the progress."""
        super().__init__()
        self.pages: list[Record] = []
        self.notes: list[str] = []
        self.rejects: dict[tuple[str, str], Rejects] = {}
        self._told = shown or Listener()

    def records(self, records: list[Record]) -> None:
        self.pages += [record for record in records if getattr(record, "pages", False)]

    def note(self, text: str) -> None:
        self.notes.append(text)

    def reject(self, place: str, faults: Sequence[Fault]) -> None:
        first = faults[0]
        cause = first.code, first.reason.partition("` ")[0] if "` " in first.reason else ""
        self.rejects.setdefault(cause, Rejects(place, first.reason)).count += 1

    def progress(self, stage: str, done: float) -> None:
        self._told.progress(stage, done)

    @property
    def causes(self) -> list[Rejects]:
        """The causes of rejection, the commonest first."""
        return sorted(self.rejects.values(), key=lambda rejects: -rejects.count)


def doubts_about(
    source: Source, tallies: list[ReadTotals], summary: dict[str, int], trial: Trial
) -> list[Doubt]:
    """What is implausible in the result of a trial replay.

    Args:
        source: The file that was replayed.
        tallies: What each monitor read from it.
        summary: The replay's `summary`.
        trial: The replay's listener.
    """
    doubts = [*_lost_rows(source, tallies, summary, trial)]
    for each in tallies:
        doubts += _odd_rate(each)
    if len(tallies) > 1 and 0.9 < sum(t.total / (t.exposure or np.inf) for t in tallies) < 1.15:
        doubts.append(Doubt("value", "the counts add up to the output, as those of products would"))
    pages = sum(each.type == "alarm" for each in trial.pages)  # escalations are of real waves
    rows = sum(each.rows for each in tallies)
    streams = sum(len(each.streams) for each in tallies)
    if pages >= max(_FEWEST_PAGES, rows / _ROWS_A_PAGE, _PAGES_A_STREAM * streams):
        doubts.append(Doubt("kind", f"{ALWAYS_PAGING}: {pages:,} times in {rows:,} rows"))
    if (repeats := summary["duplicate"]) >= max(_FEWEST, MOST * summary["read"]):
        text = f"{repeats:,} of {summary['read']:,} rows are dropped, as they repeat an id"
        doubts.append(Doubt("id", text, Answers(id=())))
    return doubts


def _lost_rows(
    source: Source, tallies: list[ReadTotals], summary: dict[str, int], trial: Trial
) -> Iterator[Doubt]:
    rejected, wanted = summary["rejected"], summary["read"] - summary["filtered"]
    if not rejected:
        return
    # Without their times, labels and exposures, the monitors read the rejected rows' defects too.
    counted = [each.monitor for each in tallies if _can_be_bared(each.monitor)]
    written = (
        sum(each.total for each in tally(source, list(map(_bared, counted)))) if counted else 0
    )
    lost = written - sum(each.total for each in tallies if each.monitor in counted)
    lost = lost if not summary["duplicate"] else 0
    share = max(rejected / wanted * (rejected >= _FEWEST), lost / written if lost >= _FEWEST else 0)
    if share > MANY:
        cause = trial.causes[0]
        held = f", and they hold {lost:,.0f} of the {written:,.0f} defects" if lost > 0 else ""
        text = (
            f"{rejected:,} of {wanted:,} rows are rejected{held}. The first of the commonest sort "
            f"is {cause.place}: {cause.reason}. Mend those cells, or choose other columns"
        )
        is_blank = any(f"`{m.input.observed}` is missing" in cause.reason for m in counted)
        instead = Answers(blank="zero") if is_blank else None
        yield Doubt("accept" if share > MOST else "kind", text, instead)


def _can_be_bared(monitor: Monitor) -> bool:
    source = monitor.input
    return (
        bool(source.observed) and source.kind not in ("gaps", "measurements") and not source.counter
    )


def _bared(monitor: Monitor) -> Monitor:
    """A monitor that reads only the count of defects, so that it also counts rows whose time, label
    or exposure is bad.
    """
    source = monitor.input
    bare = {"kind": "counts", "value": source.observed, "missing": source.missing}
    if source.failed:
        bare = source.model_dump(include={"kind", "failed", "failed_when", "missing"})
    return Monitor.model_validate({"name": monitor.name, "input": bare}).model_copy(
        update={"where": monitor.where}
    )


def _odd_rate(found: ReadTotals) -> Iterator[Doubt]:
    source, rows = found.monitor.input, found.pooled()
    count, base = source.observed, source.exposure or source.quantity
    without = Answers("counts", exposure=())
    if found.output and (not found.output.total or found.total > found.output.total):
        text = f"there are {found.total:,.0f} defects in an output of {found.output.total:,.0f}"
        yield Doubt("accept", text)
    if (
        (source.count or source.family == "counts")
        and not source.counter
        and _only_grows(found, "values")
    ):
        text = f"{count!r} hardly ever falls, like a running total"
        yield Doubt("counter", text, None if found.output else Answers("counts", counter=True))
    if len(rows.values) < _FEWEST_ROWS or not count or source.kind in ("events", "gaps"):
        return
    rates = rows.values[rows.exposures > 0] / rows.exposures[rows.exposures > 0]
    if source.kind == "units" and rates.mean() > 0.6:
        yield Doubt("failed", f"{rates.mean():.0%} of the units would have failed")
    elif base and source.counter and _only_grows(found, "exposures"):
        yield Doubt(
            "accept", f"{base!r} is a running total too, which an exposure cannot be", without
        )
    elif len(set(rates)) == 1 and rates[0]:
        yield Doubt("exposure" if base else "kind", f"{count!r} gives the same rate in every row")
    elif base and _follows_exactly(found):
        text = f"{count!r} follows {base!r} more closely than chance allows, as if that were a rate"
        yield Doubt("exposure", text, without)
    elif base and _is_bounded(count, base) and (rates > 1).sum() >= max(_FEWEST, len(rates) / 20):
        text = f"{count!r} is more than {base!r}, which it is out of, in {(rates > 1).sum():,} rows"
        yield Doubt("exposure", text, without)


def _only_grows(found: ReadTotals, part: str) -> bool:
    steps = np.hstack([[], *(np.diff(getattr(each, part)) for each in found.streams.values())])
    return bool((steps > 0).sum() >= max(12, 5 * (steps < 0).sum()))


def _is_bounded(count: str, base: str) -> bool:
    """Whether, by their names, the column `count` can never exceed the column `base`.

    A board can have three defects, but ten pieces cannot give thirty rejects. An exposure whose
    name says nothing was chosen only for being the larger number, so it is a bound too.
    """
    return bool(SPOILT_UNITS.search(" ".join(tokens(count)))) or not meanings_of(base)


def _follows_exactly(found: ReadTotals) -> bool:
    """Whether neighbouring counts differ just as their exposures do, with no Poisson scatter.

    Each score is the square of a standard normal if the rate is steady, so their mean is about 1.
    """
    scores = []
    for series in found.streams.values():
        (n, m), (e, f) = ((each[:-1], each[1:]) for each in (series.values, series.exposures))
        moved = (n != m) & (e != f) & (e * f > 0)
        scores += list(((m * e - n * f) ** 2)[moved] / ((n + m) * e * f)[moved])
    return len(scores) >= _FEWEST_ROWS and bool(np.mean(scores) < 0.05)
