"""`rarewatch forget`."""

from typing import Annotated

import typer

from rarewatch.cli.orders import All, By, Id, Labels, MonitorName, Note, TokenFile, aim, send
from rarewatch.cli.remote import DEFAULT_URL, Format, FormatOption, Url


def forget(
    monitor: MonitorName,
    labels: Labels = None,
    every: All = False,
    parked: Annotated[
        bool,
        typer.Option("--parked", help="The streams left by a removed or changed monitor instead."),
    ] = False,
    note: Note = "",
    by: By = "",
    command_id: Id = None,
    output: FormatOption = Format.table,
    url: Url = DEFAULT_URL,
    token_file: TokenFile = None,
) -> None:
    """Delete a stream, with its baseline and history. This cannot be undone."""
    order = aim(monitor, labels, every, note, by, command_id)
    send("forget", {**order, "parked": parked}, output, url, token_file)
