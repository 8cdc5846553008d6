"""`rarewatch rewind`."""

from typing import Annotated

import typer

from rarewatch.cli.orders import By, Id, MonitorName, Note, TokenFile, aim, send
from rarewatch.cli.remote import DEFAULT_URL, Format, FormatOption, Url


def rewind(
    monitor: MonitorName,
    to: Annotated[
        str,
        typer.Option(
            metavar="DATE",
            help="Such as 2026-03-10 or 2026-03-10T14:00, in the monitor's time zone.",
        ),
    ],
    note: Note = "",
    by: By = "",
    command_id: Id = None,
    output: FormatOption = Format.table,
    url: Url = DEFAULT_URL,
    token_file: TokenFile = None,
) -> None:
    """On Kafka: have a monitor read its topic again from a date on."""
    order = aim(monitor, None, False, note, by, command_id)
    send("rewind", {**order, "to": to}, output, url, token_file)
