"""Read-only views of engines, for the API, the page, the report and the metrics."""

from rarewatch.present.views.queries import (
    alarming,
    all_groups,
    count,
    details,
    exported,
    feeds,
    find,
    fleet,
    rank,
)
from rarewatch.present.views.summary import stream_key

__all__ = [
    "alarming",
    "all_groups",
    "count",
    "details",
    "exported",
    "feeds",
    "find",
    "fleet",
    "rank",
    "stream_key",
]
