"""`rarewatch streams`."""

import json
import sys
from enum import StrEnum
from typing import Annotated, Any

import typer

from rarewatch.cli.formats import Format, FormatOption
from rarewatch.cli.remote import DEFAULT_URL, Url, ask
from rarewatch.cli.tables import group_arguments, print_table
from rarewatch.plumbing.terminal import counted, printable


class Phase(StrEnum):
    learning = "learning"
    monitoring = "monitoring"
    paused = "paused"
    alarm = "alarm"
    better = "better"


def streams(
    monitor: Annotated[str, typer.Argument(help="Only this monitor's streams.")] = "",
    search: Annotated[str, typer.Option(help="Text in the monitor's name or the labels.")] = "",
    phase: Phase | None = None,
    limit: Annotated[int, typer.Option(min=1, max=10_000)] = 50,
    offset: Annotated[int, typer.Option(min=0)] = 0,
    output: FormatOption = Format.table,
    url: Url = DEFAULT_URL,
) -> None:
    """List a running service's streams, those in alarm first."""
    query = {"monitor": monitor, "search": search, "phase": str(phase or "")}
    fleet = ask(url, "streams", query={**query, "limit": limit, "offset": offset})
    if output == Format.json:
        print(json.dumps(fleet, indent=2))
        return
    if monitor and not fleet["partial"] and monitor not in {f["monitor"] for f in fleet["feeds"]}:
        print(printable(f"There is no monitor {monitor!r}."), file=sys.stderr)
    for feed in fleet["feeds"]:
        for warning in feed.get("warnings", ()) if monitor in ("", feed["monitor"]) else ():
            print(printable(f"warning: {warning['message']}"), file=sys.stderr)
    if fleet["streams"]:
        print_table(
            [("MONITOR", "STREAM", "PHASE", "INDEX", "ALARM"), *map(_row, fleet["streams"])]
        )
    groups, shown = fleet.get("groups", 0), sum(bool(s.get("group")) for s in fleet["streams"])
    line = f"{len(fleet['streams']) - shown:,} of {fleet['total'] - groups:,} streams"
    print(
        line + f", and {shown:,} of {counted(groups, 'group')}" * bool(groups) + ".",
        file=sys.stderr,
    )


def _row(stream: dict[str, Any]) -> tuple[str, ...]:
    group = stream.get("group")
    labels = group_arguments(stream["stream"], group and group["fields"])
    phase = stream["phase"]
    if phase == "learning" and not group:
        phase += f" {stream['learned']}/{stream['baseline_size']}"
    if stream.get("silent"):
        phase += ", silent"
    if stream.get("held"):
        phase += f", {stream['held']:,} held"
    active = [way for way in ("worse", "better") if stream["active"][way]]
    alarms = [f"{way}: {stream['latest_alarms'][way]['message']}" for way in active]
    if stream["phase"] == "paused":
        kept = [alarm for alarm in stream["latest_alarms"].values() if alarm["open"]]
        alarms = [f"{a['direction']}, kept but not paging: {a['message']}" for a in kept]
    return stream["monitor"], labels, phase, "" if group else str(stream["index"]), " ".join(alarms)
