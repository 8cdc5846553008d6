"""The incidents of groups in a replay's report.

A group has no observations of its own. Its incident is told by the group that explained it best in
the end, and by that group's defects from the change to the last signal.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from rarewatch.model.records import AlarmRecord, EscalationRecord, RegroupedRecord
from rarewatch.present.reports.hindsight import (
    Pages,
    Verdict,
    Weight,
    two_rates,
    verdict_of,
    weight_of,
)
from rarewatch.present.reports.incident_rows import MAX_PAGES, OF_ALARM, OF_PAGE, OF_STREAM
from rarewatch.present.views.models import AlarmView, Spread, StreamDetail

SpreadOf = Callable[[StreamDetail, Mapping[str, str], float, float], Spread | None]
"""From the group that carried an alarm, the fields that named it, and its period."""
Told = AlarmRecord | EscalationRecord | RegroupedRecord

_PICTURED = 50
"""So many incidents of groups keep their picture and their tables."""
_WELL_KNOWN = 500
"""A usual level rests on about so many defects at most."""


@dataclass
class GroupFinding:
    """One incident. `stream` is the group that carried its alarm."""

    stream: StreamDetail
    alarm: AlarmView
    told: Sequence[Told]
    spread: Spread | None
    observed: int
    expected: float
    evidence: float
    verdict: Verdict

    @property
    def weight(self) -> Weight:
        return weight_of(self.alarm, self.verdict, self.evidence)

    def row(self) -> dict[str, object]:
        """As `incident_row` gives for a single stream."""
        alarm, spread, own = self.alarm, self.spread, self.stream.group
        named = {"stream": self.stream.stream, "group": own and own.fields}
        return {
            **self.stream.model_dump(include=OF_STREAM),
            **alarm.model_dump(include=OF_ALARM),
            **(self.told[-1].model_dump(include=set(named)) if self.told else named),
            "verdict": self.verdict,
            "times": [alarm.change_time, spread.until if spread else alarm.last_signal_time],
            "observed": self.observed,
            "expected": self.expected,
            "pages": [each.model_dump(include=OF_PAGE) for each in self.told[:MAX_PAGES]],
            "spread_of_group": spread,
        }


def group_findings(
    details: Sequence[StreamDetail],
    bar: float,
    pages: Mapping[str, Pages],
    regrouped: Mapping[str, Sequence[RegroupedRecord]],
    spread_of: SpreadOf | None,
) -> list[GroupFinding]:
    """Every alarm of the groups among `details`, the weightiest first. Records are by alarm id."""

    def of_group(group: StreamDetail) -> Iterator[GroupFinding]:
        for alarm in group.alarms:
            told: list[Told] = [*pages.get(alarm.id, ()), *regrouped.get(alarm.id, ())]
            told.sort(key=lambda each: each.index)
            since, until, spread = alarm.change_time, alarm.last_signal_time, group.spread_of_group
            if spread is None or spread.since != since:
                spread = None
                if spread_of and told and since is not None and until is not None:
                    spread = spread_of(group, told[-1].group or {}, since, max(since, until))
            yield _finding(group, alarm, told, spread, bar)

    found = [each for detail in details if detail.group for each in of_group(detail)]
    found.sort(key=lambda finding: finding.weight, reverse=True)
    for finding in found[_PICTURED:]:
        finding.spread = None
    return found


def _finding(
    group: StreamDetail, alarm: AlarmView, told: Sequence[Told], spread: Spread | None, bar: float
) -> GroupFinding:
    observed, expected, dispersion = alarm.change.defects or 0, alarm.change.expected or 0.0, 1.0
    if spread:
        observed, expected, dispersion = spread.observed, spread.expected, spread.dispersion
    # Exposure is in expected defects here, so the usual level's is its own count.
    known = min(alarm.change.index, _WELL_KNOWN) + 0.5
    ratio = two_rates(known, known, np.array([observed]), np.array([max(expected, 1e-9)]))[0]
    evidence = float(ratio) / max(dispersion, 1.0) * (1 if observed > expected else -1)
    verdict = verdict_of(alarm, evidence, bar)
    return GroupFinding(group, alarm, told, spread, observed, expected, evidence, verdict)
