"""A site's watch: it judges every step, opens one incident for each cause, and ends it."""

import math
from collections.abc import Iterator
from copy import copy

import numpy as np

from rarewatch_charts.scan import Crossing, Ending, Episode, Rule, Watch
from rarewatch_charts.scan import parameters as model
from rarewatch_charts.together import parameters as P
from rarewatch_charts.together.groups import Cells, Defects, Group, Plan
from rarewatch_charts.together.incidents import IncidentEvent, SiteIncident, SiteMemory, Spell
from rarewatch_charts.together.naming import GroupFit, Naming
from rarewatch_charts.together.regrouping import Regrouping
from rarewatch_charts.together.signals import GroupSignal, first_signal
from rarewatch_charts.together.stretch import ExposureOf, Stretch

_CHUNK = 1024
"""The most steps that are scanned at once."""


class SiteWatch:
    """Tests all groups of a site for a rise, and keeps one incident for each cause.

    `judge` handles the defects after `memory.judged`. To have late rows judged, set that time back.

    Args:
        plan: The groups to test, and the budget.
        memory: The `memory` of an earlier watch of these defects, or a new one.
        cells: The field values behind the defects' cell numbers.
        defects: All that the site has, or at least those from `oldest` on.
        exposure_of: Builds the groups' exposure.
        settled: Rows after this time may be incomplete. They can open an incident, but not end one.
    """

    def __init__(
        self,
        plan: Plan,
        memory: SiteMemory,
        cells: Cells,
        defects: Defects,
        exposure_of: ExposureOf,
        settled: float = math.inf,
    ) -> None:
        self.plan, self.memory, self._settled = plan, memory, settled
        self._cells, self._defects, self._exposure_of = cells, defects, exposure_of
        self._times = defects.times[
            np.append(True, np.diff(defects.times) > 0)[: len(defects.times)]
        ]
        self._stretch: tuple[tuple[float, float], Stretch] | None = None

    def _position(self, time: float) -> int:
        return int(self._times.searchsorted(time, "right"))

    @property
    def oldest(self) -> float:
        """No defect before this time is needed any more."""
        first = self._position(self.memory.reviewed) - P.SITE_STEPS
        return float(self._times[first]) if first > 0 else -math.inf

    @property
    def _due(self) -> int:
        """The step after which habits are learned again: when the site has grown by a quarter."""
        learned = self._position(self.memory.reviewed)
        return max(learned + min(max(learned // 4, 1), P.GROUP_STEPS), model.FEWEST)

    @property
    def is_learning(self) -> bool:
        """Whether habits rest on too few steps for any group to be tested."""
        return self._position(self.memory.reviewed) < model.FEWEST

    @property
    def stretch(self) -> Stretch:
        """The defects up to the next review. It is rebuilt when what it learns from changes."""
        reviewed, episodes = self.memory.reviewed, [each.episode for each in self.memory.incidents]
        calm = min([reviewed, *(each.onset for each in episodes)])
        if self._stretch is None or self._stretch[0] != (reviewed, calm):
            # After late rows, an incident may have come further than the judging has.
            last = max(
                self._times[: self._due][-1],
                self.memory.judged,
                *(each.signalled for each in episodes),
            )
            defects = self._defects.between(math.nextafter(self.oldest, -math.inf), last)
            stretch = Stretch(self.plan, self._cells, defects, self._exposure_of, reviewed, calm)
            self._stretch = (reviewed, calm), stretch
        return self._stretch[1]

    def judge(self) -> Iterator[IncidentEvent]:
        """Scan the steps that have not been judged, and yield the findings in order.

        This is a generator: `memory` advances only as it is consumed.
        """
        while (after := self._position(self.memory.judged)) < len(self._times):
            if after >= self._due:
                self.memory = self.memory._replace(reviewed=float(self._times[self._due - 1]))
                for incident in self.memory.incidents:
                    self._measure_again(incident)
                continue
            until = float(self._times[: min(self._due, after + _CHUNK)][-1])
            if self.is_learning:
                self.memory = self.memory._replace(judged=until)
            else:
                yield from self._judge(until)

    def _measure_again(self, incident: SiteIncident) -> None:
        """Recompute an incident's reference, since relearning the habits changes the clock."""
        episode = incident.episode
        series = self.stretch.watch(
            incident.group, self.memory.spells(incident), self.memory.changes
        ).series
        start = series.position(episode.onset)
        if start and series.spent[start] > 0:
            usual = episode._replace(
                known=float(series.known[start]), spent=float(series.spent[start])
            )
            self.memory = self.memory.put(incident._replace(episode=usual))

    def _judge(self, until: float) -> Iterator[IncidentEvent]:
        """Judge up to `until`. Stop early at a new signal, or when the spells change, since that
        changes the weights of the later defects."""
        spells = self.memory.spells()
        signal = first_signal(self.stretch, self.memory, until)
        until = signal.time if signal else until
        while self.memory.spells() == spells and (
            found := self._next_in_life(until, before=signal)
        ):
            time, incident, event = found
            # Another incident may have something at this step too, so the step is not yet judged.
            self.memory = self.memory._replace(
                judged=max(math.nextafter(time, -math.inf), self.memory.judged)
            )
            yield from self._live(time, incident, event)
        if self.memory.spells() == spells:
            self.memory = self.memory._replace(judged=until)
            if signal:
                yield from self._explain(signal)

    def _naming(self, without: SiteIncident | None = None) -> Naming:
        return Naming(self.stretch, self.memory.spells(without), self.memory.changes)

    def _regrouping(self, incident: SiteIncident) -> Regrouping:
        return Regrouping(self.stretch, self.memory, self._naming(without=incident))

    # What a signal opens or regroups.

    def _explain(self, signal: GroupSignal) -> Iterator[IncidentEvent]:
        """Open an incident, unless one group explains both the signal and an open incident."""
        naming, time = self._naming(), signal.time
        taken = {each.group for each in self.memory.incidents}
        groups = [g for g in naming.shortlist(signal.group, signal.onset, time) if g not in taken]
        earliest = self._earliest(signal.onset, time)
        fit = naming.best(groups, (earliest, time), time)
        if fit is None:
            return
        for incident in self.memory.incidents:
            if 0 <= time - incident.episode.paged <= P.LULL and (
                both := self._regrouping(incident).both(incident, fit, time)
            ):
                yield from self._regroup(incident, both, time)
                return
            apart = max(fit.evidence - signal.limit, 0.0)
            if better := self._regrouping(incident).better(
                incident, max(time, incident.named), apart, groups, signal.onset
            ):
                yield from self._regroup(incident, better, time)
                return
        if self._has_just_joined(fit, time):
            self.memory = self.memory.accepted(Spell(fit.group, fit.onset, time, 0.0))
            return
        times = fit.onset, fit.onset, time, time
        episode = Episode("worse", 1, *times, fit.known, fit.spent, fit.effect, signal.limit, time)
        incident = SiteIncident(
            self.memory.opened + 1,
            fit.group,
            episode,
            fit.began,
            fit.evidence,
            time,
            earliest,
            fit.certainty,
        )
        self.memory = self.memory.put(incident)
        yield IncidentEvent("opens", time, incident, signal.score, signal.limit)

    def _earliest(self, onset: float, time: float) -> float:
        """The earliest onset to consider for a signal's window (onset, time].

        It precedes the window by as many steps as the window has, and by at least `NEWEST`.
        """
        start, end = self._position(onset), self._position(time)
        first = start - max(end - start, model.NEWEST)
        return float(self._times[first - 1]) if first > 0 else -math.inf

    def _has_just_joined(self, fit: GroupFit, time: float) -> bool:
        """Whether a rise is that of a line or machine which the site did not have before."""
        stretch, earlier = self.stretch, self._earliest(fit.onset, time)
        past = stretch.rows_of(0, stretch.position(earlier))
        return past.stop > 0 and any(
            not stretch.inside(((name, value),), past).any()
            for name, value in fit.group
            if name in self.plan.labels and name not in self.plan.new
        )

    def _regroup(
        self, incident: SiteIncident, fit: GroupFit, time: float
    ) -> Iterator[IncidentEvent]:
        """Update an incident from a fit, and yield a finding if its group has changed."""
        old, time = incident.episode, max(time, incident.named)
        episode = old._replace(
            onset=fit.onset,
            latest_onset=old.latest_onset if old.latest_onset > old.onset else fit.onset,
            signalled=max(time, old.signalled) if fit.group != incident.group else old.signalled,
            known=fit.known,
            spent=fit.spent,
            effect=fit.effect,
        )
        new = SiteIncident(
            incident.number,
            fit.group,
            episode,
            fit.began,
            fit.evidence,
            time,
            min(incident.earliest, fit.onset),
            fit.certainty,
        )
        self.memory = self.memory.put(new)
        if fit.group != incident.group:
            # The old group's excess so far stays explained, even outside the new group.
            paged = incident.spell(time)._replace(teaches=True, incident=incident.number)
            self.memory = self.memory._replace(past=(*self.memory.past, paged)[-P.PAST :])
            yield IncidentEvent("regroups", time, new)

    # An incident's life.

    def _watch(self, incident: SiteIncident) -> Watch:
        """A `Watch` of the incident's group, with the incident as its open alarm.

        The copy's reference and effect are adjusted for `LEAST_USUAL` and `SOONEST_END`.
        """
        stretch, episode = self.stretch, incident.episode
        found = stretch.watch(
            incident.group, self.memory.spells(incident), self.memory.changes, episode.onset
        )
        watch, per_second = copy(found), found.series.habits.per_second
        watch.series = copy(found.series)
        watch.lull = P.LULL
        watch.series.settled, watch.settle_after = self._settled, self.plan.settle_after
        least = min(
            1 / (P.LEAST_USUAL * per_second or math.inf),
            incident.rate * math.exp(episode.effect) / 4,
        )
        if least > incident.rate:
            effect = episode.effect - math.log(least / incident.rate)
            episode = episode._replace(spent=(episode.known + 0.5) / least, effect=effect)
        # A CUSUM for the usual level gains about half its squared effect with each defect.
        soonest = incident.rate * per_second * P.SOONEST_END
        gentlest = (
            max(math.sqrt(2 * model.RECOVERED / soonest) / 0.75, model.LEAST_EFFECT)
            if soonest
            else math.inf
        )
        episode = episode._replace(effect=min(episode.effect, gentlest))
        watch.memory = watch.memory._replace(episodes=(episode,))
        limit = stretch.limit(incident.group)
        watch.rules, watch.judged = [Rule(height=limit)], watch.series.position(self.memory.judged)
        return watch

    def _next_in_life(
        self, until: float, before: GroupSignal | None
    ) -> tuple[float, SiteIncident, tuple[Watch, Crossing | Ending] | None] | None:
        """The earliest event of any open incident up to `until`, as (time, incident, event).

        An event is a group's watch with its crossing or ending, or None when the incident is due to
        be named again. With a new signal `before`, no naming is due at the last step.
        """
        found: list[tuple[float, SiteIncident, tuple[Watch, Crossing | Ending] | None]] = []
        for incident in self.memory.incidents:
            watch = self._watch(incident)
            if event := watch.first_event(watch.series.position(until)):
                time = watch.series.rows.times[max(event.position, 1) - 1]
                found.append((max(float(time), self.memory.judged), incident, (watch, event)))
            start, named = self._position(incident.episode.onset), self._position(incident.named)
            due = named + max((named - start) // 4, 2 * model.FEWEST)
            if due <= self._position(until) - bool(before):
                found.append((float(self._times[due - 1]), incident, None))
        return min(found, key=lambda each: each[0], default=None)

    def _live(
        self, time: float, incident: SiteIncident, event: tuple[Watch, Crossing | Ending] | None
    ) -> Iterator[IncidentEvent]:
        """Apply an event from `_next_in_life` to its incident, and yield any finding."""
        if event is None:
            self.memory = self.memory.put(incident._replace(named=time))
            is_over = time > incident.episode.paged + P.LULL  # a burst is named once it has spread
            if is_over and (
                better := self._regrouping(incident).better(incident, time, P.REGROUP, [])
            ):
                yield from self._regroup(incident, better, time)
            return
        watch, what = event
        if isinstance(what, Ending):
            if what.reason == "lasting":
                change = Spell(incident.group, incident.episode.latest_onset, what.time, 0.0)
                self.memory = self.memory.without(incident).accepted(change)
            else:
                self.memory = self.memory.ended(incident, incident.episode.signalled)
            # Report `recovered` and not `unconfirmed` if chance cannot explain the incident: it had
            # three times the evidence of a signal, or its group had no defects before.
            counted = incident.evidence * self.stretch.clusters
            real = not incident.episode.known or counted > 3 * incident.episode.height
            yield IncidentEvent(
                "recovered" if real and what.reason == "unconfirmed" else what.reason,
                what.time,
                incident,
            )
            return
        assert watch.episode is not None
        own = incident.episode
        effect = watch.effect(own, watch.series.position(watch.episode.latest_onset), what.position)
        episode = watch.episode._replace(spent=own.spent, effect=max(effect, 0.05))
        incident = incident._replace(episode=episode)
        self.memory = self.memory.put(incident)
        yield IncidentEvent(what.kind, time, incident, what.score, what.height)

    def usual_rate(self, group: Group, time: float) -> float:
        """A group's defects for each unit of exposure, by its reference just before a time."""
        series = self.stretch.watch(group, self.memory.spells(), self.memory.changes).series
        start = np.array([series.position(math.nextafter(time, -math.inf))])
        (known,), (spent,) = self.stretch.usual(group, series, start)
        return float((known + 0.5) / spent) if spent else 0.0

    def is_undone(self, incident: SiteIncident) -> bool:
        """Whether an edit of the rows has removed the evidence for an incident.

        It has if the best refit is below the incident's limit, and has also lost `REGROUP` of its
        evidence; or if the site is back to learning.
        """
        if self.is_learning:
            return True
        episode, naming = incident.episode, self._naming(without=incident)
        starts = incident.earliest, episode.signalled
        ends = {episode.paged, episode.signalled, float(self.stretch.times[-1])}
        fits = (naming.fit(incident.group, starts, end) for end in ends)
        left = max((fit.evidence for fit in fits if fit), default=0.0)
        return left < min(episode.height, incident.evidence - P.REGROUP)
