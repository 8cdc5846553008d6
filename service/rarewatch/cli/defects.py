"""`rarewatch defects`."""

from typing import Annotated

import typer

from rarewatch.cli.books import LedgerAccess, Since, Until
from rarewatch.cli.file_options import FileReading
from rarewatch.cli.formats import ListFormat, ListFormatOption
from rarewatch.cli.orders import Labels, MonitorName, parse_labels


def defects(
    monitor: MonitorName,
    labels: Labels = None,
    *,
    since: Since = None,
    until: Until = None,
    limit: Annotated[
        int | None,
        typer.Option(min=0, help="Only the newest so many. A service gives up to 100,000."),
    ] = None,
    output: ListFormatOption = ListFormat.table,
    books: LedgerAccess,
    reading: FileReading,
) -> None:
    """List single defects, newest first, with the ids that `withdraw` takes."""
    import sys

    from rarewatch.cli.defects_output import show
    from rarewatch.present.ledger.choosing import choose, find_monitor, period
    from rarewatch.present.ledger.defects import MOST_LISTED, DefectList, Listing

    wanted = parse_labels(labels)
    if books.data:
        result = books.replay(reading)
        settings = find_monitor(result.monitors, monitor, wanted)
        listing = Listing(*period(settings, since, until), sys.maxsize if limit is None else limit)
        for chosen in choose([result.engine], monitor, wanted):
            listing.add(chosen)
        show(listing.result(), settings.input.timezone, output)
        return
    limit = MOST_LISTED if limit is None else limit
    answer = books.ask("defects", wanted, monitor=monitor, since=since, until=until, limit=limit)
    show(DefectList.model_validate(answer), books.zone_of(monitor), output)
