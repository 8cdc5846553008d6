"""The options that say how to read a file of data, for every command that takes one."""

from typing import Annotated

import typer

_PANEL = "Reading the file (each is otherwise worked out)"

Encoding = Annotated[
    str | None, typer.Option(help="Such as utf-8 or cp1252.", rich_help_panel=_PANEL)
]
Separator = Annotated[
    str | None, typer.Option(help="One character, `tab` or `space`.", rich_help_panel=_PANEL)
]
Decimal = Annotated[
    str | None, typer.Option(help="The decimal mark: . or ,", rich_help_panel=_PANEL)
]
Header = Annotated[
    bool | None,
    typer.Option(
        "--header/--no-header", help="Whether a row names the columns.", rich_help_panel=_PANEL
    ),
]
Sheet = Annotated[
    str | None, typer.Option(help="A workbook's sheet, by name or number.", rich_help_panel=_PANEL)
]
TimeFormat = Annotated[
    str | None,
    typer.Option(
        help="day_first, month_first, a unit such as days, or a pattern such as %d/%m/%Y.",
        rich_help_panel=_PANEL,
    ),
]
Timezone = Annotated[
    str | None,
    typer.Option(help="Of times without an offset; UTC by default.", rich_help_panel=_PANEL),
]
