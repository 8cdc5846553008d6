"""`rarewatch rebaseline`."""

from enum import StrEnum
from typing import Annotated

import typer

from rarewatch.cli.orders import Aim, Findings, Sender
from rarewatch.model.errors import ConfigError


class Mode(StrEnum):
    fresh = "fresh"
    change = "change"
    discount = "discount"
    exclude = "exclude"


def rebaseline(
    aim: Aim,
    *,
    mode: Annotated[
        Mode | None,
        typer.Option(help="Learn afresh (the default), or from the estimated change on."),
    ] = None,
    discount: Annotated[
        float | None,
        typer.Option(help="Keep the old baseline as a prior with this weight, up to 1."),
    ] = None,
    exclude: Annotated[
        list[int] | None,
        typer.Option(
            metavar="INDEX", help="Keep the baseline but for this observation; repeatable."
        ),
    ] = None,
    findings: Findings,
    sender: Sender,
) -> None:
    """Have a stream learn a new baseline."""
    details = {"discount": discount, "exclude": exclude or None}
    given = {name: value for name, value in details.items() if value is not None}
    modes = {*given, *([mode.value] if mode else [])} or {"fresh"}
    if len(modes) > 1:
        raise ConfigError(f"choose one way to rebaseline, not {' and '.join(sorted(modes))}")
    sender.send("rebaseline", aim, mode=modes.pop(), **given, **findings.fields())
