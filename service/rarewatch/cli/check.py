from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from rarewatch.config import Config


def check(
    config: Annotated[
        Path, typer.Option("--config", "-c", help="A YAML file, or a folder of them.")
    ],
    connect: Annotated[
        bool,
        typer.Option(
            "--connect",
            help="Also try the brokers, topics, rights and registry, and the monitors on recent "
            "messages. Nothing is changed.",
        ),
    ] = False,
) -> None:
    """Validate a configuration. Without --connect it needs no broker or service."""
    from rarewatch.config import load_config
    from rarewatch.design.feasibility import check_designs

    loaded = load_config(config)
    for warning in check_designs(loaded):
        typer.echo(f"warning: {warning}", err=True)
    monitors = len(loaded.monitors)
    mode = "on Kafka" if loaded.kafka else "standalone"
    print(f"{config} is valid: {monitors} monitor{'' if monitors == 1 else 's'}, {mode}.")
    if connect:
        import asyncio

        if not (loaded.kafka or loaded.schema_registry):
            print("It has no `kafka` or `schema_registry` section, so there is nothing to try.")
        elif not asyncio.run(_connect(loaded)):
            raise typer.Exit(1)


async def _connect(config: "Config") -> bool:
    """Print each finding as it comes. True if nothing failed."""
    from rarewatch.runtimes.kafka.checkup import check_up
    from rarewatch.terminal import printable

    passed = True
    async for level, text, details in check_up(config):
        passed &= level != "failed"
        for line in (f"{level:8} {text}", *(f"{'':10} {detail}" for detail in details)):
            print(printable(line).replace("\n", "\\n"), flush=True)
    return passed
