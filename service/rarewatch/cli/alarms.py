"""`rarewatch alarms`."""

from pathlib import Path
from typing import Annotated

import typer

from rarewatch.cli.formats import ListFormat
from rarewatch.cli.orders import Labels, parse_labels
from rarewatch.cli.remote import DEFAULT_URL, Url


def alarms(
    monitor: Annotated[str, typer.Argument(help="Only this monitor's alarms.")] = "",
    labels: Labels = None,
    since: Annotated[
        str | None,
        typer.Option(
            metavar="DATE",
            help="Only alarms that were open then or later. "
            "Such as 2026-03-10 or 2026-03-10T14:00, in each monitor's time zone.",
        ),
    ] = None,
    until: Annotated[
        str | None,
        typer.Option(
            metavar="DATE", help="Only alarms raised by then. A date includes that whole day."
        ),
    ] = None,
    limit: Annotated[int | None, typer.Option(min=1, help="Only the newest so many.")] = None,
    output: Annotated[ListFormat, typer.Option("--format")] = ListFormat.table,
    file: Annotated[
        Path | None, typer.Option("--output", "-o", help="Write JSON or CSV to this file.")
    ] = None,
    url: Url = DEFAULT_URL,
    config: Annotated[
        Path | None,
        typer.Option("--config", "-c", help="Read its state file or topic, and ask no service."),
    ] = None,
) -> None:
    """List the incident log, newest first: who took each alarm, its cause and its end."""
    from rarewatch.cli.alarms_output import Question, show

    if "=" in monitor:
        monitor, labels = "", [monitor, *(labels or ())]
    question = Question(since, until, monitor or None, parse_labels(labels), limit)
    show(question, config or url, output, file)
