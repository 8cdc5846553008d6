"""`rarewatch notify-test`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from rarewatch.config import Config, Monitor
    from rarewatch.notify.destinations import Destination


def notify_test(
    config: Annotated[
        Path, typer.Option("--config", "-c", help="A YAML file, or a folder of them.")
    ],
    lists: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[LIST]... | MONITOR [LABEL=VALUE]...",
            help="Names under `notify`, by default all; or a stream.",
        ),
    ] = None,
    monitor: Annotated[
        str | None, typer.Option(help="The stream's monitor, if a list has the same name.")
    ] = None,
    send: Annotated[
        bool, typer.Option("--send", help="Also send a test to a stream's destinations.")
    ] = False,
) -> None:
    """Send a test message to each destination, or say who is told of a stream's alarms, and when.

    On PagerDuty a test opens and closes an incident.
    """
    import time

    from rarewatch.config import load_config
    from rarewatch.config.base import suggestion
    from rarewatch.model.errors import ConfigError
    from rarewatch.notify.destinations import Directory
    from rarewatch.notify.plan import describe_plan
    from rarewatch.plumbing.terminal import printable

    loaded = load_config(config)
    if not loaded.notify:
        raise ConfigError(f"{config} has no `notify` section, so there is nobody to tell")
    directory = Directory(loaded)
    names = [word for word in lists or () if "=" not in word]
    pairs = [word for word in lists or () if "=" in word]
    if names and monitor is None and (pairs or names[0] not in loaded.notify):
        monitor = names.pop(0) if any(m.name == names[0] for m in loaded.monitors) else None
    for name in names:
        if monitor or pairs or name not in loaded.notify:
            known = [*loaded.notify, *(each.name for each in loaded.monitors)]
            raise ConfigError(
                "give the names of lists, or one monitor and its labels"
                if name in known
                else f"`notify` has no list of that name, and there is no such monitor; "
                f"{suggestion(name, known)}"
            )
    if monitor or pairs:
        chosen, labels = _stream(loaded, monitor, pairs)
        for line in describe_plan(chosen, labels, loaded, directory, time.time()):
            print(printable(line))
        names = [route.to for route in chosen.for_stream(labels).alert.routes]
        if not (send and names):
            return
    members = {each.key: each for n in names or loaded.notify for each in directory.members(n)}
    if not _send_tests(list(members.values()), loaded):
        raise typer.Exit(1)


def _stream(
    config: "Config", name: str | None, pairs: list[str]
) -> tuple["Monitor", tuple[str, ...]]:
    """The monitor, which need not be named if it is the only one, and the stream's labels."""
    from rarewatch.config.base import suggestion
    from rarewatch.model.errors import ConfigError

    monitors = {monitor.name: monitor for monitor in config.monitors}
    if name is None and len(monitors) == 1:
        [name] = monitors
    if name is None or name not in monitors:
        raise ConfigError(f"name the stream's monitor; {suggestion(name or '', list(monitors))}")
    monitor = monitors[name]
    labels = dict(pair.split("=", 1) for pair in pairs)
    if unknown := labels.keys() - monitor.by.keys():
        hint = suggestion(min(unknown), list(monitor.by)) if monitor.by else "it has one stream"
        raise ConfigError(f"monitor {name} has no label `{min(unknown)}`; {hint}")
    deciding = {label for override in monitor.overrides for label in override.when}
    if missing := [label for label in monitor.by if label in deciding - labels.keys()]:
        wanted = " ".join(f"{label}=VALUE" for label in missing)
        raise ConfigError(f"who is told depends on the stream; add {wanted}")
    return monitor, tuple(labels.get(label, "*") for label in monitor.by)


def _send_tests(destinations: list["Destination"], config: "Config") -> bool:
    """Print each outcome as it comes. True if all were sent."""
    import asyncio

    from rarewatch.notify import texts
    from rarewatch.notify.plan import describe_destination

    async def attempt(destination: "Destination") -> bool:
        failure = await destination.send_in_thread(texts.trial(destination.name, config))
        line = f"{'failed' if failure else 'sent':8} {describe_destination(destination)}"
        print(f"{line}: {failure.reason}" if failure else line, flush=True)
        return failure is None

    async def attempt_all() -> bool:
        return all(await asyncio.gather(*map(attempt, destinations)))

    return asyncio.run(attempt_all())
