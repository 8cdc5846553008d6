"""`rarewatch compare`."""

from typing import Annotated

import typer

from rarewatch.cli.books import LedgerAccess, Since, Until
from rarewatch.cli.file_options import FileReading
from rarewatch.cli.formats import Format, FormatOption
from rarewatch.cli.orders import Labels, MonitorName, parse_labels
from rarewatch.plumbing.terminal import printable


def compare(
    monitor: MonitorName,
    labels: Labels = None,
    *,
    at: Annotated[
        str, typer.Option(metavar="DATE", help="When the change was made; a date means its start.")
    ],
    since: Since = None,
    until: Until = None,
    output: FormatOption = Format.table,
    books: LedgerAccess,
    reading: FileReading,
) -> None:
    """Compare the defect rate before a date with the rate after it: did the fix work?"""
    import asyncio

    from rarewatch.present.ledger import compare as comparing
    from rarewatch.present.ledger.choosing import find_monitor
    from rarewatch.present.ledger.rates import in_words
    from rarewatch.present.ledger.shelf import EngineShelf

    wanted = parse_labels(labels)
    if books.data:
        result = books.replay(reading)
        settings, shelf = find_monitor(result.monitors, monitor, wanted), EngineShelf(result.engine)
        found = asyncio.run(comparing.compare(shelf, settings, wanted, at, since, until))
    else:
        answer = books.ask("compare", wanted, monitor=monitor, at=at, since=since, until=until)
        found = comparing.Comparison.model_validate(answer)
    if output is Format.json:
        print(found.model_dump_json(indent=2))
        return
    sides = {"Before:": found.before, "After: ": found.after}
    lines = [
        f"{name} {in_words(side, found.unit, found.added_up)}." for name, side in sides.items()
    ]
    print(*map(printable, (found.message, *lines, *found.notes)), sep="\n")
