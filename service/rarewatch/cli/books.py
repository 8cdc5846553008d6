"""What `defects`, `compare` and `summary` share: they ask a service, or read a file."""

import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rarewatch.cli.file_options import FileReading, Volume
from rarewatch.cli.remote import DEFAULT_URL, Url, ask
from rarewatch.model.errors import ConfigError

if TYPE_CHECKING:
    from rarewatch.runtimes.replay import Replayed


Since = Annotated[
    str | None,
    typer.Option(
        metavar="DATE", help="Such as 2026-03-10 or 2026-03-10T14:00, in the monitor's time zone."
    ),
]
Until = Annotated[
    str | None, typer.Option(metavar="DATE", help="The same. A date includes that whole day.")
]


@dataclass
class LedgerAccess:
    """Where the ledger is."""

    url: Url = DEFAULT_URL
    data: Annotated[Path | None, typer.Option(help="Read this file, and ask no service.")] = None
    config: Annotated[
        Path | None,
        typer.Option("--config", "-c", help="For --data. Without it, one is worked out."),
    ] = None
    volume: Volume = None

    def __post_init__(self) -> None:
        if not self.data and (self.config or self.volume):
            raise ConfigError("--config and --volume go with --data; a service is named by --url")

    def ask(self, route: str, labels: Mapping[str, str], **query: Any) -> dict[str, Any]:
        given = {name: value for name, value in query.items() if value not in (None, "")}
        given["label"] = [f"{name}={value}" for name, value in labels.items()]
        return ask(self.url, route, query=given)

    def zone_of(self, monitor: str) -> str:
        monitors = ask(self.url, "info", expect="monitors")["monitors"]
        return next((each["timezone"] for each in monitors if each["name"] == monitor), "UTC")

    def replay(self, reading: FileReading) -> "Replayed":
        from rarewatch.config import load_config
        from rarewatch.runtimes.replay import replay_file

        assert self.data is not None
        monitors = load_config(self.config).monitors if self.config else None
        result = replay_file(
            self.data, monitors, options=reading.options(), keep_all=True, volume=self.volume
        )
        rejected, read = result.summary["rejected"], result.summary["read"]
        if rejected == read:
            raise ConfigError("every row of the file was rejected, for the reasons above")
        if rejected:
            print(
                f"{rejected:,} of {read:,} rows were rejected, and do not count.", file=sys.stderr
            )
        return result


def print_csv(rows: Iterable[Sequence[str]]) -> None:
    """With the mark by which Excel knows UTF-8, and no cell that it would take for a formula."""
    import codecs

    from rarewatch.present.incidents.export import csv_lines

    sys.stdout.buffer.write(codecs.BOM_UTF8 + csv_lines(rows))
