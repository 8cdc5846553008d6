"""`rarewatch withdraw`."""

from typing import Annotated

import typer

from rarewatch.cli.orders import Aim, Sender


def withdraw(
    aim: Aim,
    *,
    defect: Annotated[str, typer.Option(metavar="ID", help="As `rarewatch defects` lists it.")],
    sender: Sender,
) -> None:
    """Take back a defect, such as a false call. It stays listed, and counts no longer."""
    sender.send("withdraw", aim, defect=defect)
