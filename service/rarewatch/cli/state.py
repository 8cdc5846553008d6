"""`rarewatch state export` and `import`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

state = typer.Typer(help="Back up the state, or move it between standalone and Kafka.")

ConfigPath = Annotated[
    Path, typer.Option("--config", "-c", help="The configuration of the service that owns it.")
]


@state.command("export")
def export(
    file: Annotated[Path, typer.Argument(help="The file to write.")],
    config: ConfigPath,
    replace: Annotated[bool, typer.Option("--replace", help="Overwrite the file.")] = False,
) -> None:
    """Write every stream's state to a file. The service may be running."""
    from rarewatch.config import load_config
    from rarewatch.plumbing.logs import configure_logging
    from rarewatch.state.backup import export_state

    configure_logging("warning")
    print(export_state(load_config(config), file, replace=replace), file=sys.stderr)


@state.command("import")
def import_(
    file: Annotated[Path, typer.Argument(help="A file that `state export` wrote.")],
    config: ConfigPath,
    replace: Annotated[bool, typer.Option("--replace", help="Discard the present state.")] = False,
) -> None:
    """Load the state from a file. The service must be stopped."""
    from rarewatch.config import load_config
    from rarewatch.plumbing.logs import configure_logging
    from rarewatch.state.backup import import_state

    configure_logging("warning")
    print(*import_state(load_config(config), file, replace=replace), sep="\n", file=sys.stderr)
