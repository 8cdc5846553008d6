"""What a watch stores between batches, besides its rows."""

import math
from itertools import chain
from typing import NamedTuple

from rarewatch_charts.contract import Direction
from rarewatch_charts.scan.habits import Habits
from rarewatch_charts.scan.life import Episode
from rarewatch_charts.scan.series import Era

PAST = 8
"""How many ended alarms of each direction are remembered, to keep windows out of them."""


class Memory(NamedTuple):
    """All that a watch must store besides its rows."""

    habits: Habits = Habits()
    episodes: tuple[Episode, ...] = ()
    """The open alarms: at most one, since a rise ends an improvement."""
    past: tuple[tuple[Direction, float, float], ...] = ()
    """The direction, onset and end of recent alarms."""
    folded_through: float = 0.0
    """The rows up to this index are kept as hourly sums."""
    era: Era = Era()
    checked: float = -math.inf
    """Alarms have been checked for their end up to this time."""

    def ended(self, time: float) -> "Memory":
        """A copy in which the open alarm has ended at `time`, and has moved to `past`."""
        past = (*self.past, *((each.direction, each.onset, time) for each in self.episodes))
        kept = [[each for each in past if each[0] == way][-PAST:] for way in ("worse", "better")]
        past = tuple(sorted(chain(*kept), key=lambda each: each[2]))
        return self._replace(episodes=(), past=past, checked=-math.inf)
