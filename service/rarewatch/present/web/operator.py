"""Carrying out an operator's command: check its aim, store it, and wait briefly for its effect."""

import asyncio
import re
import time
from collections.abc import Iterable
from datetime import datetime
from functools import partial
from zoneinfo import ZoneInfo

from rarewatch.config import Config, Monitor
from rarewatch.config.paths import label_name
from rarewatch.engine.together.groups import KEY
from rarewatch.model.commands import Command
from rarewatch.model.errors import ConfigError
from rarewatch.model.records import Record
from rarewatch.present.ledger.choosing import find_monitor
from rarewatch.present.web.cluster import Replicas, missing
from rarewatch.present.web.models import CountQuery, Outcome
from rarewatch.present.web.replies import Refusal
from rarewatch.runtimes.contract import Runtime

WAIT = 5.0
_SHOWN = 1000
_YEAR_3000 = 32_503_680_000
_EVERY = 'ask for every one with --all ("all": true in the API)'


async def carry_out(
    command: Command, whole: bool, config: Config, runtime: Runtime, cluster: Replicas
) -> Outcome:
    if not command.parked:
        _check_aim(command, whole, config)
    elif not (command.stream or whole):
        raise Refusal(400, f"choose parked streams by their labels, or {_EVERY}")
    if command.action == "rewind":
        _check_rewind(command, config)
    if max(command.start or 0, command.until or 0) > _YEAR_3000:
        raise Refusal(400, "that time is beyond the year 3000; give seconds, not milliseconds")
    labels = [f"{name}={value}" for name, value in command.stream.items()]
    count = await cluster.count(
        CountQuery(
            monitor=command.monitor, label=labels, parked=command.parked, defect=command.defect
        )
    )
    if not count.streams and command.action != "rewind":
        aim = f" with {', '.join(labels)}" if labels else ""
        what = f"{'parked ' * command.parked}stream of monitor {command.monitor!r}{aim}"
        if command.defect:
            what = f"defect {command.defect!r} in any {what}"
        raise missing(what, count.unreachable, count.problems)
    if command.defect and count.streams > 1 and not whole:
        reason = f"{count.streams:,} streams have a defect {command.defect!r}"
        raise Refusal(400, f"{reason}; choose one by its labels, or {_EVERY}")
    wanted = min(count.streams, _SHOWN)
    # The records of a group need not have the labels by which a command has reached it.
    pooled = not command.parked and monitor_named(command.monitor, config).together
    among = {} if pooled else command.stream
    recent = partial(runtime.records, monitor=command.monitor, stream=among, limit=100 + 5 * wanted)
    known = {record.id for record in await recent()}
    await runtime.submit(command.model_copy(update={"at": command.at or time.time()}))

    deadline = time.monotonic() + WAIT
    while True:
        reached = await _command_records(command, among, runtime)
        if len(reached) >= wanted or time.monotonic() > deadline:
            break
        await asyncio.sleep(0.1)
    return Outcome(
        **dict(count),
        command=command.id,
        pending=len(reached) < max(wanted, 1),
        records=_with_effects(reached, await recent(), known),
    )


def seconds_of(text: str, monitor: str, config: Config) -> float:
    """Seconds since the epoch, or ISO 8601. Without an offset that is in the monitor's zone."""
    if re.fullmatch(r"[0-9]{9,10}(\.[0-9]+)?", text):
        return float(text)
    zone = ZoneInfo(monitor_named(monitor, config).input.timezone)
    try:
        moment = datetime.fromisoformat(text)
        return moment.replace(tzinfo=moment.tzinfo or zone).timestamp()
    except (ValueError, OverflowError):
        reason = f"write the time like 2026-03-10 or 2026-03-10T14:00, not {text[:100]!r}"
        raise Refusal(400, reason) from None


def monitor_named(name: str, config: Config, labels: Iterable[str] = ()) -> Monitor:
    """A 404 unless there is such a monitor, and it has these labels."""
    try:
        return find_monitor(config.monitors, name, labels)
    except ConfigError as error:
        raise Refusal(404, str(error)) from None


def _check_rewind(command: Command, config: Config) -> None:
    if not config.kafka:
        raise Refusal(
            400,
            "`rewind` needs Kafka, since a standalone service keeps no messages to read again; "
            "`forget` the streams, and send their events again",
        )
    if command.to is not None and command.to > time.time():
        raise Refusal(400, "the time to rewind to is in the future")


def _check_aim(command: Command, whole: bool, config: Config) -> None:
    labels, together = command.stream.keys(), monitor_named(command.monitor, config).together
    of_groups = {KEY, *map(label_name, together.also)} if together else set()
    names = monitor_named(command.monitor, config, labels - of_groups).label_names
    if names and not command.stream and not whole and command.action not in ("rewind", "withdraw"):
        listed = ", ".join(names)
        raise Refusal(
            400, f"choose streams of {command.monitor!r} by their labels ({listed}), or {_EVERY}"
        )
    if command.action == "rebaseline" and (command.mode == "exclude") != bool(command.exclude):
        raise Refusal(400, "the mode `exclude` and the indices to `exclude` go together")


async def _command_records(
    command: Command, among: dict[str, str], runtime: Runtime
) -> list[Record]:
    recent = await runtime.records(
        monitor=command.monitor, stream=among, type="command", limit=2 * _SHOWN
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
        stream = (record.key,) if record.key else tuple(record.stream.values())
        by_operator = record.type == "resolved" and record.reason in ("operator", "rebaseline")
        if record.type == "command":
            effects[record.id] = runs.pop(stream, [])
        elif by_operator or record.id not in known:
            runs.setdefault(stream, []).append(record)
    return [r for record in reached for r in (*effects.get(record.id, ()), record)]
