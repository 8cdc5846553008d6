"""What `ack` and `resolve` say of a monitor with `together`, whose alarms are on its groups."""

from collections.abc import Sequence
from typing import Any

from rarewatch.cli.platform import command_line
from rarewatch.cli.remote import ask

_OFFERED = 10


def about_incidents(url: str, monitor: str, records: Sequence[dict[str, Any]]) -> list[str]:
    """What a command did, without the streams that had no alarm; or how to name an open incident.

    Empty if the records' own messages say it, as they do for a monitor without `together`.
    """
    done = [record["message"] for record in records if record.get("applied", True)]
    if len(done) == len(records):
        return []
    if done and any("group" in record for record in records):
        return done
    fleet = ask(url, "streams", query={"monitor": monitor, "limit": _OFFERED})
    if not fleet.get("groups"):
        return []
    if done:
        return done
    lines = ["Nothing was done: no stream or group with these labels has an alarm."]
    for each in fleet["streams"]:
        if each["group"] and each["active"]["worse"]:
            name = command_line([f"stream={each['key']}"])
            lines.append(f"In alarm is {name}: {each['latest_alarms']['worse']['message']}")
    return lines
