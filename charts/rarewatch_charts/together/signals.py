"""Testing every group of a site for a rise."""

import math
from typing import NamedTuple

import numpy as np

from rarewatch_charts.together import parameters as P
from rarewatch_charts.together.groups import Group
from rarewatch_charts.together.incidents import SiteMemory
from rarewatch_charts.together.stretch import Stretch


class GroupSignal(NamedTuple):
    """A group passed both tests, in the window (onset, time]."""

    time: float
    group: Group
    onset: float
    score: float
    limit: float


def first_signal(stretch: Stretch, memory: SiteMemory, until: float) -> GroupSignal | None:
    """The first group that is beyond its limit both by its share and against its own past.

    Args:
        stretch: The site's defects.
        memory: The steps after its `judged` are tested. Groups with an open incident are not.
        until: The time of the last step to test.
    """
    spells = memory.spells()
    rows = stretch.rows_of(stretch.position(memory.judged), stretch.position(until))
    times, cells = stretch.defects.times[rows], stretch.defects.cells[rows]
    passing: list[tuple[Group, np.ndarray]] = [((), np.unique(times))]
    for kind in stretch.plan.kinds[1:]:
        codes, needed = stretch.codes(kind, rows), stretch.limits(kind)[cells] - P.SHARE_SLACK
        passes = (stretch.shares(kind, spells).scores(rows, stretch.clusters) > needed) & (
            codes >= 0
        )
        passes &= stretch.recurs(kind)[cells]
        for code in np.unique(codes[passes]):
            own = passes & (codes == code)
            passing.append((stretch.cells.group(kind, cells[own.argmax()]), np.unique(times[own])))
    taken, first = {each.group for each in memory.incidents}, None
    for group, when in sorted(passing, key=lambda each: (each[1][0], each[0])):
        if group in taken or (first and when[0] >= first.time):
            continue
        series, limit = (
            stretch.watch(group, spells, memory.changes).series,
            stretch.limit(group),
        )
        scores, starts = stretch.scores(
            series,
            series.rows.times.searchsorted(when, "right"),
            stretch.floor(group, memory.changes),
        )
        at = int((scores > limit).argmax())
        if scores[at] > limit and not (first and when[at] >= first.time):
            onset = math.nextafter(series.rows.times[starts[at]], -math.inf)
            first = GroupSignal(float(when[at]), group, onset, float(scores[at]), limit)
    return first
