"""A site's defects between two reviews, as the series of its groups.

A *step* is a time at which the site has defects. Nothing here is stored: it all follows from the
defects and the site's memory, and a group's series is built only when it is asked for.
"""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import special

from rarewatch_charts.calibration import Floats
from rarewatch_charts.scan import Era, Habits, Memory, Rows, Rule, Setting, Watch, windows
from rarewatch_charts.scan import parameters as model
from rarewatch_charts.scan.habits import learn_habits
from rarewatch_charts.scan.limit import design
from rarewatch_charts.scan.series import Series
from rarewatch_charts.scan.sums import Positions
from rarewatch_charts.together import parameters as P
from rarewatch_charts.together.exposure import Exposure, SiteClock
from rarewatch_charts.together.groups import Cells, Defects, Group, Kind, Mask, Plan
from rarewatch_charts.together.incidents import SiteIncident, Size, Spell
from rarewatch_charts.together.shares import Shares
from rarewatch_charts.together.wander import Wander, learn_wander

ExposureOf = Callable[[Floats, Floats, int], Exposure]
"""Builds an `Exposure` from the steps' times, their defects, and the number of first steps that it
may learn from."""
Spells = tuple[Spell, ...]


class Stretch:
    """A site's defects up to its next review, with each group's limit, habits and series.

    A *review* is a relearning of habits and limits. They are fixed in between, so results are
    cached.

    Args:
        plan: The groups to test, and the budget.
        cells: The field values behind the defects' cell numbers.
        defects: The site's defects up to the next review, or as far as they have come.
        exposure_of: Builds the groups' exposure.
        reviewed: The clock and the limits are learned from the defects up to this time.
        calm: The whole's wander is learned up to this time, before any open incident began.
    """

    def __init__(
        self,
        plan: Plan,
        cells: Cells,
        defects: Defects,
        exposure_of: ExposureOf,
        reviewed: float,
        calm: float,
    ) -> None:
        self.plan, self.cells, self.defects = plan, cells, defects
        opens = np.append(True, np.diff(defects.times) > 0)
        self.times: Floats = defects.times[opens]
        self.steps: Positions = opens.cumsum() - 1
        """For each row, the number of its step, which is its index in `times`."""
        self.learned = self.position(reviewed)
        self._calm = min(max(self.position(calm), model.NEWEST), self.learned)
        totals = np.bincount(self.steps, defects.amounts).astype(float)
        self._exposure = exposure_of(self.times, totals, self.learned)
        self._habits: dict[tuple[Group, int], Habits] = {}
        self._weighted: dict[Spells, Floats] = {}
        self._shares: dict[tuple[Kind, Spells], Shares] = {}
        self._recurs: dict[Kind, Mask] = {}
        self._watches: dict[object, Watch] = {}

    def position(self, time: float) -> int:
        """How many steps lie up to a time."""
        return int(self.times.searchsorted(time, "right"))

    def rows_of(self, after: int, through: int) -> slice:
        """The rows of the steps between two positions."""
        return slice(*self.steps.searchsorted([after, through]))

    def inside(self, group: Group, rows: slice = slice(None)) -> Mask:
        """For each of `rows`, whether it belongs to the group."""
        return self.cells.members(group)[self.defects.cells[rows]]

    def codes(self, kind: Kind, rows: slice = slice(None)) -> Positions:
        """For each of `rows`, the number of its group of this kind; -1 if it has none."""
        return self.cells.codes(kind)[self.defects.cells[rows]]

    def recurs(self, kind: Kind) -> NDArray[np.bool_]:
        """For each cell, whether its group of this kind has the two defects that a rise needs."""
        if kind not in self._recurs:
            codes = self.cells.codes(kind) + 1
            totals = np.bincount(
                self.codes(kind) + 1, self.defects.amounts, codes.max(initial=0) + 1
            )
            self._recurs[kind] = totals[codes] > 1
        return self._recurs[kind]

    def is_new(self, group: Group) -> bool:
        """Whether the group is a value of a field in `plan.new`. If so, the time before its first
        defect counts as exposure with no defects."""
        return len(group) == 1 and group[0][0] in self.plan.new

    def exposure(self, group: Group, times: Floats) -> tuple[Floats, Floats]:
        """The group's cumulative exposure at the start and the end of each time's tick or period.

        A group that `is_new` has the whole's exposure, since any unit could have shown its value.
        """
        return self._exposure(() if self.is_new(group) else group, times)

    # The budget.

    @cached_property
    def _sizes(self) -> dict[Kind, Floats]:
        """For each cell, its group's defects over those of an average group of that kind."""
        rows, sizes = self.rows_of(0, self.learned), {}
        for kind in self.plan.kinds:
            codes = self.cells.codes(kind) + 1
            counts = np.bincount(
                self.codes(kind, rows) + 1, self.defects.amounts[rows], codes.max() + 1
            )
            counts[0] = 0.0
            sizes[kind] = (counts + 0.5)[codes] * np.count_nonzero(counts) / (counts.sum() + 0.5)
        return sizes

    @cached_property
    def _arl0(self) -> float:
        """The whole's in-control run length in steps, at its share of the budget."""
        first = max(self.learned - P.GROUP_STEPS, 0)
        seconds = max(float(self.times[self.learned - 1] - self.times[first]), 1.0)
        return min(self.plan.budget * len(self.plan.kinds) * (self.learned - first) / seconds, 1e9)

    @cached_property
    def _height(self) -> float:
        """The whole's limit, from which those of other groups are derived."""
        watch = self.watch((), ())
        return watch.design(Rule(arl0=self._arl0)).height - P.SLACK

    def limits(self, kind: Kind) -> Floats:
        """For each cell, the limit of its group of this kind.

        It is the whole's limit plus the log of the group's size relative to the average of its
        kind, and at least the whole's plus `RAREST`. The groups of a kind share its budget equally,
        and a larger one has more defects and so more chances to signal falsely.
        """
        return np.asarray(self._height + np.log(np.maximum(self._sizes[kind], math.exp(P.RAREST))))

    def limit(self, group: Group) -> float:
        """One group's limit; the whole's if the group is unknown."""
        kind, members = tuple(dict(group)), self.cells.members(group)
        if kind not in self._sizes or not members.any():
            return self._height
        return float(self.limits(kind)[members.argmax()])

    def price(self, group: Group) -> float:
        """The penalty for choosing this group: the log of the number of groups of its kind.

        So a broad explanation needs less evidence than a narrow one.
        """
        codes = self.codes(tuple(dict(group)), self.rows_of(0, self.learned))
        return math.log(max(int(np.count_nonzero(np.bincount(codes + 1)[1:])), 1))

    # Explained defects.

    def weighted(self, spells: Spells) -> Floats:
        """Each row's defects, with those of the spells weighted down to their usual rate."""
        if not spells:
            return self.defects.amounts
        if spells not in self._weighted:
            amounts, (group, after, through, rate, *_) = self.weighted(spells[:-1]), spells[-1]
            rows = self.rows_of(self.position(after), self.position(through))
            own = rows.start + np.flatnonzero(self.inside(group, rows))
            if len(own):
                steps, turns = np.unique(self.steps[own], return_inverse=True)
                ends = self.exposure(
                    group, np.append(max(after, self.times[0]), self.times[steps])
                )[1]
                usual = np.convolve(rate * np.diff(ends), np.ones(P.SMOOTHING) / P.SMOOTHING)
                weights = usual[: len(steps)] / np.bincount(turns, amounts[own])
                amounts = amounts.copy()
                amounts[own] *= weights.clip(1e-6, 1.0)[turns]
            self._weighted[spells] = amounts
        return self._weighted[spells]

    def shares(self, kind: Kind, spells: Spells) -> Shares:
        """The share test for a kind of group, with the defects of `spells` weighted down."""
        if (kind, spells) not in self._shares:
            self._shares[kind, spells] = Shares.of(
                self.codes(kind), self.steps, self.weighted(spells)
            )
        return self._shares[kind, spells]

    # A group's series.

    @cached_property
    def clusters(self) -> float:
        """The site's short-term dispersion. Defects are assumed to cluster alike in all groups."""
        return float(self._learn((), self.learned).curve.at(0.0))

    def _setting(self, group: Group) -> Setting:
        return Setting(periods=True, may_stop=bool(group) and isinstance(self._exposure, SiteClock))

    def _rows(
        self, group: Group, amounts: Floats, daily_from: float = math.inf
    ) -> tuple[Rows, float]:
        """A group's steps as rows, and the exposure that passed before its first defect.

        After `daily_from`, the site's first step of each day gives a row even if the group has no
        defect in it, so that a group which has gone quiet can be seen to recover.
        """
        inside = self.inside(group)
        totals = np.bincount(self.steps[inside], amounts[inside], len(self.times)).astype(float)
        chosen, days = totals > 0, self.times // model.DAY
        chosen[1:] |= (days[1:] > days[:-1]) & (self.times[1:] > daily_from)
        steps = np.flatnonzero(chosen)
        steps = steps[max(int(steps.searchsorted(self._calm)) - P.GROUP_STEPS, 0) :]
        times, none = self.times[steps], np.zeros(len(steps))
        known = self.codes(tuple(dict(group))) >= 0  # a field may be younger than its site
        opens, ends = self.exposure(group, np.append(self.defects.times[known.argmax()], times))
        absent = float(opens[1] - opens[0]) if len(steps) and not totals[: steps[0]].any() else 0.0
        exposures = np.diff(ends[1:], prepend=opens[1:2])
        widths = np.minimum((ends - opens)[1:], exposures)
        return Rows(
            (steps + 1).astype(float), times, totals[steps], exposures, widths, none, none, none
        ), absent

    def _past(self, group: Group, steps: int) -> Rows:
        rows = self._rows(group, self.defects.amounts)[0]
        return rows.take(rows.indices <= steps)

    def _learn(self, group: Group, steps: int) -> Habits:
        """A group's habits from the site's first `steps` steps; defaults if it has too few rows."""
        if (group, steps) not in self._habits:
            rows = self._past(group, steps)
            if group and len(rows.times) < model.NEWEST:
                habits = Habits(per_second=self._learn((), steps).per_second)
            else:  # the site's clusters stand in for a young group's prior
                habits = learn_habits(
                    self._setting(group), rows, 0, young=model.YOUNG * (not group)
                )
            self._habits[group, steps] = habits
        return self._habits[group, steps]

    def _with_clusters(self, habits: Habits) -> Habits:
        """The habits, with the dispersion raised to at least `clusters` at every scale."""
        values = tuple(max(each, self.clusters) for each in habits.curve.values)
        return habits._replace(curve=habits.curve._replace(values=values))

    @cached_property
    def _wander(self) -> Wander:
        habits = self._with_clusters(self._learn((), self._calm))
        return learn_wander(habits, self._past((), self._calm))

    def habits(self, group: Group, onset: float = math.inf) -> Habits:
        """A group's habits, learned from before `onset` so that its own incident does not inflate
        its dispersion. The whole's include its wander."""
        steps = min(max(self.position(onset), model.NEWEST), self.learned)
        return self._with_clusters(self._learn(group, steps)) if group else self._wander.habits

    def _last_change(self, group: Group, changes: Spells) -> Spell:
        """The last accepted change that has moved a group's level."""
        for change in sorted(changes, key=lambda each: -each.after):
            rows = self.rows_of(self.position(change.after), self.position(change.through))
            own = self.defects.amounts[rows] * self.inside(group, rows)
            if own @ self.inside(change.group, rows) > P.AFFECTED * own.sum():
                return change
        return Spell(group, -math.inf, -math.inf, 0.0)

    def floor(self, group: Group, changes: Spells) -> float:
        """The time before which no rise is sought in a group, because of an accepted change."""
        change = self._last_change(group, changes)
        return change.through if change.through < math.inf else change.after

    def watch(
        self, group: Group, spells: Spells, changes: Spells = (), daily_from: float = math.inf
    ) -> Watch:
        """A cached `Watch` of one group's rows, with no alarm and no rules. Copy it to change it.

        Args:
            group: The group to watch.
            spells: The excesses to weight down. References use the true counts of those that
                `teach`.
            changes: Accepted changes. The last that affects the group restarts its reference.
            daily_from: The onset of the group's incident, if any. From then on there is a row each
                day, and habits are learned from before it.
        """
        key = group, spells, changes, daily_from
        if key not in self._watches:
            rows, absent = self._rows(group, self.weighted(spells), daily_from)
            setting, habits, since = (
                self._setting(group),
                self.habits(group, daily_from),
                self._last_change(group, changes).after,
            )
            if self.is_new(group) and absent:
                lead = min(absent / 2, model.DAY * habits.per_second)
                rows.exposures[0] += lead
                setting = setting._replace(prior=(0.0, (absent - lead) * (since == -math.inf)))
            unlearned = tuple(each for each in spells if not each.teaches)
            if unlearned == spells:
                watch = Watch(setting, Memory(habits, era=Era(since)), rows)
                if not group and (lowest := P.LOWEST * self._wander.median):
                    series = watch.series
                    series.spent = np.minimum(series.spent, (series.known + 0.5) / lowest)
            else:  # the same rows, in other amounts
                taught = self.watch(group, unlearned, changes, daily_from).series
                watch = Watch(setting, Memory(habits, era=Era(math.inf)), rows)
                watch.series.since, watch.series.known, watch.series.spent = (
                    since,
                    taught.known,
                    taught.spent,
                )
            self._watches[key] = watch
        return self._watches[key]

    def scores(self, series: Series, ends: Positions, floor: float) -> tuple[Floats, Positions]:
        """Scan a group for a rise against its own past, in windows that start after time `floor`.

        Returns:
            For each position in `ends`, the best score and the start position of that window.
        """
        found = windows.ending_at(series, ends, series.position(floor), 1)
        found = found._replace(usable=found.usable & (found.amounts > 1))  # one defect is no rise
        zoom = design(Rule(), series.habits, series.setting).zoom
        usual, least = series.reference_at(found.starts), model.LEAST_EFFECT / zoom
        scores = windows.score(series, found, *usual, Rule(), zoom, least).scores
        return scores.max(0), np.maximum(found.starts[scores.argmax(0), np.arange(len(ends))], 0)

    def usual(self, group: Group, series: Series, starts: Positions) -> tuple[Floats, Floats]:
        """The reference's amount and exposure at each position in `starts`.

        Where the group is too young for a reference, they are its defects so far and all the
        exposure so far, including that before its first defect.
        """
        absent = self._rows(group, self.defects.amounts)[1] + series.clock[starts]
        missing = series.spent[starts] <= 0
        return (
            np.where(missing, series.total[starts], series.known[starts]),
            np.where(missing, absent, series.spent[starts]),
        )

    def size(self, incident: SiteIncident, since: float, until: float) -> Size:
        """The size of an incident's rise from `since`, the time of a defect, through `until`."""
        group, episode = incident.group, incident.episode
        rows = self.rows_of(self.position(math.nextafter(since, -math.inf)), self.position(until))
        defects = float(self.defects.amounts[rows] @ self.inside(group, rows))
        opens, ends = self.exposure(group, np.array([since, until]))
        span = float(ends[1] - opens[0])
        habits = self.habits(group)
        spread, expected = float(habits.curve.at(span)), incident.rate * span
        # Where times are exact, the period begins with a defect, which says nothing of its rate.
        counted = max(defects - (opens[0] == ends[0]), 0.5)
        factor = counted / max(expected, 1e-6)
        freedom = 2 * counted / spread, 2 * (episode.known + 0.5) / spread
        low, high = (factor * float(special.fdtri(*freedom, share)) for share in (0.1, 0.9))
        return Size(expected, factor, (low, high))
