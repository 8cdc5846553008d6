"""Who would be told of an alarm on one stream, and when, in words."""

from collections.abc import Iterator
from datetime import datetime
from zoneinfo import ZoneInfo

from rarewatch.config import Config, Monitor
from rarewatch.config.calendar import CalendarConfig
from rarewatch.config.notify import ListRule
from rarewatch.notify.destinations import Destination, Directory

_UNITS = (("d", 86400), ("h", 3600), ("m", 60))


def describe_destination(destination: Destination) -> str:
    """With its mail address or channel, but nothing else of its URL."""
    words = f"{destination.name} ({destination.service.name})"
    return f"{words} to {destination.recipient}" if destination.recipient else words


def describe_plan(
    monitor: Monitor, labels: tuple[str, ...], config: Config, directory: Directory, now: float
) -> Iterator[str]:
    """The lines that `notify-test` prints for a stream."""
    named = dict(zip(monitor.by, labels, strict=True))
    alert = monitor.for_stream(labels).alert
    yield ", ".join([monitor.name, *(f"{label} {value}" for label, value in named.items())])
    if matching := [f"[{n}]" for n, each in enumerate(monitor.overrides) if each.matches(named)]:
        yield f"Overrides that match: {', '.join(matching)}"
    if alert.severity == "none":
        yield "Its severity is none, so nobody is told."
        return
    cause = "each defect" if alert.trigger == "every_defect" else "a change"
    ways = "" if alert.trigger == "every_defect" else f" for the {' or '.join(alert.directions)}"
    yield f"It pages on {cause}{ways}, with the severity {alert.severity}."
    if monitor.together and alert.trigger != "every_defect":
        yield "Its site pages for it: an incident goes once to each list of its group's streams."
    if not alert.routes:
        yield "It notifies no list."
    for route in sorted(alert.routes, key=lambda route: route.after):
        yield from ("", f"{route.to}: {_timing(route)}")
        if route.hours:
            zone = monitor.input.timezone
            first = datetime.fromtimestamp(route.opens_at(now + route.after, zone), ZoneInfo(zone))
            yield f"  Only {_hours(route.hours)} ({zone}); the rest waits for a digest."
            yield f"  An alarm now would reach it on {first:%A} {first.day} {first:%B at %H:%M}."
        yield from (f"  {describe_destination(each)}" for each in directory.members(route.to))
    if alert.routes:
        yield from ("", "Whoever was told of an alarm also gets its escalations and its end.")
    if config.alertmanager:
        yield "Alertmanager gets every page at once."


def _timing(route: ListRule) -> str:
    first = f"after {_duration(route.after)}, if unacknowledged" if route.after else "at once"
    again = f", then every {_duration(route.every)} until acknowledged" if route.every else ""
    return first + again


def _duration(seconds: float) -> str:
    """As the configuration writes it, such as `1h30m`."""
    words = ""
    for unit, length in _UNITS:
        count, seconds = divmod(seconds, length)
        words += f"{count:.0f}{unit}" if count else ""
    return words + (f"{seconds:g}s" if seconds else "")


def _hours(hours: CalendarConfig) -> str:
    return ", ".join(f"{','.join(s.days or hours.days)} {s.hours}" for s in hours.shifts)
