"""The whole sentences of signals, alarms, escalations and suspects."""

import math
import re
from collections.abc import Mapping
from typing import Protocol

from rarewatch.config import Monitor
from rarewatch.engine.exposure.output import OTHER, chance_of
from rarewatch.engine.storage.stream import Stream
from rarewatch.engine.wording.levels import amount, level, number
from rarewatch.engine.wording.times import since
from rarewatch.model.messages import Labels
from rarewatch.model.records import Change
from rarewatch_charts.contract import Baseline, Direction
from rarewatch_charts.suspects import Explanation, Share

_BURST = 0.3
"""A period in which fewer defects than this were expected gets no factor."""
_SELF_EXPLAINING = re.compile(
    r"(defect|fault|failure|error|event|reject|infection|disaster|stop|jam|measurement|reading)s$"
)
"""A monitor's name with one of these endings needs no "defects" or "measurements" after it."""


def _noun(monitor: Monitor) -> str:
    words = monitor.subject
    if words is None:
        words = re.sub(r"[_.-]+", " ", monitor.name)
        words = words[0].upper() + words[1:]
        if not _SELF_EXPLAINING.search(words.lower()):
            words += " measurements" if monitor.family == "measurements" else " defects"
    return words


def subject(monitor: Monitor, labels: Labels) -> str:
    """Such as `Solder defects on line 3`."""
    place = ", ".join(f"{name} {value}" for name, value in zip(monitor.by, labels, strict=True))
    return f"{_noun(monitor)} on {place}" if place else _noun(monitor)


def group_subject(monitor: Monitor, group: Mapping[str, str]) -> str:
    """Such as `Solder defects on site A with supplier B`, from a group's labels and fields."""
    within = monitor.together.within if monitor.together else ()
    places = (*within, *[name for name in monitor.by if name not in within][:1])
    on, others = (
        ", ".join(
            f"{name} {value}" for name, value in group.items() if (name in places) == is_place
        )
        for is_place in (True, False)
    )
    whole = group.keys() <= set(within)
    return " ".join(
        filter(
            None,
            (_noun(monitor), on and f"on {on}", others and f"with {others}", "as a whole" * whole),
        )
    )


def group_alarm(
    monitor: Monitor,
    who: str,
    change: Change,
    now: float,
    today: float | None,
    *,
    again: bool = False,
) -> str:
    """The message of a group's alarm, or with `again` of its escalation. `who` is its subject."""
    verb = "have got worse again" if again else "are up"
    return f"{who} {verb}: {_counts(monitor, change, now, today)}.{_size(change)}"


def in_units(stream: Stream, change: Change) -> str:
    """For a stream with a `volume`, a further sentence such as `That is 1 in 2,100 units, ...`."""
    meter, baseline = stream.progress.meter, stream.baseline
    if not (stream.model.metered and meter and baseline and change.factor) or is_burst(change):
        return ""
    usual = 1 / chance_of(meter, meter.product, baseline.level)
    product = f" of {meter.product}" if meter.reference and meter.product not in ("", OTHER) else ""
    now = number(usual / change.factor, 2)
    return f" That is 1 in {now} units{product}, usually 1 in {number(usual, 2)}."


def yearly(years: int) -> str:
    """A further sentence for a rise that also came in the last `years` years; empty below two."""
    return f" It looks yearly: they were up at this time in each of the last {years} years." * (
        years > 1
    )


def suspects(found: Explanation) -> str:
    """Such as `11 of the 14 are from supplier B, usually 1 in 5.`; empty if nothing stands out."""
    sentences = [f"{_tally(share)}, {_usually(share.usual_share)}." for share in found.suspects[:2]]
    sentences += [
        f"{_tally(share)}, which began at about the same time; that may be a coincidence."
        for share in found.coinciding[:1]
    ]
    return " ".join(sentences)


def _tally(share: Share) -> str:
    many = (
        f"All {share.of:,}"
        if share.defects == share.of
        else f"{share.defects:,} of the {share.of:,}"
    )
    return f"{many} are from {share.field.rpartition('.')[2].lstrip('$')} {share.value}"


def _usually(share: float) -> str:
    if not share:
        return "which had none in the time before"
    one_in = round(1 / share)
    close = one_in > 1 and abs(one_in * share - 1) <= 0.1
    return f"usually 1 in {one_in:,}" if close else f"usually {share:.0%}"


class Counted(Protocol):
    """Anything with an observed and an expected number of defects, such as a `Change`."""

    @property
    def defects(self) -> int | None: ...

    @property
    def expected(self) -> float | None: ...


def is_burst(change: Counted) -> bool:
    """Whether defects came where so few were expected that a factor says less than the counts."""
    return change.expected is not None and change.expected < _BURST and bool(change.defects)


def _counts(monitor: Monitor, change: Change, now: float | None, today: float | None) -> str:
    """Such as `14 since Monday 09:10 UTC, where 3 were expected`."""
    exact = change.model_copy(
        update={"time_interval": change.began and (change.began, change.began)}
    )
    when = since(monitor, exact, now, today).partition(" (80%")[0]
    expected = change.expected or 0.0
    usual = f"{expected:,.0f}" if expected >= 9.5 else number(expected, 2 if expected >= 1 else 1)
    usual = "hardly any were" if expected < 0.05 else f"{usual} {'was' if usual == '1' else 'were'}"
    return (
        f"{change.defects or 'none':{',' if change.defects else ''}} {when}, where {usual} expected"
    )


def _size(change: Change, *, now: bool = False) -> str:
    """Such as ` That is about 4 times the usual rate (80%: 3 to 6).`"""
    if change.factor is None or not change.defects or is_burst(change):
        return ""
    ends = [number(end, 2) for end in change.factor_interval or ()]
    interval = f" (80%: {ends[0]} to {ends[1]})" if ends else ""
    lead = "They are now at" if now else "That is"
    return f" {lead} about {number(change.factor, 2)} times the usual rate{interval}."


def every_defect(
    monitor: Monitor,
    labels: Labels,
    change: Change,
    fields: dict[str, str],
    now: float | None,
    today: float | None,
) -> str:
    """The message of an alarm that any defect raises. `fields` are the newest one's, by path."""
    when = since(monitor, change, now, today).partition(" (80%")[0].removeprefix("since ")
    known = ", ".join(
        f"{path.rpartition('.')[2].lstrip('$')} {value}" for path, value in fields.items() if value
    )
    if change.defects == 1:
        return (
            f"{subject(monitor, labels)}: one was found, dated {when}{f' ({known})' * bool(known)}."
        )
    last = f" The last had {known}." * bool(known)
    return f"{subject(monitor, labels)}: {change.defects:,} since {when}.{last}"


def both_levels(monitor: Monitor, before: Baseline, after: Baseline) -> str:
    return f"The level is now {level(monitor, after)}, and was {level(monitor, before)}."


def alarm(
    monitor: Monitor,
    labels: Labels,
    change: Change,
    direction: Direction,
    now: float | None,
    today: float | None = None,
) -> str:
    """The message of an alarm: what has changed, by how much, and since when."""
    who, what = subject(monitor, labels), amount(monitor, change, direction)
    if change.defects is not None:
        verb = "are up" if direction == "worse" else "are down"
        size = _size(change, now=change.model != "step")
        return f"{who} {verb}: {_counts(monitor, change, now, today)}.{size}"
    when = since(monitor, change, now, today)
    if change.model == "trend":
        return f"{who} have been drifting {when} and are now {what}."
    if change.model == "two_steps":
        return f"{who} have changed twice {when} and are now {what}."
    return f"{who} are {what} {when}."


def escalation(
    monitor: Monitor, labels: Labels, change: Change, now: float | None, today: float | None = None
) -> str:
    """The message of an escalation, where `change` is the further rise."""
    who, what = subject(monitor, labels), amount(monitor, change, "worse")
    if change.defects is not None:
        return f"{who} have got worse again: {_counts(monitor, change, now, today)}.{_size(change)}"
    usual = "than usual" if change.factor is None or change.factor < 1.15 else "as usual"
    if (change.factor or 0.0) > 200:  # a burst, whose rate says little
        what = "over 100 times as frequent"
    when = since(monitor, change, now, today)
    return f"{who} have got worse again {when}, and are now {what} {usual}."


def present(
    monitor: Monitor,
    labels: Labels,
    change: Change,
    direction: Direction,
    now: float | None,
    today: float | None = None,
) -> str:
    """The message of an alarm whose level has changed again since its first change."""
    who, what = subject(monitor, labels), amount(monitor, change, direction)
    if change.defects is not None:
        verb = "are up" if direction == "worse" else "are down"
        return f"{who} {verb}: {_counts(monitor, change, now, today)}.{_size(change, now=True)}"
    when = since(monitor, change, now, today)
    return f"{who} have been off their baseline {when}, and are now {what}."


def signal(
    monitor: Monitor,
    labels: Labels,
    chart: str,
    direction: Direction,
    crossing: tuple[float, float],
    who: str = "",
) -> str:
    """The message of a signal.

    `crossing` is the chart's statistic and its limit. `who` replaces the subject that the labels
    would give, as for a group.
    """
    if monitor.family == "measurements":
        way = "higher" if monitor.oriented(direction) == "worse" else "lower"
    else:
        way = "more frequent" if direction == "worse" else "less frequent"
    statistic, limit = (number(x, 4) if math.isfinite(x) else "infinity" for x in crossing)
    return (
        f"{who or subject(monitor, labels)} look {way} than their baseline: "
        f"the {chart} chart reached {statistic}, past its limit of {limit}."
    )
