"""Which group explains a rise best, and since when."""

import math
from typing import NamedTuple

import numpy as np

from rarewatch_charts.calibration import Floats
from rarewatch_charts.scan import evidence
from rarewatch_charts.scan.evidence import TINY
from rarewatch_charts.scan.series import Series
from rarewatch_charts.scan.sums import Positions
from rarewatch_charts.together import parameters as P
from rarewatch_charts.together.groups import Group
from rarewatch_charts.together.shares import of_table
from rarewatch_charts.together.stretch import Spells, Stretch


class GroupFit(NamedTuple):
    """A change-point fit: one upward step in one group's rate."""

    worth: float
    """The evidence less a penalty for the number of groups of its kind. Fits are ranked by this."""
    group: Group
    evidence: float
    """The log likelihood ratio for the step, divided by the site's short-term dispersion."""
    onset: float
    """The step came after the rows up to this time."""
    began: tuple[float, float, float]
    """The time of the first defect after the step, then the ends of its 80% interval."""
    known: float
    spent: float
    """The reference before the step: `known` defects in an exposure of `spent`."""
    effect: float
    """The log of the new rate over the reference's."""
    certainty: float
    """The posterior probability that the rise began exactly at `began[0]`."""


class Naming(NamedTuple):
    """Fits a step to each candidate group, to find the one that explains a rise best.

    Attributes:
        stretch: The site's defects.
        spells: The excesses that other incidents explain already, which are weighted down.
        changes: The changes that have been accepted as a new usual level.
    """

    stretch: Stretch
    spells: Spells
    changes: Spells

    def fit(self, group: Group, starts: tuple[float, float], until: float) -> GroupFit | None:
        """Fit the likeliest upward step to one group's rate.

        Args:
            group: The group to fit.
            starts: The first defect after the step must lie in (starts[0], starts[1]].
            until: Rows up to this time are used.

        Returns:
            The fit; None if no start gives any evidence of a rise.
        """
        stretch = self.stretch
        series = stretch.watch(group, self.spells, self.changes).series
        times, end = series.rows.times, series.position(until)
        first = np.arange(
            series.position(max(starts[0], stretch.floor(group, self.changes))),
            min(series.position(starts[1]), end),
        )
        if not len(first):
            return None
        known, spent = stretch.usual(group, series, first)
        # The exposure from the group's last defect to `until` counts too.
        wait = float(np.diff(stretch.exposure(group, np.array([times[end - 1], until]))[1])[0])
        spans = series.clock[end] + wait - series.clock[first]
        rate, seen = (
            (known + 0.5) / np.maximum(spent, TINY),
            series.total[end] - series.total[first],
        )
        # The rise began within the gap before its first defect, at about one new gap from its end.
        leads = (
            np.where(series.rows.widths[first] > 0, series.opens[first], series.clock[first + 1])
            - series.clock[first]
        )
        spans -= leads
        spans += (series.rows.widths[first] == 0) * np.maximum(
            spans / np.maximum(seen - 1, 1), 1e-3 / rate
        )
        factors = np.maximum(seen / (rate * spans), 1.0)
        # Where a cluster lies says where its cause is, so groups are compared as if on Poisson
        # counts. Only the whole's slower variation counts against it.
        wider = series.habits.curve.at(spans) / stretch.clusters
        own = evidence.of_count(
            seen, rate * spans, known + 0.5, 1.0 if group else np.maximum(wider, 1.0), factors
        )
        scores = own
        if group:  # beyond what the whole shows, only the group's share is evidence
            whole = self.fit((), starts, until)
            shown = whole.evidence * stretch.clusters if whole else 0.0
            scores = np.minimum(own, self._by_share(series, first, end, until) + shown)
        scores = scores * ((spent > 0) & (seen > 1))
        best = int((own * (scores > 0) * (scores >= scores.max() - P.REGROUP)).argmax())
        if not scores[best] > 0:
            return None
        spread = float(series.habits.curve.at(spans[best])) if group else stretch.clusters
        chances = np.exp(np.minimum(own - own[best], 0.0) / spread).cumsum()
        low, high = first[chances.searchsorted(chances[-1] * np.array([0.1, 0.9]))]
        start, since = int(first[best]), float(times[first[best]])
        began = since, min(float(times[max(low - 1, 0)]), since), max(float(times[high]), since)
        before = stretch.position(math.nextafter(since, -math.inf))
        onset = float(
            times[start - 1] if start else stretch.times[before - 1] if before else -math.inf
        )
        return GroupFit(
            (float(scores[best]) - stretch.price(group)) / stretch.clusters,
            group,
            float(scores[best]) / stretch.clusters,
            onset,
            began,
            float(known[best]),
            float(spent[best]),
            math.log(factors[best]),
            float(1 / chances[-1]),
        )

    def _by_share(self, series: Series, first: Positions, end: int, until: float) -> Floats:
        """The evidence that a group's share of the site has risen, from each of some rows on."""
        stretch = self.stretch
        site, steps = stretch.shares((), self.spells).site, series.rows.indices.astype(int) - 1
        oldest = steps[0] if len(steps) >= P.GROUP_STEPS else 0
        known, before = series.total[first], site[steps[first]] - site[oldest]
        seen, among = series.total[end] - known, site[stretch.position(until)] - site[steps[first]]
        scores = of_table(seen, among, known, before)
        return np.asarray(scores * (seen * before > known * among))

    def shortlist(self, around: Group, after: float, until: float) -> list[Group]:
        """The candidate groups for a rise that was seen in `around`, in the time (after, until].

        They are `around` itself and, of each kind, the `SHORTLIST` groups with the strongest
        evidence of an excess, among those that share a defect with `around` in that time.
        """
        stretch, amounts = self.stretch, self.stretch.weighted(self.spells)
        start = stretch.position(after)
        past, rows = stretch.rows_of(0, start), stretch.rows_of(start, stretch.position(until))
        ends = stretch.exposure(
            (), np.array([stretch.times[0], max(after, stretch.times[0]), until])
        )[1]
        ratio = max(ends[2] - ends[1], TINY) / max(ends[1] - ends[0], TINY)
        inside, found = stretch.inside(around, rows), [around]
        for kind in stretch.plan.kinds:
            codes, size = stretch.codes(kind, rows) + 1, int(stretch.cells.codes(kind).max()) + 2
            known = (
                np.bincount(stretch.codes(kind, past) + 1, amounts[past], size).astype(float) + 0.5
            )
            seen = np.bincount(codes, amounts[rows], size).astype(float)
            scores = evidence.of_count(
                seen, known * ratio, known, 1.0, np.maximum(seen / (known * ratio), 1.0)
            )
            present = np.setdiff1d(codes[inside], [0])
            for code in present[(-scores[present]).argsort(kind="stable")[: P.SHORTLIST]]:
                found.append(
                    stretch.cells.group(kind, stretch.defects.cells[rows][(codes == code).argmax()])
                )
        return list(dict.fromkeys(found))

    def best(
        self, groups: list[Group], starts: tuple[float, float], until: float
    ) -> GroupFit | None:
        """`fit` each group, and return the highest `worth`. A tie goes to the fewest fields."""
        fits = filter(None, (self.fit(group, starts, until) for group in groups))
        return max(fits, key=lambda fit: (fit.worth, -len(fit.group)), default=None)
