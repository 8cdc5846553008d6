"""Looking for a group that explains an open incident better than its present one."""

import math
from dataclasses import dataclass

import numpy as np

from rarewatch_charts.together import parameters as P
from rarewatch_charts.together.groups import Group
from rarewatch_charts.together.incidents import SiteIncident, SiteMemory
from rarewatch_charts.together.naming import GroupFit, Naming
from rarewatch_charts.together.stretch import Stretch


@dataclass
class Regrouping:
    """The search for another group, on a site's defects and its memory as they stand."""

    stretch: Stretch
    memory: SiteMemory
    naming: Naming
    """Fits in which every excess is already explained, except that of the incident in question."""

    def better(
        self,
        incident: SiteIncident,
        time: float,
        margin: float,
        groups: list[Group],
        onset: float = math.inf,
    ) -> GroupFit | None:
        """Find a fit whose `worth` exceeds that of the incident's own group by over `margin`.

        Args:
            incident: The open incident.
            time: Rows up to this time are used.
            margin: The evidence by which the fit must be better.
            groups: Candidates to try besides the incident's own shortlist.
            onset: The onset of a new signal. If the incident has already been named as of `time`,
                as happens with late rows, the search reaches back to here.
        """
        naming, episode = self.naming, incident.episode
        earliest = incident.earliest
        latest = (
            min(episode.paged, incident.began[2])
            if episode.latest_onset > episode.onset
            else episode.paged
        )
        own = naming.fit(incident.group, (earliest, latest), time)
        taken = {each.group for each in self.memory.incidents if each.number != incident.number}
        candidates = (*naming.shortlist(incident.group, episode.onset, time), *groups)
        groups = [
            g for g in dict.fromkeys(candidates) if g not in taken and self._overlaps(incident, g)
        ]
        best = naming.best(
            groups, (min(earliest, onset) if time <= incident.named else earliest, latest), time
        )
        return best if best and best.worth > (own.worth if own else 0.0) + margin else None

    def both(self, incident: SiteIncident, fit: GroupFit, time: float) -> GroupFit | None:
        """The best fit among groups that hold 70% of the incident's defects and 70% of `fit`'s."""
        stretch, naming = self.stretch, self.naming
        taken = {each.group for each in self.memory.incidents if each.number != incident.number}

        def holds(group: Group, part: Group, onset: float) -> bool:
            rows = stretch.rows_of(stretch.position(onset), stretch.position(time))
            own = stretch.defects.amounts[rows] * stretch.inside(part, rows)
            return bool(own @ stretch.inside(group, rows) >= (1 - P.OVERLAP) * own.sum())

        parts = (incident.group, incident.episode.onset), (fit.group, fit.onset)
        near = naming.shortlist(fit.group, fit.onset, time)
        groups = [
            g
            for g in (*near, incident.group)
            if g not in taken and all(holds(g, *each) for each in parts)
        ]
        return naming.best(groups, (incident.earliest, incident.episode.paged), time)

    def _overlaps(self, incident: SiteIncident, group: Group) -> bool:
        """Whether a group shares over `OVERLAP` of the incident's defects, or of its own."""
        stretch, episode = self.stretch, incident.episode
        rows = stretch.rows_of(stretch.position(episode.onset), stretch.position(episode.signalled))
        own, other = (
            stretch.defects.amounts[rows] * stretch.inside(each, rows)
            for each in (incident.group, group)
        )
        return bool(np.minimum(own, other).sum() > P.OVERLAP * min(own.sum(), other.sum()))
