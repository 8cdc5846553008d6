"""`rarewatch forget`."""

from typing import Annotated

import typer

from rarewatch.cli.orders import Aim, Sender


def forget(
    aim: Aim,
    *,
    parked: Annotated[
        bool,
        typer.Option("--parked", help="The streams left by a removed or changed monitor instead."),
    ] = False,
    sender: Sender,
) -> None:
    """Delete a stream, with its baseline and history. This cannot be undone."""
    sender.send("forget", aim, parked=parked)
