"""What came after an incident: the ledger's defects since it ended, against two levels.

One is the alarm's level, which is the rate from the change to the incident's end. The other is the
usual level, which is the rate in the quiet time before it. Nothing is stored, so late, corrected
and withdrawn defects count as they do in `compare`.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from typing import NamedTuple

import numpy as np

from rarewatch.config import Monitor
from rarewatch.engine import Pipeline, select, wording
from rarewatch.engine.local_time import DAY, HOUR, WEEK, rfc3339
from rarewatch.model.messages import Labels
from rarewatch.present.incidents import Incident, IncidentLog, Selection
from rarewatch.present.incidents.folding import Folded
from rarewatch.present.incidents.models import FollowUp
from rarewatch.present.ledger import exposure, rates
from rarewatch.present.ledger.choosing import Chosen
from rarewatch.present.ledger.defects import plain
from rarewatch.present.ledger.tallies import Coverage, Tallying, joined, pooled
from rarewatch_charts.comparison import dispersion_of
from rarewatch_charts.follow_up import judge

_FOLLOWED = ("recovered", "operator", "rebaseline", "lasting", "reversed")
_TAKEN_BACK = ("unconfirmed", "revised", "rewound")
_NEW_LEVEL = ("rebaseline", "lasting", "improved")
"""The endings after which the time before says nothing of what is usual."""
_USUAL_DEFECTS = 100
"""The usual level is read back in time until it rests on so many."""
_BLOCKS = 48
"""A stream's time is cut into so many or more, whose scatter gives the dispersion."""
_BURST = 100
"""An incident at over so many times the usual rate has no level worth stating."""
_VERDICTS = {
    "usual": "Back to usual.",
    "lower": "Lower, but still above usual.",
    "no_better": "No better.",
    "recurred": "That is too little to tell.",
}
_Aim = tuple[str, tuple[tuple[str, str], ...]]
"""A monitor, and the labels of a stream or a group."""


class _Spell(NamedTuple):
    """An incident's place in time."""

    id: str
    worse: bool
    began: float
    ended: float
    """Infinity while it is open."""
    reason: str | None
    action: str | None


def is_followed(incident: Incident | Folded) -> bool:
    """Whether it was a rise in defects that has ended, and was not taken back."""
    ended = incident.direction == "worse" and incident.resolved_reason in _FOLLOWED
    if (incident.group or {}).keys() - incident.stream.keys():  # a field narrows its streams' rows
        return False
    return ended and None not in (incident.factor, incident.began, incident.resolved_time)


def with_follow_ups(
    incidents: Iterable[Incident], found: Iterable[FollowUp], partial: bool = False
) -> Iterator[Incident]:
    """With `partial`, some streams could not be asked."""
    known = {(each.alarm, datetime.fromisoformat(each.since)): each for each in found}
    for incident in incidents:
        if is_followed(incident) and (since := incident.resolved_time):
            follow_up = known.get((incident.id, datetime.fromisoformat(since)))
            if follow_up is None and partial:
                message = "What followed is not known just now: not every replica can answer."
                follow_up = FollowUp(
                    alarm=incident.id, since=since, verdict="unknown", message=message
                )
            yield incident.model_copy(update={"follow_up": follow_up})
        else:
            yield incident


class Following:
    """Finds the selected incidents in the log, and then takes their streams one at a time.

    The incident of a group is followed up on all the streams that have its labels.
    """

    def __init__(self, log: IncidentLog, selection: Selection) -> None:
        self._wanted: set[str] = set()
        self._spells: dict[_Aim, list[_Spell]] = {}
        self._label_names: dict[str, set[Labels]] = {}
        self._timelines: dict[_Aim, _Timeline] = {}
        self._newest: dict[Pipeline, float] = {}
        for incident in filter(is_followed, log.find_folded(selection)):
            self._wanted.add(incident.id)
            self._label_names.setdefault(incident.monitor, set()).add(tuple(incident.stream))
            if (aim := (incident.monitor, tuple(incident.stream.items()))) not in self._spells:
                self._spells[aim] = _spells(log.of_stream(incident.monitor, incident.stream))

    @property
    def monitors(self) -> list[str]:
        return list(self._label_names)

    def add(self, chosen: Chosen) -> None:
        monitor, labels = chosen.pipeline.monitor, chosen.labels
        for names in self._label_names[monitor.name] if chosen.timed else ():
            is_group = monitor.together and labels.keys() >= set(names)
            if is_group or names == monitor.label_names:
                aim = monitor.name, tuple((name, labels[name]) for name in names)
                if aim in self._spells:
                    self._timeline(chosen.pipeline, aim).add(chosen)

    def result(self) -> list[FollowUp]:
        """It reads no stream, and so needs no turn of the engines."""
        return [each for line in self._timelines.values() for each in line.follow_ups(self._wanted)]

    def _timeline(self, pipeline: Pipeline, aim: _Aim) -> "_Timeline":
        if pipeline not in self._newest:  # a line with no more defects has run as the others have
            newest = (each.arrival.newest or -math.inf for each in pipeline.streams.values())
            self._newest[pipeline] = max(newest, default=-math.inf)
        if aim not in self._timelines:
            members = select(pipeline.streams, pipeline.monitor.label_names, dict(aim[1]))
            known = joined(Coverage.of_stream(Chosen(pipeline, each)) for each in members)
            span = known.first or 0.0, max(known.last or 0.0, self._newest[pipeline])
            self._timelines[aim] = _Timeline(pipeline.monitor, self._spells[aim], *span)
        return self._timelines[aim]


def _spells(incidents: Iterable[Folded]) -> list[_Spell]:
    """In the order of their beginnings."""
    spells = [
        _Spell(
            each.id,
            each.direction == "worse",
            each.began.timestamp(),
            math.inf if each.open else (each.resolved_time or each.began).timestamp(),
            each.resolved_reason,
            each.corrective_action,
        )
        for each in incidents
        if each.began and each.resolved_reason not in _TAKEN_BACK
    ]
    return sorted(spells, key=lambda each: each.began)


class _Timeline:
    """The defects and exposure of a stream or group, in blocks that are cut at its incidents."""

    def __init__(
        self, monitor: Monitor, spells: Sequence[_Spell], first: float, last: float
    ) -> None:
        self._monitor, self._spells, self._single_from = monitor, spells, -math.inf
        # Times in records are rounded, and a row at either end belongs to the incident.
        spans = np.array([(s.began - rates.INSTANT, s.ended + rates.INSTANT) for s in spells])
        spans = spans.clip(first, end := last + rates.INSTANT)
        step = max((last - first) / _BLOCKS, 1e-3)
        step = next((step // unit * unit for unit in (WEEK, DAY, HOUR) if step >= unit), step)
        edges = self._edges = np.unique([*np.arange(first, last, step), first, end, *spans.flat])
        self._tallying = Tallying(monitor, edges.tolist(), Coverage(first=first, last=last))
        self._places: list[list[int]] = edges.searchsorted(spans).tolist()
        self._quiet = np.ones(len(edges) - 1, bool)
        for spell, (start, stop) in zip(spells, self._places, strict=True):
            self._quiet[start:stop] &= not spell.worse

    def add(self, chosen: Chosen) -> None:
        self._tallying.add(chosen)
        if (book := chosen.stream.book).extent.lost:
            self._single_from = max(self._single_from, exposure.first_of(book.rows))

    def follow_ups(self, wanted: set[str]) -> Iterator[FollowUp]:
        """Of the incidents with these ids, once all the streams have been added."""
        tallies = self._tallying.result().streams
        defects, self._exposure = pooled(tallies, len(self._quiet), usual=True)
        self._defects = defects - np.sum([each.uncovered for each in tallies], axis=0)
        for place, spell in enumerate(self._spells):
            if spell.id in wanted and spell.reason in _FOLLOWED:
                yield from filter(None, [self._follow_up(place)])

    def _follow_up(self, place: int) -> FollowUp | None:
        """None if the ledger has no usual time before it, or only daily totals of it."""
        spell, (start, stop) = self._spells[place], self._places[place]
        if spell.began < self._single_from:
            return None
        later = (n for n in range(place + 1, len(self._spells)) if self._spells[n].worse)
        following = next(later, None)
        end = len(self._quiet) if following is None else max(self._places[following][0], stop)
        before = self._usual_blocks(place)
        blocks = [
            (self._defects[part], self._exposure[part])
            for part in (before, slice(start, stop), slice(stop, end))
        ]
        usual, during, after = ((float(n.sum()), float(spent.sum())) for n, spent in blocks)
        if not usual[1]:
            return None
        found = judge(usual, during, after, dispersion_of(blocks[::2]).allowing())
        is_level = during[0] * usual[1] < _BURST * max(usual[0], 0.5) * during[1]
        waits = found.verdict == "too_early" and following is None
        pace = usual[1] / float((self._edges[before + 1] - self._edges[before]).sum())
        figures = FollowUp(
            alarm=spell.id,
            since=rfc3339(spell.ended),
            until=None if following is None else rfc3339(self._spells[following].began),
            defects=plain(after[0]),
            at_alarm_level=during[0] / during[1] * after[1] if is_level else None,
            at_usual_level=found.at_usual,
            verdict="recurred" if found.verdict == "too_early" and not waits else found.verdict,
            seconds_to_go=found.lacking / pace if waits else None,
            message="",
        )
        return figures.model_copy(update={"message": _message(self._monitor, spell, figures)})

    def _usual_blocks(self, place: int) -> np.ndarray:
        """The newest quiet ones before an incident, since the stream last took a new level."""
        start = self._places[place][0]
        accepted = (
            stop if spell.worse else began
            for spell, (began, stop) in zip(self._spells[:place], self._places, strict=False)
            if spell.reason in _NEW_LEVEL
        )
        first = max((each for each in accepted if each < start), default=0)
        blocks = first + np.flatnonzero(self._quiet[first:start])[::-1]
        return blocks[: self._defects[blocks].cumsum().searchsorted(_USUAL_DEFECTS) + 1]


def _message(monitor: Monitor, spell: _Spell, found: FollowUp) -> str:
    what = f"“{spell.action}”" if spell.action else "the alarm ended"
    lead = f"Since {what} on {wording.date(monitor, spell.ended)}"
    if found.until:
        until = wording.date(monitor, datetime.fromisoformat(found.until).timestamp())
        lead += f", until the next rise on {until}"
    verdict = _VERDICTS.get(found.verdict)
    if verdict is None:
        verdict = f"Too early to say; about {wording.duration(found.seconds_to_go or 0.0)} more."
    if not found.at_usual_level:
        return f"{lead}: nothing to go by{'' if found.until else ' yet'}. {verdict}"
    count = f"{found.defects:,} defect{'s' * (found.defects != 1)}"
    levels = f"{_about(found.at_usual_level)} would have come at the usual level"
    if found.at_alarm_level is not None:
        levels = f"{_about(found.at_alarm_level)} would have come at the alarm's level"
        levels += f" and {_about(found.at_usual_level)} at the usual one"
    return f"{lead}: {count}, where {levels}. {verdict}"


def _about(count: float) -> str:
    if count < 0.05:
        return "hardly any"
    return f"{count:,.0f}" if count >= 9.5 else wording.number(count, 2 if count >= 1 else 1)
