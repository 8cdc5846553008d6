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
    """References learn from its defects as they were. It has ended, and was mild."""
    incident: int = 0
    """The open incident that paged for it, and has since been given another group."""


class Incident(NamedTuple):
    """An open incident: one cause, and the group that explains it best so far."""

    number: int
    """Counts the site's incidents."""
    group: Group
    episode: Episode
    """Its life, as for a single stream."""
    began: tuple[float, float, float]
    """The time of its first defect, and the 80% interval of that."""
    evidence: float
    """When it was last named."""
    named: float
    """The time up to which its group has been chosen."""
    earliest: float
    """Its change is sought no further back, so that a slow drift cannot take it over."""
    certainty: float
    """The posterior probability of `began` itself."""

    @property
    def rate(self) -> float:
        """The group's usual defects for each unit of exposure."""
        return (self.episode.known + 0.5) / self.episode.spent

    def spell(self, through: float = math.inf) -> Spell:
        return Spell(self.group, self.episode.onset, through, self.rate)


class SiteMemory(NamedTuple):
    """All that a site's watch must store. The rest follows from the defects."""

    judged: float = -math.inf
    """The rows up to this time have been judged."""
    reviewed: float = -math.inf
    """Habits are learned from the rows up to this time."""
    incidents: tuple[Incident, ...] = ()
    past: tuple[Spell, ...] = ()
    """Incidents that have ended."""
    changes: tuple[Spell, ...] = ()
    """Changes that were accepted as the new level."""
    opened: int = 0
    """How many incidents there have been."""

    def put(self, incident: Incident) -> "SiteMemory":
        others = (each for each in self.incidents if each.number != incident.number)
        incidents = tuple(sorted((*others, incident), key=lambda each: each.number))
        return self._replace(incidents=incidents, opened=max(self.opened, incident.number))

    def without(self, incident: Incident) -> "SiteMemory":
        """As if it had never been."""
        return self._replace(
            incidents=tuple(i for i in self.incidents if i.number != incident.number)
        )

    def ended(self, incident: Incident, through: float, *, teaches: bool = True) -> "SiteMemory":
        """It explains its group's defects up to a time, and no further."""
        mild = incident.episode.effect < math.log(BURST)
        spell = incident.spell(through)._replace(teaches=teaches and mild)
        past = sorted((*self.past, spell), key=lambda each: each.through)
        return self.without(incident)._replace(past=tuple(past[-PAST:]))

    def accepted(self, change: Spell) -> "SiteMemory":
        """What a group has had in that time is usual from now on."""
        return self._replace(changes=(*self.changes, change)[-PAST:])


class Size(NamedTuple):
    """A group's defects from one time to another, against the usual."""

    expected: float
    factor: float
    factor_interval: tuple[float, float]


class Finding(NamedTuple):
    """Something has happened to an incident, which is given as it then stands."""

    what: Literal["opens", "joins", "escalates", "regroups"] | Reason
    time: float
    incident: Incident
    score: float = 0.0
    limit: float = 0.0
