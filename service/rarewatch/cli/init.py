"""`rarewatch init`."""

from pathlib import Path
from typing import Annotated

import typer

from rarewatch.cli.file_options import Reading
from rarewatch.model.errors import ConfigError


def init(
    file: Annotated[
        Path, typer.Argument(help="Any file that `replay` reads; - is standard input.")
    ],
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="Where to write it; by default, standard output."),
    ] = None,
    choose: Annotated[
        int | None, typer.Option(min=1, help="Take this one of the candidates that were listed.")
    ] = None,
    force: Annotated[
        bool, typer.Option("--force", help="Replace the output if it exists.")
    ] = False,
    *,
    reading: Reading,
) -> None:
    """Write a commented configuration for a file, and say how often it would have paged."""
    from rarewatch.cli.init_output import write_configuration

    if output and (output.is_dir() or not output.parent.is_dir()):
        raise ConfigError(f"cannot write {output}: name a file in a folder that exists")
    if output and output.exists() and file.exists() and output.samefile(file):
        raise ConfigError(f"the configuration would overwrite {output}, which is the input")
    if output and output.is_file() and output.stat().st_size and not force:
        raise ConfigError(f"{output} exists; name another file, or give --force to replace it")
    write_configuration(file, output, reading.options(), choose)
