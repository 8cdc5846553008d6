"""`rarewatch pause`."""

from typing import Annotated

import typer

from rarewatch.cli.orders import Aim, Sender

From = Annotated[
    str | None,
    typer.Option(
        "--from",
        metavar="TIME",
        help="Such as 2026-03-10T14:00, in the monitor's time zone; by default now. "
        "In the past, it withdraws the defects that are dated within the pause.",
    ),
]
Until = Annotated[
    str | None,
    typer.Option(
        metavar="TIME",
        help="When monitoring resumes; a date means that day's start. By default, on `resume`.",
    ),
]


def pause(aim: Aim, sender: Sender, start: From = None, until: Until = None) -> None:
    """Stop monitoring a stream, now or between two times. Paused time is no part of a gap."""
    window = {"from": start, "until": until}
    sender.send("pause", aim, **{key: time for key, time in window.items() if time is not None})
