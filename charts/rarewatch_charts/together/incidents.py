"""What a site's watch remembers, and what it reports."""

import math
from typing import Literal, NamedTuple

from rarewatch_charts.scan import Episode
from rarewatch_charts.scan.life import Reason
from rarewatch_charts.together.groups import Group
from rarewatch_charts.together.parameters import BURST, PAST


class Spell(NamedTuple):
    """A time, (after, through], in which a group's excess over its usual `rate` is explained."""

    group: Group
    after: float
    through: float
    rate: float
    teaches: bool = False
    """Whether references learn from the spell's true counts, and not the down-weighted ones. True
    for a mild incident that has ended, and for the former group of a regrouped one."""
    incident: int = 0
    """If the spell was left behind by regrouping, the number of that incident; otherwise 0."""


class SiteIncident(NamedTuple):
    """An open incident: one cause, and the group that explains it best so far."""

    number: int
    """Its serial number within the site, from 1."""
    group: Group
    episode: Episode
    """Its onset, reference and signal times, as for the alarm of a single stream."""
    began: tuple[float, float, float]
    """The estimated time of its first defect, then the two ends of an 80% interval for that
    time."""
    evidence: float
    """The evidence of the fit by which its group was chosen."""
    named: float
    """The time at which the choice of its group was last considered."""
    earliest: float
    """The earliest onset that a refit may choose, so that a slow drift cannot take it over."""
    certainty: float
    """The posterior probability that it began exactly at `began[0]`."""

    @property
    def rate(self) -> float:
        """The group's usual defects for each unit of exposure."""
        return (self.episode.known + 0.5) / self.episode.spent

    def spell(self, through: float = math.inf) -> Spell:
        """The spell in which this incident explains its group's excess, from onset to `through`."""
        return Spell(self.group, self.episode.onset, through, self.rate)


class SiteMemory(NamedTuple):
    """All that a site's watch must store. The rest follows from the defects."""

    judged: float = -math.inf
    """The rows up to this time have been judged."""
    reviewed: float = -math.inf
    """Habits are learned from the rows up to this time."""
    incidents: tuple[SiteIncident, ...] = ()
    past: tuple[Spell, ...] = ()
    """Incidents that have ended."""
    changes: tuple[Spell, ...] = ()
    """Changes that were accepted as the new level."""
    opened: int = 0
    """How many incidents there have been."""

    def spells(self, without: SiteIncident | None = None) -> tuple[Spell, ...]:
        """The spells of past and open incidents, except those of the incident `without`.

        Order matters: each spell explains only the excess that those before it have left.
        """
        number = without.number if without else None
        open_ones = (each.spell() for each in self.incidents if each.number != number)
        past = (each for each in self.past if each.incident != number)
        return (*past, *open_ones)

    def put(self, incident: SiteIncident) -> "SiteMemory":
        """A copy with this incident added, or replacing the one with its number."""
        others = (each for each in self.incidents if each.number != incident.number)
        incidents = tuple(sorted((*others, incident), key=lambda each: each.number))
        return self._replace(incidents=incidents, opened=max(self.opened, incident.number))

    def without(self, incident: SiteIncident) -> "SiteMemory":
        """A copy with this incident removed. Unlike `ended`, it leaves no spell behind."""
        return self._replace(
            incidents=tuple(i for i in self.incidents if i.number != incident.number)
        )

    def ended(
        self, incident: SiteIncident, through: float, *, teaches: bool = True
    ) -> "SiteMemory":
        """A copy in which the incident has ended, and explains its defects up to `through`.

        References will learn from its true counts if `teaches` is set and it was under `BURST`
        times the usual rate.
        """
        mild = incident.episode.effect < math.log(BURST)
        spell = incident.spell(through)._replace(teaches=teaches and mild)
        past = sorted((*self.past, spell), key=lambda each: each.through)
        return self.without(incident)._replace(past=tuple(past[-PAST:]))

    def accepted(self, change: Spell) -> "SiteMemory":
        """A copy in which the level of `change.group` since `change.after` is its usual one."""
        return self._replace(changes=(*self.changes, change)[-PAST:])


class Size(NamedTuple):
    """The size of a rise: the defects expected at the usual rate, the ratio of observed to expected
    defects, and the 80% interval of that ratio."""

    expected: float
    factor: float
    factor_interval: tuple[float, float]


class IncidentEvent(NamedTuple):
    """An event in an incident's life, with the incident as it then stands.

    `score` and `limit` are set for signals: `opens`, `joins` and `escalates`.
    """

    what: Literal["opens", "joins", "escalates", "regroups"] | Reason
    time: float
    incident: SiteIncident
    score: float = 0.0
    limit: float = 0.0
