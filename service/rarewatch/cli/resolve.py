"""`rarewatch resolve`."""

from typing import Annotated

import typer

from rarewatch.cli.orders import All, By, Id, Labels, MonitorName, Note, TokenFile, aim, send
from rarewatch.cli.remote import DEFAULT_URL, Format, FormatOption, Url


def resolve(
    monitor: MonitorName,
    labels: Labels = None,
    every: All = False,
    confirmed: Annotated[
        bool, typer.Option("--confirmed", help="The shift was real: keep it out of the baseline.")
    ] = False,
    note: Note = "",
    by: By = "",
    command_id: Id = None,
    output: FormatOption = Format.table,
    url: Url = DEFAULT_URL,
    token_file: TokenFile = None,
) -> None:
    """End a stream's alarm, and its page."""
    order = aim(monitor, labels, every, note, by, command_id)
    send("resolve", {**order, "confirmed": confirmed}, output, url, token_file)
