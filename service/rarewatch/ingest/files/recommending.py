"""The configuration that `rarewatch init` writes: what was worked out, and what is recommended."""

import math
import re
from statistics import median

from rarewatch.config import Monitor
from rarewatch.config.base import SECONDS
from rarewatch.ingest.files.history import FileHistory, Totals, fit_prior
from rarewatch.ingest.files.inference import Settings
from rarewatch.ingest.files.inference.lookup import Lookup
from rarewatch.ingest.files.inference.names import unaccented
from rarewatch.ingest.files.pooling import together_for
from rarewatch.ingest.files.yaml_text import comment, monitors_yaml

_LEAST_OBSERVATIONS = 100
"""The budget allows at least so many observations between false alarms. A year is only twelve of a
monthly tally.
"""
_PAGES_A_YEAR = 4
"""The most false pages a year from all the streams together."""
_LONGEST_SHARED_YEARS = 25
_ALERT: Settings = {"settle_after": "2w"}
"""The `alert` of every monitor that has times."""

_KINDS = {
    "events": "Each message is a defect; the time between them is charted.",
    "gaps": "Each message is the gap before a defect.",
    "inspections": "Each message is an inspected quantity; that between defects is charted.",
    "units": "Each message is a tested unit; the units between failures are charted.",
    "counts": "Each message is a tally.",
    "measurements": "Each message is a reading.",
}
_COMMENTS = {
    "alert": "A rise that lasts ends its alarm after this long, and the stream stays marked.",
    "name": "Names the monitor in pages and metrics. On Kafka, also give it a `topic`.",
    "where": "Only messages with these values are defects. The others show that the feed is alive.",
    "by": "Each value of these fields is a stream, with its own baseline and alarms.",
    "input": "How a row is read, and a live message with the same fields.",
    "input.value": "The field that is charted.",
    "input.counter": "It is a running total. The differences are charted, and it may reset.",
    "input.merge_within": "The file has tight clusters. Rows this close together count as one "
    "incident, which makes alarms quicker. Delete this if each row is a defect of its own.",
    "input.exposure": "What the count is out of.",
    "input.quantity": "How much was inspected.",
    "input.defects": "How many defects were found in it.",
    "input.at": "Where in the quantity they lay.",
    "input.count": "How many defects the message stands for.",
    "input.failed": "Whether the unit failed.",
    "input.failed_when": "The values that mean failure. Any other passes.",
    "input.missing": "With `zero`, a blank means that there was no defect; with `ignore`, no data.",
    "input.period": "A period with no message had no defect.",
    "input.time": "When it happened.",
    "input.time_format": "How the times are written.",
    "input.timezone": "The plant's time zone, such as Europe/Berlin: of times without an offset, "
    "and of those in pages.",
    "input.id": "A message that repeats a recent id is dropped.",
    "input.accept_late": "A defect that is logged up to this much later is put in its place.",
    "explain": "An alarm names a value of these fields that stands out since the change.",
    "volume": "The reports of how much was made. Defects are set against that, and not time.",
    "unit": "Gaps are measured in these.",
    "subject": "What pages call the events.",
    "worse": "A fall is the bad direction.",
    "baseline": "Keeps learning what is usual, from the first few observations on.",
    "false_alarm_every": "How often chance alone may page, for each stream: a year, or more where "
    "streams are many or slow. A longer time means slower alarms; "
    "`rarewatch design` says by how much.",
    "silent_after": "With no message for this long, the feed is reported as silent. It is twice "
    "the longest silence in the file, and at least a day.",
}
_WITH_TOGETHER = {
    "by": "Each value of these fields is a stream, with its own baseline and charts.",
    "false_alarm_every": "For each stream's own charts. They page only if you delete `together`.",
    "together": "Watches the whole, each label's values and each stream, and pages once for each "
    "cause. Its `false_alarm_every` is how often chance alone may page, for all of them. A longer "
    "time means slower alarms; `rarewatch design` says by how much.",
}
_OF_TOGETHER = {
    "also": " Each value of the fields in `also` is watched too.",
    "new": " In those of `new`, a value that was never seen pages when it recurs.",
}
_WITH_PRIOR = (
    " The prior is fitted to the file's streams, so that a new one starts warm; its first number "
    "is how many defects it is worth."
)


def recommended(
    stem: str,
    found: list[Settings],
    monitors: tuple[Monitor, ...],
    history: FileHistory,
    intro: list[str],
    lookup: Lookup,
) -> str:
    """The configuration that `init` writes, as commented YAML.

    Args:
        stem: The file's name, after which a single monitor is called.
        found: The settings that were inferred, for each monitor.
        monitors: The same, parsed.
        history: The file's totals, for the prior and the budget.
        intro: Comments to go on top.
        lookup: The file's columns, for those to group by.
    """
    every = [
        _completed(settings, monitor, history, lookup)
        for settings, monitor in zip(found, monitors, strict=True)
    ]
    if len(every) == 1:
        name = re.sub(r"\W+", "_", unaccented(stem)).strip("_")[:60] or every[0]["name"]
        every[0] |= {"name": name, "subject": "Readings" if _measures(monitors[0]) else "Defects"}
    comments = _COMMENTS | {"input.kind": _KINDS[monitors[0].input.kind]}
    if any(isinstance(each["baseline"], dict) and "prior" in each["baseline"] for each in every):
        comments["baseline"] += _WITH_PRIOR
    if pooled := [each["together"] for each in every if "together" in each]:
        comments |= _WITH_TOGETHER
        comments["together"] += "".join(
            text for key, text in _OF_TOGETHER.items() if key in pooled[0]
        )
    top = [line for text in intro for line in comment(text)]
    return "\n".join([*top, "", monitors_yaml(every, comments)])


def _measures(monitor: Monitor) -> bool:
    return monitor.input.kind == "measurements"


def _completed(found: Settings, monitor: Monitor, history: FileHistory, lookup: Lookup) -> Settings:
    """What was worked out, with the settings that are recommended for every adaptive monitor."""
    streams = list(history.streams[monitor.name].values())
    # The history's totals are of rows as they stand, so not per unit made, merged or differenced.
    is_plain = not (monitor.volume or monitor.input.counter or monitor.input.merge_within)
    prior = fit_prior(monitor, streams) if is_plain else None
    baseline = {"adaptive": True, "prior": prior} if prior else "adaptive"
    settings: Settings = found | {"baseline": baseline}
    settings |= {"alert": _ALERT} if monitor.input.time else {}
    if monitor.input.time:
        settings["input"] = found["input"] | {"timezone": monitor.input.timezone}
        if monitor.input.kind == "events":
            settings["input"]["accept_late"] = "7d"
        shared = math.ceil(sum(map(len, history.streams.values())) / _PAGES_A_YEAR)
        years = max(_slow_stream_years(monitor, streams), min(shared, _LONGEST_SHARED_YEARS), 1)
        settings["false_alarm_every"] = f"{years}y"
        if together := together_for(monitor, streams, lookup):
            settings["together"] = together
        settings["silent_after"] = (
            f"{max(1, math.ceil(2 * history.longest_silence / SECONDS['d']))}d"
        )
    return settings


def _slow_stream_years(monitor: Monitor, streams: list[Totals]) -> int:
    def observations(totals: Totals) -> float:
        return totals.defects if monitor.family in ("gaps", "units") else totals.rows

    steps = [
        (t.last - t.first) / observations(t) for t in streams if t.rows > 1 and observations(t)
    ]
    return round(_LEAST_OBSERVATIONS * median(steps or [0]) / SECONDS["y"])
