"""Where summaries and comparisons get their tallies: from replicas, or from one engine."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

from rarewatch.config import Monitor
from rarewatch.engine import Engine
from rarewatch.present.incidents import IncidentLog, Selection
from rarewatch.present.incidents.models import FollowUp
from rarewatch.present.ledger.choosing import choose
from rarewatch.present.ledger.follow_up import Following
from rarewatch.present.ledger.tallies import Coverage, Tallying, TallyList, joined, merged


class Shelf(Protocol):
    """All the books of some monitors."""

    async def coverage(self, monitor: Monitor) -> Coverage: ...

    async def tallies(
        self, monitor: Monitor, labels: Mapping[str, str], edges: Sequence[float], known: Coverage
    ) -> TallyList: ...

    async def follow_ups(
        self, log: IncidentLog, selection: Selection
    ) -> tuple[list[FollowUp], bool]:
        """Those of the selected incidents, and whether some streams could not be asked."""


@dataclass
class EngineShelf:
    """The books of an engine that is at rest, such as a replay's."""

    engine: Engine

    async def coverage(self, monitor: Monitor) -> Coverage:
        return joined(map(Coverage.of_stream, choose([self.engine], monitor.name, {})))

    async def tallies(
        self, monitor: Monitor, labels: Mapping[str, str], edges: Sequence[float], known: Coverage
    ) -> TallyList:
        tallying = Tallying(monitor, edges, known)
        for chosen in choose([self.engine], monitor.name, labels):
            tallying.add(chosen)
        return merged([tallying.result()])

    async def follow_ups(
        self, log: IncidentLog, selection: Selection
    ) -> tuple[list[FollowUp], bool]:
        following = Following(log, selection)
        for monitor in following.monitors:
            for chosen in choose([self.engine], monitor, selection.labels):
                following.add(chosen)
        return following.result(), False
