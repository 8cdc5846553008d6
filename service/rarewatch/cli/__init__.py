"""The `rarewatch` command. Each subcommand is a module here, and imports its work only when run."""

import os
import sys
from importlib import import_module
from typing import Annotated

import typer

from rarewatch.cli.groups import with_groups
from rarewatch.cli.platform import prepare_output
from rarewatch.model.errors import ConfigError, RarewatchError
from rarewatch.plumbing.terminal import printable

_COMMANDS = {
    "Run": ("init", "load", "run", "demo", "check", "notify_test"),
    "Analyse": ("replay", "design", "diagnose", "elicit"),
    "Look": ("streams", "alarms", "defects", "compare", "summary", "settings"),
    "Operate": ("ack", "resolve", "rebaseline", "pause", "resume", "withdraw", "forget", "rewind"),
    "Maintain": ("state", "schema"),
}


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"rarewatch {version('rarewatch')}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Control charts for rare defects: early alarms, at a false-alarm rate that is stated."""


def build_app() -> typer.Typer:
    app = typer.Typer(
        callback=_options,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    for panel, names in _COMMANDS.items():
        for name in names:
            command = getattr(import_module(f"{__name__}.{name}"), name)
            if isinstance(command, typer.Typer):
                app.add_typer(command, name=name, rich_help_panel=panel)
            else:
                app.command(name.replace("_", "-"), rich_help_panel=panel)(with_groups(command))
    return app


def main() -> None:
    # The designs solve small systems, on which a pool of threads only burns CPU time.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    prepare_output()
    try:
        build_app()(prog_name="rarewatch")
    except RarewatchError as error:
        # Only a ConfigError is written in several lines; in any other, a line end is a user's.
        lines = str(error).split("\n") if isinstance(error, ConfigError) else [str(error)]
        print("rarewatch:", "\n".join(map(printable, lines)), file=sys.stderr)
        sys.exit(2 if isinstance(error, ConfigError) else 1)
