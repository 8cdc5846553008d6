"""Questions to the ledger, put to the books of every replica."""

import asyncio
from dataclasses import dataclass

from rarewatch.config import Config, Monitor
from rarewatch.model.errors import ConfigError
from rarewatch.present.ledger import defects
from rarewatch.present.ledger.choosing import period
from rarewatch.present.web.cluster import Cluster
from rarewatch.present.web.models import Defects, DefectsQuery
from rarewatch.present.web.operator import monitor_named
from rarewatch.present.web.replies import Refusal


@dataclass
class Books:
    """With `alone`, each method answers for this replica only."""

    config: Config
    cluster: Cluster

    async def defects(self, query: DefectsQuery, *, alone: bool = False) -> Defects:
        monitor = monitor_named(query.monitor, self.config, query.labels)
        listing = defects.Listing(*_period(monitor, query.since, query.until), query.limit)

        async def own() -> Defects:
            await self.cluster.read_streams(monitor.name, query.labels, listing.add, query.key)
            return Defects(**dict(await asyncio.to_thread(listing.result)))

        parts, completeness = await self.cluster.gather("defects", query, own(), Defects, alone)
        return Defects(**dict(defects.merged(parts, query.limit)), **completeness)


def _period(monitor: Monitor, since: str | None, until: str | None) -> tuple[float, float]:
    try:
        return period(monitor, since, until)
    except ConfigError as error:
        raise Refusal(400, str(error)) from None
