"""One site: its streams, the copy of their rows, and its watch."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from msgspec.structs import replace

from rarewatch.config import Monitor
from rarewatch.config.paths import label_name
from rarewatch.engine.storage.parts import Grouping
from rarewatch.engine.storage.stream import Stream
from rarewatch.engine.together.exposure import Clocks
from rarewatch.engine.together.pool import Pool, pooled_labels
from rarewatch_charts.together import Defects, Plan, SiteMemory, SiteWatch


def plan_of(monitor: Monitor) -> Plan:
    """The statistics' `Plan` for a monitor that has `together`."""
    together = monitor.together
    assert together is not None
    also, new = (tuple(map(label_name, each)) for each in (together.also, together.new))
    return Plan(
        pooled_labels(monitor), also, new, together.budget(monitor), monitor.alert.settle_after
    )


def grouping_of(group: Stream) -> Grouping:
    assert group.status.grouping is not None
    return group.status.grouping


class SiteState(NamedTuple):
    """A site as of one moment: a watch of its defects, and the rows that they came from."""

    watch: SiteWatch
    pool: Pool
    counted: Defects
    """The defects as the ledger counts them, before `merge_within` merges any."""


@dataclass
class Site:
    """The streams that share their `within` labels, with the pool of their rows.

    The site's stored state is kept in the `Grouping` of its `whole`.
    """

    monitor: Monitor
    clocks: Clocks
    labels: dict[str, str]
    """The values of the `within` labels."""
    whole: Stream
    """The group of all the site's streams."""
    streams: dict[Stream, None] = field(default_factory=dict)
    pool: Pool | None = None

    @property
    def memory(self) -> SiteMemory:
        return grouping_of(self.whole).site or SiteMemory()

    @memory.setter
    def memory(self, memory: SiteMemory) -> None:
        if memory != self.memory:
            self.whole.note(grouping=replace(grouping_of(self.whole), site=memory))

    @property
    def known(self) -> tuple[int, ...]:
        """The numbers of the open incidents that were not paged, because people already knew of
        them from alarms of single streams."""
        return grouping_of(self.whole).known

    @known.setter
    def known(self, numbers: Iterable[int]) -> None:
        self.whole.note(grouping=replace(grouping_of(self.whole), known=tuple(numbers)))

    def members(self, group: Iterable[tuple[str, str]]) -> Iterator[Stream]:
        """The streams that can have a group's defects."""
        names = self.monitor.label_names
        wanted = [(names.index(name), value) for name, value in group if name in names]
        return (s for s in self.streams if all(s.labels[at] == value for at, value in wanted))

    def pooled(self, since: float = -math.inf) -> Pool:
        """The site's pool, which is built if there is none.

        A new one starts at `since`, or later if some stream's book is not complete that far back.
        """
        if self.pool is None:
            since = max([since, *(each.book.extent.whole_from for each in self.streams)])
            self.pool = Pool(self.monitor, list(self.streams), since)
        return self.pool

    def read(self, through: float, settled: float = math.inf) -> SiteState:
        """Build a watch of the defects up to `through`. Rows after `settled` may be incomplete."""
        pool = self.pooled()
        counted, defects = pool.defects(through)
        exposure_of = self.clocks.of(pool)
        watch = SiteWatch(
            plan_of(self.monitor), self.memory, pool.cells, defects, exposure_of, settled
        )
        return SiteState(watch, pool, counted)

    def trim(self, reading: SiteState) -> None:
        """Drop the rows that the watch no longer needs, once they are over half of the pool."""
        oldest, times = max(reading.watch.oldest, reading.pool.since), reading.pool.rows["time"]
        if times.searchsorted(oldest) > len(times) / 2:
            self.pool = None
            self.pooled(oldest)
