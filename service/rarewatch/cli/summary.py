"""`rarewatch summary`."""

from pathlib import Path
from typing import Annotated

import typer

from rarewatch.cli.books import LedgerAccess, Since, Until
from rarewatch.cli.file_options import FileReading, check_report_target
from rarewatch.cli.formats import ListFormat, ListFormatOption
from rarewatch.cli.orders import Labels, parse_labels


def summary(
    monitor: Annotated[str, typer.Argument(help="Only this monitor.")] = "",
    labels: Labels = None,
    *,
    since: Since = None,
    until: Until = None,
    output: ListFormatOption = ListFormat.table,
    report: Annotated[Path | None, typer.Option(help="Also write an HTML report here.")] = None,
    books: LedgerAccess,
    reading: FileReading,
) -> None:
    """Sum up a period: rates against the target, the worst streams, the trend and the incidents."""
    from rarewatch.cli.summary_output import of_replay, show
    from rarewatch.present.ledger.summary import PeriodSummary
    from rarewatch.present.ledger.summary_page import summary_page, title_of
    from rarewatch.present.reports.document import save

    if "=" in monitor:
        monitor, labels = "", [monitor, *(labels or ())]
    wanted, doubts = parse_labels(labels), []
    if report:
        check_report_target(report, list(filter(None, [books.data, books.config, books.volume])))
    if books.data:
        found = of_replay(books.replay(reading), monitor, wanted, since, until)
    else:
        answer = books.ask("summary", wanted, monitor=monitor, since=since, until=until)
        found = PeriodSummary.model_validate(answer)
        doubts = [*answer["problems"], *(f"{p} did not answer." for p in answer["unreachable"])]
    show(found, output)
    if report:
        save(report, summary_page(found, title_of(wanted), doubts))
