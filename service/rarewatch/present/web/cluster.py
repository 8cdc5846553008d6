"""Answers for every stream, whichever replica holds it."""

import asyncio
import time
from collections import Counter, deque
from collections.abc import Awaitable, Callable, Iterable, Mapping, Sequence
from typing import Any, TypeVar

import aiohttp
from pydantic import BaseModel

from rarewatch.engine import Engine
from rarewatch.present import views
from rarewatch.present.ledger.choosing import Chosen, choose, has_defect
from rarewatch.present.views import alongside
from rarewatch.present.views.alongside import Candidates, StreamInFleet
from rarewatch.present.views.models import FeedView, StreamDetail, WarningView
from rarewatch.present.web.models import (
    MAX_PAGE,
    ChangedQuery,
    Count,
    CountQuery,
    Gathered,
    Query,
    StreamQuery,
    Streams,
    StreamsQuery,
)
from rarewatch.present.web.replies import Refusal
from rarewatch.runtimes.contract import Runtime

M = TypeVar("M", bound=BaseModel)
G = TypeVar("G", bound=Gathered)

PEER_HEADER = "Rarewatch-Peer"
"""Marks a question from another replica. It is never passed on, so none can go round in circles."""
PEER_TIMEOUT = 3.0
LEDGER_TIMEOUT = 30.0
"""For questions that read whole books."""
_TURN = 0.02
"""Seconds for which the reading of books may keep the engines waiting."""


class Replicas:
    """With `alone`, each method answers for this replica only."""

    def __init__(self, runtime: Runtime, session: aiohttp.ClientSession) -> None:
        self._runtime = runtime
        self._session = session

    async def streams(self, query: StreamsQuery, *, alone: bool = False) -> Streams:
        peers = self._peers(alone)
        if not peers:
            return await self._own_streams(query)
        end = query.offset + query.limit
        if end > MAX_PAGE:
            raise Refusal(
                400,
                f"with several replicas only the first {MAX_PAGE:,} streams can be paged through; "
                "narrow them with `monitor`, `search` or `phase`",
            )
        head = query.model_copy(update={"offset": 0, "limit": end})
        own, (others, silent) = await asyncio.gather(
            self._own_streams(head), self._ask(peers, "streams", head, Streams)
        )
        parts = [own, *others]
        # While a task changes hands, two replicas may show it for a moment.
        newest_last = sorted((s for part in parts for s in part.streams), key=lambda s: s.index)
        unique = {(stream.monitor, stream.key): stream for stream in newest_last}
        return Streams(
            total=sum(part.total for part in parts),
            groups=sum(part.groups for part in parts),
            counts=_added(part.counts for part in parts),
            streams=sorted(unique.values(), key=views.rank)[query.offset : end],
            feeds=_merged(feed for part in parts for feed in part.feeds),
            **_completeness(parts, silent),
        )

    async def stream(self, query: StreamQuery, *, alone: bool = False) -> StreamDetail:
        found = await self._find(query, alone)
        if alone:
            return found
        onset = alongside.onset_of(found)
        if onset is None or onset.change.time_interval is None:
            return StreamInFleet.model_construct(**dict(found))
        since, until = onset.span
        near = await self.changed(
            ChangedQuery(monitor=query.monitor, direction=onset.direction, since=since, until=until)
        )
        others = alongside.alongside(found, near.streams, near.among)
        return StreamInFleet.model_construct(**dict(found), alongside=others)

    async def changed(self, query: ChangedQuery, *, alone: bool = False) -> Candidates:
        span = query.since, query.until
        here, (others, _) = await asyncio.gather(
            self._runtime.inspect(
                lambda engines: alongside.candidates(
                    engines, time.time(), query.monitor, query.direction, span
                )
            ),
            self._ask(self._peers(alone), "changed", query, Candidates),
        )
        return Candidates(
            streams=[stream for part in (here, *others) for stream in part.streams],
            among=sum(part.among for part in (here, *others)),
        )

    async def _find(self, query: StreamQuery, alone: bool) -> StreamDetail:
        problems = self._problems()
        found = await self._runtime.inspect(
            lambda engines: views.find(engines, time.time(), query.monitor, query.key)
        )
        if found:
            return found
        others, silent = await self._ask(self._peers(alone), "stream", query, StreamDetail)
        if others:
            return others[0]
        raise missing(f"stream {query.key!r} of monitor {query.monitor!r}", silent, problems)

    async def count(self, query: CountQuery, *, alone: bool = False) -> Count:
        if query.defect:
            return await self._count_with_defect(query, query.defect, alone)
        problems = self._problems()
        here, (others, silent) = await asyncio.gather(
            self._runtime.inspect(
                lambda engines: views.count(engines, query.monitor, query.labels, query.parked)
            ),
            self._ask(self._peers(alone), "count", query, Count),
        )
        parts = [Count(streams=here, problems=problems), *others]
        return Count(streams=sum(part.streams for part in parts), **_completeness(parts, silent))

    async def _count_with_defect(self, query: CountQuery, defect: str, alone: bool) -> Count:
        async def own() -> Count:
            found: list[bool] = []
            await self.read_streams(
                query.monitor, query.labels, lambda each: found.append(has_defect(each, defect))
            )
            return Count(streams=sum(found))

        parts, completeness = await self.gather("count", query, own(), Count, alone)
        return Count(streams=sum(part.streams for part in parts), **completeness)

    async def read_streams(
        self,
        monitor: str,
        labels: Mapping[str, str],
        read: Callable[[Chosen], None],
        key: str | None = None,
    ) -> None:
        """Call `read` with each chosen stream of this replica, in turns with the engines' work."""
        waiting = deque(await self._runtime.inspect(lambda e: choose(e, monitor, labels, key)))

        def take_a_turn(_: Sequence[Engine]) -> None:
            end = time.monotonic() + _TURN
            while waiting and time.monotonic() < end:
                read(waiting.popleft())

        while waiting:
            await self._runtime.inspect(take_a_turn)

    async def gather(
        self, route: str, query: Query, own: Awaitable[G], model: type[G], alone: bool
    ) -> tuple[list[G], dict[str, Any]]:
        """Each replica's answer from its books, and the fields of `Gathered` for all together."""
        ready = Gathered(problems=self._problems())
        here, (others, silent) = await asyncio.gather(
            own, self._ask(self._peers(alone), route, query, model, LEDGER_TIMEOUT)
        )
        return [here, *others], _completeness([ready, *others], silent)

    def _peers(self, alone: bool) -> list[str]:
        return [] if alone else sorted(set(self._runtime.peers()))

    def _problems(self) -> list[str]:
        return list(self._runtime.status().problems)

    def _own_streams(self, query: StreamsQuery) -> Awaitable[Streams]:
        problems = self._problems()

        def read(engines: Sequence[Engine]) -> Streams:
            fleet = views.fleet(engines, time.time(), **query.model_dump())
            feeds = _merged(views.feeds(engines))
            return Streams(**dict(fleet), feeds=feeds, problems=problems, partial=bool(problems))

        return self._runtime.inspect(read)

    async def _ask(
        self,
        peers: list[str],
        route: str,
        query: Query,
        model: type[M],
        patience: float | None = None,
    ) -> tuple[list[M], list[str]]:
        """The answers of the peers that have one, and the peers that could not say."""
        given = query.model_dump(exclude_none=True)
        parameters = {k: str(v).lower() if isinstance(v, bool) else v for k, v in given.items()}
        answers: list[M] = []
        silent: list[str] = []

        async def ask(peer: str) -> None:
            try:
                async with self._session.get(
                    f"{peer}/api/v1/{route}",
                    params=parameters,
                    headers={PEER_HEADER: "1"},
                    allow_redirects=False,
                    timeout=aiohttp.ClientTimeout(total=patience or PEER_TIMEOUT),
                ) as reply:
                    if not (reply.status == 404 and model is StreamDetail):
                        reply.raise_for_status()
                        answers.append(model.model_validate_json(await reply.read()))
            except (aiohttp.ClientError, TimeoutError, ValueError):
                silent.append(peer)

        await asyncio.gather(*map(ask, peers))
        return answers, sorted(silent)


def missing(what: str, silent: list[str], problems: list[str]) -> Refusal:
    """404 only if every replica could look."""
    if not silent and not problems:
        return Refusal(404, f"there is no {what}")
    reasons = " ".join([*problems, *(f"{peer} did not answer." for peer in silent)])
    return Refusal(503, f"cannot tell just now whether there is a {what}. {reasons}")


def _completeness(parts: Sequence[Gathered], silent: list[str]) -> dict[str, Any]:
    problems = list(dict.fromkeys(problem for part in parts for problem in part.problems))
    return {"partial": bool(silent or problems), "unreachable": silent, "problems": problems}


def _added(counts: Iterable[dict[Any, int]]) -> dict[Any, int]:
    total: Counter[Any] = Counter()
    for count in counts:
        total.update(count)
    return dict(total)


def _warnings(group: Sequence[FeedView]) -> list[WarningView]:
    """One for each reason. A task may match nothing because another has the monitor's messages."""
    found = {warning.reason: warning for feed in group for warning in feed.warnings}
    if any(feed.streams and not _matches_nothing(feed) for feed in group):
        found.pop("nothing_matches", None)
    return list(found.values())


def _matches_nothing(feed: FeedView) -> bool:
    return any(warning.reason == "nothing_matches" for warning in feed.warnings)


def _merged(feeds: Iterable[FeedView]) -> list[FeedView]:
    """One view per monitor, out of one per monitor and task."""
    grouped: dict[str, list[FeedView]] = {}
    for feed in feeds:
        grouped.setdefault(feed.monitor, []).append(feed)
    return [
        FeedView(
            monitor=monitor,
            streams=sum(feed.streams for feed in group),
            last_seen=max((f.last_seen for f in group if f.last_seen is not None), default=None),
            silent=all(feed.silent for feed in group),
            signals=sum(feed.signals for feed in group),
            expected_signals=sum(feed.expected_signals for feed in group),
            alarms=_added(feed.alarms for feed in group),
            expected_alarms=sum(feed.expected_alarms for feed in group),
            outcomes=_added(feed.outcomes for feed in group),
            warnings=_warnings(group),
            silent_streams=sum(feed.silent_streams for feed in group),
            paused_streams=sum(feed.paused_streams for feed in group),
            oldest_pause=min(
                (f.oldest_pause for f in group if f.oldest_pause is not None), default=None
            ),
        )
        for monitor, group in sorted(grouped.items())
    ]
