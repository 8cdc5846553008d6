"""`rarewatch demo`."""

import math
from typing import Annotated

import typer

from rarewatch.cli.platform import require_posix
from rarewatch.model.errors import ConfigError


def demo(
    duration: Annotated[
        str | None, typer.Option(help="Stop after this long, such as 30s.", show_default=False)
    ] = None,
    listen: Annotated[
        str | None, typer.Option(help="host:port. By default 127.0.0.1:9464, or a free port.")
    ] = None,
) -> None:
    """Watch a real record and a few simulated lines, one of which goes bad."""
    require_posix("demo")

    import asyncio

    from rarewatch.config.base import parse_duration
    from rarewatch.demo import run_demo
    from rarewatch.plumbing.logs import configure_logging

    seconds = math.inf
    if duration is not None:
        try:
            seconds = parse_duration(f"{duration}s" if duration.isdigit() else duration)
        except ValueError as error:
            raise ConfigError(f"--duration: {error}") from None
    configure_logging("error")
    asyncio.run(run_demo(listen, seconds))
