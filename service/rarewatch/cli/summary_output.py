"""How `rarewatch summary` sums up a file, and shows a summary."""

import asyncio
from collections.abc import Iterator, Mapping

from rarewatch.cli.books import print_csv
from rarewatch.cli.formats import ListFormat
from rarewatch.cli.tables import print_table
from rarewatch.plumbing.terminal import printable
from rarewatch.present.incidents import IncidentLog, Written
from rarewatch.present.ledger import summary_text as text
from rarewatch.present.ledger.choosing import find_monitor
from rarewatch.present.ledger.shelf import EngineShelf
from rarewatch.present.ledger.summary import MonitorTotals, PeriodSummary, summarize
from rarewatch.runtimes.replay import Replayed

_COLUMNS = (
    *("monitor", "stream", "since", "until", "defects", "exposure", "unit", "rate"),
    *("rate_low", "rate_high", "ppm", "target", "over_target", "high", "above_earlier"),
)


def of_replay(
    result: Replayed, monitor: str, labels: Mapping[str, str], since: str | None, until: str | None
) -> PeriodSummary:
    monitors = [find_monitor(result.monitors, monitor, labels)] if monitor else result.monitors
    log = IncidentLog()
    log.add(Written(0, n, record.model_dump_json()) for n, record in enumerate(result.records))
    return asyncio.run(summarize(EngineShelf(result.engine), log, monitors, labels, since, until))


def show(summary: PeriodSummary, form: ListFormat) -> None:
    if form is ListFormat.json:
        print(summary.model_dump_json(indent=2))
    elif form is ListFormat.csv:
        print_csv([_COLUMNS, *(row for each in summary.monitors for row in _rows(each))])
    else:
        for totals in summary.monitors:
            _print_monitor(totals)
        for sentence in text.left_out(summary):
            print(printable(sentence))
        more = "More than " * summary.more_incidents
        count = len(summary.incidents)
        print(f"{more}{count} alarm{'s' * (count != 1)} open in the period.")


def _print_monitor(totals: MonitorTotals) -> None:
    print(*map(printable, (text.heading(totals), *text.sentences(totals))), "", sep="\n")
    if len(totals.streams) > 1:
        head = [name.upper() for name in text.STREAM_HEAD]
        print_table([head, *(text.stream_cells(totals, each) for each in totals.streams)])
        print()


def _rows(totals: MonitorTotals) -> Iterator[list[str]]:
    for each in totals.streams:
        cells = (
            *(totals.monitor, text.name_of(each.stream)),
            *text.days(totals.since, totals.until, totals.timezone),
            *(each.defects, each.exposure, totals.unit, each.rate),
            *(each.rate_interval or (None, None)),
            *(each.ppm, each.target, each.over_target, each.high, each.above_earlier),
        )
        yield [_cell(cell) for cell in cells]


def _cell(value: object) -> str:
    return str(value).lower() if isinstance(value, bool) else "" if value is None else str(value)
