from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rarewatch.cli.file_options import FileReading, Volume
from rarewatch.model.errors import ConfigError
from rarewatch.plumbing.terminal import counted

if TYPE_CHECKING:
    from rarewatch.config import Config, Monitor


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
    against: Annotated[
        Path | None,
        typer.Option(help="The configuration in force. Say what the change does to its streams."),
    ] = None,
    data: Annotated[
        Path | None,
        typer.Option(help="With --against, also show how the pages on this file would differ."),
    ] = None,
    volume: Volume = None,
    *,
    reading: FileReading,
) -> None:
    """Validate a configuration. Without --connect it needs no broker or service."""
    from rarewatch.config import load_config
    from rarewatch.design.feasibility import check_designs

    if (data and not against) or (volume and not data):
        raise ConfigError("--data goes with --against, and --volume with --data")
    if "-" in (str(data), str(volume)):
        raise ConfigError("--data and --volume are read twice, so they cannot be standard input")
    loaded, old = load_config(config), against and load_config(against)
    for warning in (*_check_destinations(loaded), *check_designs(loaded)):
        typer.echo(f"warning: {warning}", err=True)
    monitors = len(loaded.monitors)
    mode = "on Kafka" if loaded.kafka else "standalone"
    print(f"{config} is valid: {counted(monitors, 'monitor')}, {mode}.")
    if unnamed := [m.name for m in loaded.monitors if _could_adapt(m)]:
        print(
            f"note: no `baseline` is named for {', '.join(unnamed)}, so it is frozen after a "
            "stream's first observations. `baseline: adaptive` keeps learning, and is recommended."
        )
    if old:
        from rarewatch.cli.check_against import Data, show

        show(old, loaded, Data(data, volume, reading.options()) if data else None)
    if connect:
        import asyncio

        if not (loaded.kafka or loaded.schema_registry):
            print("It has no `kafka` or `schema_registry` section, so there is nothing to try.")
        elif not asyncio.run(_connect(loaded)):
            raise typer.Exit(1)


def _check_destinations(config: "Config") -> list[str]:
    """Raises ConfigError for a URL that is no use. Nothing is sent."""
    if not config.notify:
        return []
    from rarewatch.config.root import routes_of
    from rarewatch.notify.destinations import Directory

    Directory(config)
    used = {route.to for monitor in config.monitors for route in routes_of(monitor)}
    warnings = [
        f"no monitor has `{name}` in its `alert.notify`, so that list gets no messages"
        for name in config.notify
        if name not in used
    ]
    warnings += [
        f"monitor {monitor.name} has `hours` and no `input.timezone`, so they are read as UTC"
        for monitor in config.monitors
        if "timezone" not in monitor.input.model_fields_set
        and any(route.hours for route in routes_of(monitor))
    ]
    if not config.http.external_url:
        warnings.append(
            f"links in messages will begin with {config.http.base_url}; "
            "set `http.external_url` if people reach the page by another address"
        )
    return warnings


def _could_adapt(monitor: "Monitor") -> bool:
    """Whether it names no baseline, and its model and charts allow an adaptive one."""
    from rarewatch.config.baseline import BaselineConfig

    try:
        BaselineConfig(adaptive=True).check(monitor.family, monitor.model)
        for chart in monitor.charts:
            chart.check_adaptive()
    except ValueError:
        return False
    return "baseline" not in monitor.model_fields_set


async def _connect(config: "Config") -> bool:
    """Print each finding as it comes. True if nothing failed."""
    from rarewatch.plumbing.terminal import printable
    from rarewatch.runtimes.kafka.admin.checkup import check_up

    passed = True
    async for level, text, details in check_up(config):
        passed &= level != "failed"
        for line in (f"{level:8} {text}", *(f"{'':10} {detail}" for detail in details)):
            print(printable(line).replace("\n", "\\n"), flush=True)
    return passed
