"""What the operator's commands have in common: choosing streams, and showing the outcome."""

import json
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any
from uuid import uuid4

import typer

from rarewatch.cli.formats import Format, FormatOption
from rarewatch.cli.orders_output import about_incidents
from rarewatch.cli.remote import DEFAULT_URL, Url, ask, token_from
from rarewatch.model.errors import ConfigError
from rarewatch.plumbing.terminal import printable

MonitorName = Annotated[str, typer.Argument(help="The monitor's name.")]
Labels = Annotated[
    list[str] | None,
    typer.Argument(
        metavar="[LABEL=VALUE]...",
        help="Selects the streams and groups with these labels; stream=KEY is one group.",
    ),
]
Note = Annotated[str, typer.Option(help="Why; goes into the record.")]
By = Annotated[str, typer.Option(envvar="RAREWATCH_BY", help="Who; goes into the record.")]
Id = Annotated[str | None, typer.Option("--id", help="A command with the same id is applied once.")]
TokenFile = Annotated[
    Path | None,
    typer.Option(envvar="RAREWATCH_TOKEN_FILE", help="In place of the variable RAREWATCH_TOKEN."),
]


def parse_labels(labels: list[str] | None) -> dict[str, str]:
    stream: dict[str, str] = {}
    for label in labels or ():
        name, equals, value = label.partition("=")
        if not name or not equals:
            raise ConfigError(f"write a label as NAME=VALUE, such as line=3, not {label!r}")
        if stream.setdefault(name, value) != value:
            raise ConfigError(f"the label {name!r} is given twice; send one command for each value")
    return stream


@dataclass
class Aim:
    """The streams that a command is for."""

    monitor: MonitorName
    labels: Labels = None
    every: Annotated[bool, typer.Option("--all", help="Select every stream of the monitor.")] = (
        False
    )

    def fields(self) -> dict[str, Any]:
        stream = parse_labels(self.labels)
        if self.every and stream:
            raise ConfigError("give labels or --all, not both")
        return {"monitor": self.monitor, "stream": stream, "all": self.every}


@dataclass
class Findings:
    """What was learned of an alarm."""

    cause: Annotated[str, typer.Option(help="What was behind the alarm; goes into the log.")] = ""
    action: Annotated[str, typer.Option(help="What was done about it; goes into the log.")] = ""

    def fields(self) -> dict[str, Any]:
        return _given(cause=self.cause, corrective_action=self.action)


@dataclass
class Sender:
    """Who gives a command, and to which service."""

    note: Note = ""
    by: By = ""
    command_id: Id = None
    output: FormatOption = Format.table
    url: Url = DEFAULT_URL
    token_file: TokenFile = None

    def send(self, action: str, aim: Aim, **details: Any) -> None:
        order = {"id": self.command_id or uuid4().hex, **aim.fields(), "note": self.note}
        order |= {**_given(by=self.by), **details}
        outcome = ask(self.url, action, body=order, token=token_from(self.token_file))
        if self.output == Format.json:
            print(json.dumps(outcome, indent=2))
            return
        lines = [record["message"] for record in outcome["records"]]
        if action in ("ack", "resolve") and not outcome["pending"]:
            lines = about_incidents(self.url, aim.monitor, outcome["records"]) or lines
        for line in lines:
            print(printable(line))
        shown = sum(record["type"] == "command" for record in outcome["records"])
        if outcome["pending"]:
            print("The command is stored, and will be applied shortly.", file=sys.stderr)
        elif shown < outcome["streams"]:
            print(f"{shown:,} of {outcome['streams']:,} streams are shown.", file=sys.stderr)


def _given(**texts: str) -> dict[str, str]:
    """An older service refuses the keys that it does not know, even empty ones."""
    return {name: text for name, text in texts.items() if text}
