from pathlib import Path
from typing import Annotated

import typer


def check(
    config: Annotated[
        Path, typer.Option("--config", "-c", help="A YAML file, or a folder of them.")
    ],
) -> None:
    """Validate a configuration, with no broker or service."""
    from rarewatch.config import load_config
    from rarewatch.design.feasibility import check_designs

    loaded = load_config(config)
    for warning in check_designs(loaded):
        typer.echo(f"warning: {warning}", err=True)
    monitors = len(loaded.monitors)
    mode = "on Kafka" if loaded.kafka else "standalone"
    print(f"{config} is valid: {monitors} monitor{'' if monitors == 1 else 's'}, {mode}.")
