"""`rarewatch notify-test`."""

from pathlib import Path
from typing import Annotated

import typer


def notify_test(
    config: Annotated[
        Path, typer.Option("--config", "-c", help="A YAML file, or a folder of them.")
    ],
    lists: Annotated[
        list[str] | None,
        typer.Argument(metavar="[LIST]...", help="Names under `notify`. By default, all."),
    ] = None,
) -> None:
    """Send a test message to each destination. On PagerDuty it opens and closes an incident."""
    import asyncio

    from rarewatch.config import load_config
    from rarewatch.config.base import suggestion
    from rarewatch.model.errors import ConfigError
    from rarewatch.notify import texts
    from rarewatch.notify.destinations import Destination, Directory
    from rarewatch.notify.notifier import send

    loaded = load_config(config)
    if not loaded.notify:
        raise ConfigError(f"{config} has no `notify` section, so there is nobody to tell")
    for name in lists or ():
        if name not in loaded.notify:
            hint = suggestion(name, list(loaded.notify))
            raise ConfigError(f"`notify` has no list of that name; {hint}")
    directory, wanted = Directory(loaded), set(lists or loaded.notify)
    chosen = [
        destination
        for key, destination in directory.destinations.items()
        if wanted.intersection(directory.routes.destinations[key])
    ]

    async def attempt(destination: Destination) -> bool:
        problem = await send(destination, texts.trial(destination.name, loaded))
        line = (
            f"{'failed' if problem else 'sent':8} {destination.name} ({destination.service.name})"
        )
        print(f"{line}: {problem}" if problem else line, flush=True)
        return problem is None

    async def attempt_all() -> bool:
        return all(await asyncio.gather(*map(attempt, chosen)))

    if not asyncio.run(attempt_all()):
        raise typer.Exit(1)
