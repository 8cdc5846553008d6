"""The rest of the site as a control: has a group's share of all defects risen?

Seasons, holidays and orders move all groups alike, and so cancel here. It is worked out for all
groups of a kind at once, and only those that pass are judged against their own past.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import xlogy

from rarewatch_charts.calibration import Floats
from rarewatch_charts.scan import limit, windows
from rarewatch_charts.scan.evidence import TINY
from rarewatch_charts.scan.parameters import LEAST_EFFECT
from rarewatch_charts.scan.sums import Positions
from rarewatch_charts.together.parameters import SHARE_REFERENCE

_LENGTHS = windows.LENGTHS[::2]


def of_table(seen: Floats, among: Floats, known: Floats, before: Floats) -> Floats:
    """The log likelihood ratio for a group's share of the site's defects having changed.

    >>> round(float(of_table(*np.array([10.0, 20.0, 100.0, 1000.0]))), 2)  # half the G statistic
    9.88

    Args:
        seen: The group's defects in the window.
        among: The site's defects in the window, including the group's.
        known: The group's defects in the reference period.
        before: The site's defects in the reference period, including the group's.
    """

    def fit(part: Floats, whole: Floats) -> Floats:
        share = (part / (whole + TINY)).clip(TINY, 1 - TINY)
        return np.asarray(xlogy(part, share) + xlogy(whole - part, 1 - share))

    return fit(seen, among) + fit(known, before) - fit(seen + known, among + before)


class Shares(NamedTuple):
    """The share test, for all groups of one kind at once.

    The site's rows are sorted by group and then by time, so that any window of a group is a
    difference of two cumulative sums. A *place* is an index into that order.
    """

    places: Positions
    """For each row of the site, its place in that order."""
    firsts: Positions
    """For each place, the place of its group's first row."""
    steps: Positions
    """For each place, the number of its row's step."""
    sums: Floats
    """The cumulative defects before each place."""
    site: Floats
    """The site's cumulative defects before each step."""

    @classmethod
    def of(cls, codes: Positions, steps: Positions, amounts: Floats) -> "Shares":
        """Build it from each row's group number, step number and defects."""
        order = codes.argsort(kind="stable")
        places, codes = np.empty_like(order), codes[order]
        places[order] = np.arange(len(order))
        sums, site = (
            np.append(0.0, each.cumsum()) for each in (amounts[order], np.bincount(steps, amounts))
        )
        return cls(places, codes.searchsorted(codes), steps[order], sums, site)

    def scores(self, rows: slice, dispersion: float) -> Floats:
        """For each of `rows`, the best score for a rise in its group's share, over the windows that
        end with it. A score is the evidence divided by `dispersion`, less the scan's penalty."""
        last = self.places[rows, None]
        first = self.firsts[last]
        starts = np.maximum(
            last + 1 - _LENGTHS[: _LENGTHS.searchsorted(np.max(last - first)) + 2], first
        )
        opens = self.steps[starts]
        # A window begins with the gap before its first defect, unless that is its group's first.
        opens = np.where(starts > first, np.minimum(self.steps[starts - 1] + 1, opens), opens)
        oldest = np.maximum(starts - SHARE_REFERENCE, first)
        seen, known = self.sums[last + 1] - self.sums[starts], self.sums[starts] - self.sums[oldest]
        among = self.site[self.steps[last] + 1] - self.site[opens]
        before = np.maximum(
            self.site[opens] - self.site[self.steps[oldest]] * (oldest > first), known
        )
        odds = seen / np.maximum(among - seen, TINY) * (before - known + 0.5) / (known + 0.5)
        effects = np.log(np.maximum(odds, TINY))
        scores = of_table(seen, among, known, before) / dispersion
        scores -= limit.penalty(np.maximum(effects, LEAST_EFFECT))
        return np.asarray(np.where(effects > 0, scores, 0.0).max(1))
