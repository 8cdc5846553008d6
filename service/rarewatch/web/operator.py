"""Carrying out an operator's command: check its aim, store it, and wait briefly for its effect."""

import asyncio
import time
from functools import partial

from rarewatch.commands import Command
from rarewatch.config import Config
from rarewatch.records import Record
from rarewatch.runtimes.contract import Runtime
from rarewatch.web.cluster import Cluster, missing
from rarewatch.web.models import CountQuery, Outcome
from rarewatch.web.replies import Refusal

WAIT = 5.0
_SHOWN = 1000


async def carry_out(
    command: Command, whole: bool, config: Config, runtime: Runtime, cluster: Cluster
) -> Outcome:
    _check_aim(command, whole, config)
    labels = [f"{name}={value}" for name, value in command.stream.items()]
    count = await cluster.count(CountQuery(monitor=command.monitor, label=labels))
    if not count.streams:
        aim = f" with {', '.join(labels)}" if labels else ""
        raise missing(
            f"stream of monitor {command.monitor!r}{aim}", count.unreachable, count.problems
        )
    wanted = min(count.streams, _SHOWN)
    recent = partial(
        runtime.records, monitor=command.monitor, stream=command.stream, limit=100 + 5 * wanted
    )
    known = {record.id for record in await recent()}
    await runtime.submit(command.model_copy(update={"at": command.at or time.time()}))

    deadline = time.monotonic() + WAIT
    while True:
        reached = await _command_records(command, runtime)
        if len(reached) >= wanted or time.monotonic() > deadline:
            break
        await asyncio.sleep(0.1)
    return Outcome(
        **dict(count),
        command=command.id,
        pending=len(reached) < wanted,
        records=_with_effects(reached, await recent(), known),
    )


def _check_aim(command: Command, whole: bool, config: Config) -> None:
    monitors = {monitor.name: monitor for monitor in config.monitors}
    if command.monitor not in monitors:
        known = ", ".join(monitors) or "none"
        raise Refusal(404, f"there is no monitor {command.monitor!r}; the monitors are: {known}")
    names = monitors[command.monitor].label_names
    listed = ", ".join(names) or "none"
    if unknown := command.stream.keys() - names:
        reason = f"{command.monitor!r} has no label {min(unknown)!r}; its labels are: {listed}"
        raise Refusal(404, reason)
    if names and not command.stream and not whole:
        raise Refusal(
            400,
            f"choose streams of {command.monitor!r} by their labels ({listed}), or ask for every "
            'one with --all ("all": true in the API)',
        )
    if command.action == "rebaseline" and (command.mode == "exclude") != bool(command.exclude):
        raise Refusal(400, "the mode `exclude` and the indices to `exclude` go together")


async def _command_records(command: Command, runtime: Runtime) -> list[Record]:
    recent = await runtime.records(
        monitor=command.monitor, stream=command.stream, type="command", limit=2 * _SHOWN
    )
    ours = [r for r in recent if r.type == "command" and r.command == command.id]
    if ours and ours[0].action != command.action:
        raise Refusal(409, f"the id {command.id!r} was already used, for a {ours[0].action}")
    return list(ours[-_SHOWN:])


def _with_effects(reached: list[Record], recent: list[Record], known: set[str]) -> list[Record]:
    """Add what each stream wrote between the command's arrival and its `command` record."""
    effects: dict[str, list[Record]] = {}
    runs: dict[tuple[str, ...], list[Record]] = {}
    for record in recent:
        stream = tuple(record.stream.values())
        by_operator = record.type == "resolved" and record.reason in ("operator", "rebaseline")
        if record.type == "command":
            effects[record.id] = runs.pop(stream, [])
        elif by_operator or record.id not in known:
            runs.setdefault(stream, []).append(record)
    return [r for record in reached for r in (*effects.get(record.id, ()), record)]
