"""Questions to the ledger, put to the books of every replica."""

import asyncio
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from rarewatch.config import Config, Monitor
from rarewatch.model.errors import ConfigError
from rarewatch.present.ledger import defects, tallies
from rarewatch.present.ledger.choosing import period
from rarewatch.present.ledger.compare import compare
from rarewatch.present.ledger.summary import summarize
from rarewatch.present.ledger.tallies import Coverage, TallyList
from rarewatch.present.web import models
from rarewatch.present.web.cluster import Cluster
from rarewatch.present.web.operator import monitor_named
from rarewatch.present.web.replies import Refusal
from rarewatch.runtimes.contract import Runtime


@dataclass
class Books:
    """Serves one request. With `alone`, each method answers for this replica only."""

    config: Config
    runtime: Runtime
    cluster: Cluster

    async def defects(self, query: models.DefectsQuery, *, alone: bool = False) -> models.Defects:
        monitor = monitor_named(query.monitor, self.config, query.labels)
        with _as_bad_request():
            listing = defects.Listing(*period(monitor, query.since, query.until), query.limit)

        async def own() -> models.Defects:
            await self.cluster.read_streams(monitor.name, query.labels, listing.add, query.key)
            return models.Defects(**dict(await asyncio.to_thread(listing.result)))

        parts, whole = await self.cluster.gather("defects", query, own(), models.Defects, alone)
        return models.Defects(**dict(defects.merged(parts, query.limit)), **whole)

    async def coverage(self, query: models.CoverageQuery, *, alone: bool = False) -> models.Covered:
        monitor = monitor_named(query.monitor, self.config)

        async def own() -> models.Covered:
            found: list[Coverage] = []
            await self.cluster.read_streams(
                monitor.name, {}, lambda each: found.append(Coverage.of_stream(each))
            )
            return models.Covered(**dict(tallies.joined(found)))

        parts, whole = await self.cluster.gather("coverage", query, own(), models.Covered, alone)
        return models.Covered(**dict(tallies.joined(parts)), **whole)

    async def tallies(self, query: models.TalliesQuery, *, alone: bool = False) -> models.Tallies:
        monitor = monitor_named(query.monitor, self.config, query.labels)
        known = Coverage(first=query.first, last=query.last)
        tallying = tallies.Tallying(monitor, query.times, known)

        async def own() -> models.Tallies:
            await self.cluster.read_streams(monitor.name, query.labels, tallying.add)
            return models.Tallies(**dict(tallying.result()))

        parts, whole = await self.cluster.gather("tallies", query, own(), models.Tallies, alone)
        return models.Tallies(**dict(tallies.merged(parts)), **whole)

    async def compare(self, query: models.CompareQuery, *, alone: bool = False) -> models.Compared:
        monitor = monitor_named(query.monitor, self.config, query.labels)
        shelf = _Replicas(self, alone)
        try:
            found = await compare(shelf, monitor, query.labels, query.at, query.since, query.until)
        except ConfigError as error:
            if shelf.completeness()["partial"]:
                raise Refusal(503, f"not every replica can answer just now; {error}") from None
            raise Refusal(400, str(error)) from None
        return models.Compared(**dict(found), **shelf.completeness())

    async def summary(self, query: models.SummaryQuery, *, alone: bool = False) -> models.Summary:
        monitors, shelf = self.config.monitors, _Replicas(self, alone)
        if query.monitor:
            monitors = (monitor_named(query.monitor, self.config, query.labels),)
        log = await self.runtime.incidents()
        with _as_bad_request():
            found = await summarize(shelf, log, monitors, query.labels, query.since, query.until)
        return models.Summary(**dict(found), **shelf.completeness())


@dataclass
class _Replicas:
    """A `Shelf` that notes which replicas could not answer."""

    books: Books
    alone: bool
    _unreachable: set[str] = field(default_factory=set)
    _problems: set[str] = field(default_factory=set)

    async def coverage(self, monitor: Monitor) -> Coverage:
        query = models.CoverageQuery(monitor=monitor.name)
        self._note(answer := await self.books.coverage(query, alone=self.alone))
        return answer

    async def tallies(
        self, monitor: Monitor, labels: Mapping[str, str], edges: Sequence[float], known: Coverage
    ) -> TallyList:
        query = models.TalliesQuery(
            monitor=monitor.name,
            label=[f"{name}={value}" for name, value in labels.items()],
            edges=",".join(map(repr, edges)),
            first=known.first or 0.0,
            last=known.last or 0.0,
        )
        self._note(answer := await self.books.tallies(query, alone=self.alone))
        return answer

    def _note(self, answer: models.Gathered) -> None:
        self._unreachable.update(answer.unreachable)
        self._problems.update(answer.problems)

    def completeness(self) -> dict[str, Any]:
        silent, problems = sorted(self._unreachable), sorted(self._problems)
        return {"partial": bool(silent or problems), "unreachable": silent, "problems": problems}


@contextmanager
def _as_bad_request() -> Iterator[None]:
    try:
        yield
    except ConfigError as error:
        raise Refusal(400, str(error)) from None
