"""Questions to the ledger and the audit trail, put to the books of every replica."""

import asyncio
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from rarewatch.config import Config, Monitor
from rarewatch.model.errors import ConfigError
from rarewatch.present.incidents import IncidentLog, Selection, Zones, in_force
from rarewatch.present.incidents.models import FollowUp
from rarewatch.present.ledger import defects, summary_text, tallies
from rarewatch.present.ledger.choosing import period
from rarewatch.present.ledger.compare import compare
from rarewatch.present.ledger.follow_up import Following
from rarewatch.present.ledger.summary import summarize
from rarewatch.present.ledger.tallies import Coverage, TallyList
from rarewatch.present.web import models
from rarewatch.present.web.cluster import Replicas
from rarewatch.present.web.operator import monitor_named
from rarewatch.present.web.replies import Refusal
from rarewatch.runtimes.contract import Runtime


@dataclass
class LedgerQueries:
    """Serves one request. With `alone`, each method answers for this replica only."""

    config: Config
    runtime: Runtime
    cluster: Replicas

    async def defects(
        self, query: models.DefectsQuery, *, alone: bool = False
    ) -> models.GatheredDefects:
        monitor = monitor_named(query.monitor, self.config, query.labels)
        with _as_bad_request():
            listing = defects.Listing(*period(monitor, query.since, query.until), query.limit)

        async def own() -> models.GatheredDefects:
            await self.cluster.read_streams(monitor.name, query.labels, listing.add, query.key)
            return models.GatheredDefects(**dict(await asyncio.to_thread(listing.result)))

        parts, whole = await self.cluster.gather(
            "defects", query, own(), models.GatheredDefects, alone
        )
        return models.GatheredDefects(**dict(defects.merged(parts, query.limit)), **whole)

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
        words = {
            each.monitor: models.Words(
                period=summary_text.period(each), sentences=summary_text.sentences(each)
            )
            for each in found.monitors
        }
        return models.Summary(**dict(found), words=words, **shelf.completeness())

    def selection(self, query: models.IncidentsQuery) -> Selection:
        zones = Zones.of_config(self.config)
        with _as_bad_request():
            return Selection(
                zones, query.since, query.until, query.monitor, query.labels, query.limit
            )

    async def follow_ups(
        self, query: models.IncidentsQuery, *, alone: bool = False
    ) -> models.FollowUps:
        """Each replica has the whole log, and follows up the incidents of its own streams."""
        selection = self.selection(query)
        following = await asyncio.to_thread(Following, await self.runtime.incidents(), selection)
        if not following.monitors:
            return models.FollowUps(follow_ups=[])

        async def own() -> models.FollowUps:
            for monitor in following.monitors:
                await self.cluster.read_streams(monitor, query.labels, following.add)
            return models.FollowUps(follow_ups=await asyncio.to_thread(following.result))

        model = models.FollowUps
        parts, whole = await self.cluster.gather("follow-ups", query, own(), model, alone)
        return model(follow_ups=[each for part in parts for each in part.follow_ups], **whole)

    async def running(self, query: models.Query, *, alone: bool = False) -> models.Running:
        async def own() -> models.Running:
            return models.Running(monitors=await self.runtime.inspect(in_force.present))

        parts, whole = await self.cluster.gather("running", query, own(), models.Running, alone)
        return models.Running(monitors=[each for part in parts for each in part.monitors], **whole)

    async def settings(
        self, query: models.SettingsQuery, *, alone: bool = False
    ) -> models.SettingsInForce:
        running = await self.running(models.Query(), alone=alone)
        trail, zones = (await self.runtime.incidents()).trail, Zones.of_config(self.config)
        selection = Selection(zones, None, None, query.monitor, query.labels, query.limit)
        with _as_bad_request():
            found = await asyncio.to_thread(
                in_force.in_force, trail, running.monitors, selection, query.at, time.time()
            )
        if query.monitor and not found.monitors:
            monitor_named(query.monitor, self.config)
        return models.SettingsInForce(**dict(running) | dict(found))


@dataclass
class _Replicas:
    """A `Shelf` that notes which replicas could not answer."""

    books: LedgerQueries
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

    async def follow_ups(
        self, log: IncidentLog, selection: Selection
    ) -> tuple[list[FollowUp], bool]:
        query = models.IncidentsQuery(
            **{key: getattr(selection, key) for key in ("since", "until", "monitor", "limit")},
            label=[f"{name}={value}" for name, value in selection.labels.items()],
        )
        self._note(answer := await self.books.follow_ups(query, alone=self.alone))
        return answer.follow_ups, answer.partial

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
