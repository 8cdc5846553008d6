"""What `rarewatch settings` prints."""

from collections.abc import Iterator
from zoneinfo import ZoneInfo

from rarewatch.cli.tables import label_arguments, print_table
from rarewatch.engine.audit import in_words
from rarewatch.engine.wording import number
from rarewatch.plumbing.terminal import printable
from rarewatch.present.incidents.export import local
from rarewatch.present.incidents.in_force import InForce, MonitorInForce, StreamLimits


def show(found: InForce) -> None:
    for position, monitor in enumerate(found.monitors):
        zone = ZoneInfo(monitor.timezone)
        print("\n" * bool(position), end="")
        print(*map(printable, _settings(monitor, zone)), sep="\n")
        if monitor.streams:
            print()
            head = ("STREAM", "SINCE", "REASON", "BASELINE", "LIMITS", "OPERATOR")
            print_table([head, *(_row(each, zone) for each in monitor.streams)])
        if monitor.total > len(monitor.streams):
            print(f"These are {len(monitor.streams):,} of {monitor.total:,} streams.")
        print("\nChanges on record:" if monitor.changes else "\nNo change is on record.")
        for change in monitor.changes:
            for what in list(map(in_words, change.differences)) or [f"it was {change.reason}"]:
                print(printable(f"  {local(change.at, zone)}  {what}"))


def _settings(monitor: MonitorInForce, zone: ZoneInfo) -> Iterator[str]:
    yield f"{monitor.monitor}, on {local(monitor.at, zone)} ({zone})"
    if monitor.settings:
        until = f" until {local(monitor.until, zone)}" if monitor.until else ", and still"
        yield f"These settings were in force from {local(monitor.since, zone)}{until}:"
        yield from (f"  {key}: {value}" for key, value in monitor.keys.items())
    yield from monitor.notes


def _row(found: StreamLimits, zone: ZoneInfo) -> tuple[str, ...]:
    limits = "; ".join(
        f"{chart} {', '.join(f'{k} {number(v, 4)}' for k, v in own.items() if v is not None)}"
        for chart, own in found.limits.items()
    )
    deed = (found.action, found.by and f"by {found.by}", local(found.at, zone), found.note)
    return (
        label_arguments(found.stream),
        local(found.since, zone),
        found.reason,
        found.level,
        limits if found.in_force else f"no longer: {limits}",
        " ".join(filter(None, deed)),
    )
