"""`rarewatch settings`."""

from typing import Annotated

import typer

from rarewatch.cli.formats import Format, FormatOption
from rarewatch.cli.orders import Labels, parse_labels
from rarewatch.cli.remote import DEFAULT_URL, Url, ask


def settings(
    monitor: Annotated[str, typer.Argument(help="Only this monitor.")] = "",
    labels: Labels = None,
    at: Annotated[
        str | None,
        typer.Option(
            metavar="DATE",
            help="Such as 2026-03-10T14:00, in each monitor's time zone. A date means the end of "
            "that day. By default now.",
        ),
    ] = None,
    limit: Annotated[int, typer.Option(min=1, help="Of each monitor's streams.")] = 1000,
    output: FormatOption = Format.table,
    url: Url = DEFAULT_URL,
) -> None:
    """Show the settings and limits that were in force on a date, and all changes of settings."""
    from rarewatch.cli.settings_output import show
    from rarewatch.present.incidents.in_force import InForce

    if "=" in monitor:
        monitor, labels = "", [monitor, *(labels or ())]
    wanted = [f"{name}={value}" for name, value in parse_labels(labels).items()]
    query = {"monitor": monitor, "label": wanted, "at": at or "", "limit": limit}
    found = InForce.model_validate(ask(url, "settings", query=query))
    if output is Format.json:
        print(found.model_dump_json(indent=2))
    else:
        show(found)
