"""`rarewatch rewind`."""

from typing import Annotated

import typer

from rarewatch.cli.orders import Aim, MonitorName, Sender


def rewind(
    monitor: MonitorName,
    to: Annotated[
        str,
        typer.Option(
            metavar="DATE",
            help="Such as 2026-03-10 or 2026-03-10T14:00, in the monitor's time zone.",
        ),
    ],
    sender: Sender,
) -> None:
    """On Kafka: have a monitor read its topic again from a date on."""
    sender.send("rewind", Aim(monitor), to=to)
