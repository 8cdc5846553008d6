"""What the operator's commands have in common: choosing streams, and showing the outcome."""

import json
import sys
from pathlib import Path
from typing import Annotated, Any
from uuid import uuid4

import typer

from rarewatch.cli.remote import Format, ask, token_from
from rarewatch.errors import ConfigError
from rarewatch.terminal import printable

MonitorName = Annotated[str, typer.Argument(help="The monitor's name.")]
Labels = Annotated[
    list[str] | None,
    typer.Argument(metavar="[LABEL=VALUE]...", help="Selects the streams with these labels."),
]
All = Annotated[bool, typer.Option("--all", help="Select every stream of the monitor.")]
Note = Annotated[str, typer.Option(help="Why; goes into the record.")]
By = Annotated[str, typer.Option(envvar="RAREWATCH_BY", help="Who; goes into the record.")]
Id = Annotated[str | None, typer.Option("--id", help="A command with the same id is applied once.")]
TokenFile = Annotated[
    Path | None,
    typer.Option(envvar="RAREWATCH_TOKEN_FILE", help="In place of the variable RAREWATCH_TOKEN."),
]


def aim(
    monitor: str, labels: list[str] | None, every: bool, note: str, by: str, command_id: str | None
) -> dict[str, Any]:
    stream: dict[str, str] = {}
    for label in labels or ():
        name, equals, value = label.partition("=")
        if not name or not equals:
            raise ConfigError(f"write a label as NAME=VALUE, such as line=3, not {label!r}")
        if stream.setdefault(name, value) != value:
            raise ConfigError(f"the label {name!r} is given twice; send one command for each value")
    if every and stream:
        raise ConfigError("give labels or --all, not both")
    identity = command_id or uuid4().hex
    order = {"id": identity, "monitor": monitor, "stream": stream, "all": every, "note": note}
    return {**order, "by": by} if by else order


def send(action: str, order: dict[str, Any], output: Format, url: str, file: Path | None) -> None:
    outcome = ask(url, action, body=order, token=token_from(file))
    if output == Format.json:
        print(json.dumps(outcome, indent=2))
        return
    for record in outcome["records"]:
        print(printable(record["message"]))
    shown = sum(record["type"] == "command" for record in outcome["records"])
    if outcome["pending"]:
        print("The command is stored, and will be applied shortly.", file=sys.stderr)
    elif shown < outcome["streams"]:
        print(f"{shown:,} of {outcome['streams']:,} streams are shown.", file=sys.stderr)
