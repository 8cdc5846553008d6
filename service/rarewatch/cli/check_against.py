"""What `rarewatch check --against` prints."""

from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo

from rarewatch.cli.tables import group_arguments, print_table
from rarewatch.config import Config, Monitor
from rarewatch.design import consequences
from rarewatch.design.consequences import Paged
from rarewatch.engine.audit import Noted, in_words
from rarewatch.engine.wording import duration
from rarewatch.ingest.files import FileOptions
from rarewatch.model.errors import ConfigError
from rarewatch.plumbing.terminal import counted, printable
from rarewatch.present.incidents.export import local
from rarewatch.runtimes.replay import Replayed, replay_file
from rarewatch.service.reload import needing_restart

_MOST_ROWS = 100
_FATES = {"parked": "parked", "relearning": "relearning", "redesigned": "with new limits"}


class Data(NamedTuple):
    file: Path
    volume: Path | None
    options: FileOptions


def show(old: Config, new: Config, data: Data | None) -> None:
    before, after = ({each.name: each for each in config.monitors} for config in (old, new))
    changed = [name for name in before | after if before.get(name) != after.get(name)]
    for name in changed:
        print("", *map(printable, _change(name, before.get(name), after.get(name))), sep="\n")
    if not changed:
        print("\nNo monitor changes.")
    others = [key for key, value in new if key != "monitors" and getattr(old, key) != value]
    if others:  # by name alone, since they hold secrets
        print(f"\nThese sections differ too: {', '.join(others)}.")
    if fixed := needing_restart(old, new):
        print(f"A change of {', '.join(fixed)} needs a restart.")
    if data and changed:
        monitors = ([side[name] for name in changed if name in side] for side in (before, after))
        _on_data(changed, data, *(_replay(data, each) for each in monitors))


def _change(name: str, old: Monitor | None, new: Monitor | None) -> Iterator[str]:
    yield f"Monitor {name} {'changes' if old and new else 'is added' if new else 'is removed'}."
    if old and new:
        differences = Noted.of(old, 0.0).differences_to(Noted.of(new, 0.0))
        yield from (f"  {in_words(each)}." for each in differences)
    yield from (f"  {sentence}" for sentence in consequences.effects(old, new))


def _replay(data: Data, monitors: Sequence[Monitor]) -> Replayed | None:
    if not monitors:
        return None
    volume = data.volume if any(each.volume for each in monitors) else None
    result = replay_file(data.file, monitors, options=data.options, volume=volume)
    if result.summary["rejected"] == result.summary["read"] and not any(
        each.streams for each in result.engine.watches.values()
    ):
        raise ConfigError("every row of the file was rejected, for the reasons above")
    return result


def _on_data(names: Sequence[str], data: Data, old: Replayed | None, new: Replayed | None) -> None:
    pages = [consequences.paged(each.records) if each else [] for each in (old, new)]
    monitors = {m.name: m for each in (old, new) if each for m in each.monitors}
    fates = consequences.tried(old.engine, new.monitors if new else ()) if old else {}
    for name in names:
        then, now = ([each for each in side if each.alarm.monitor == name] for side in pages)
        print("", printable(f"Monitor {name}, on {data.file.name}:"), sep="\n")
        print(f"  Old settings: {_tally(then)}.\n  New settings: {_tally(now)}.")
        if name in fates:
            print(f"  {_fate(fates[name])}")
        zone, pairs = ZoneInfo(monitors[name].input.timezone), consequences.paired(then, now)
        rows = [_row(a, b, zone) for a, b in pairs if not (a and b and a.start == b.start)]
        if rows:
            print()
            print_table([("STREAM", "DIRECTION", "OLD", "NEW", "DIFFERENCE"), *rows[:_MOST_ROWS]])
        if len(rows) > _MOST_ROWS:
            print(f"These are the first {_MOST_ROWS} of {len(rows):,} differences.")
        if same := len(pairs) - len(rows):
            print(f"{counted(same, 'alarm')} would have paged at the same moment.")


def _tally(pages: Sequence[Paged]) -> str:
    escalations = sum(each.escalations for each in pages)
    more = f", and {counted(escalations, 'escalation')}" * bool(escalations)
    return f"{counted(len(pages), 'alarm')} paged{more}"


def _fate(counts: Counter[str]) -> str:
    said = [f"{counts[key]:,} {words}" for key, words in _FATES.items() if counts[key]]
    ended = f", and end {counted(counts['alarms'], 'open alarm')}" * bool(counts["alarms"])
    return (
        f"Made at the end of the file, the change would leave its "
        f"{counted(counts['streams'], 'stream')} thus: {', '.join(said) or 'going on'}{ended}."
    )


def _row(old: Paged | None, new: Paged | None, zone: ZoneInfo) -> tuple[str, ...]:
    alarm = next(each.alarm for each in (old, new) if each)
    if old and new:
        gap = abs(new.start - old.start)
        amount = duration(gap) if alarm.time else counted(round(gap), "observation")
        difference = f"{amount} {'later' if new.start > old.start else 'sooner'}"
    else:
        difference = "no page of its own" if old else "a new page"
    times = (
        (local(each.alarm.time, zone)[:16] or f"observation {each.alarm.index}") if each else ""
        for each in (old, new)
    )
    return group_arguments(alarm.stream, alarm.group), alarm.direction, *times, difference
