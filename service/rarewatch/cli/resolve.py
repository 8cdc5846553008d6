"""`rarewatch resolve`."""

from typing import Annotated

import typer

from rarewatch.cli.orders import Aim, Findings, Sender


def resolve(
    aim: Aim,
    *,
    confirmed: Annotated[
        bool, typer.Option("--confirmed", help="The shift was real: keep it out of the baseline.")
    ] = False,
    findings: Findings,
    sender: Sender,
) -> None:
    """End the alarm of a stream or a group, and its page."""
    sender.send("resolve", aim, confirmed=confirmed, **findings.fields())
