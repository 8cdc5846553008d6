"""The choices of `--format` that several commands share."""

from enum import StrEnum
from typing import Annotated

import typer


class Format(StrEnum):
    table = "table"
    json = "json"


class ListFormat(StrEnum):
    """For a result that is a list of rows."""

    table = "table"
    json = "json"
    csv = "csv"


FormatOption = Annotated[Format, typer.Option("--format")]
ListFormatOption = Annotated[ListFormat, typer.Option("--format")]
