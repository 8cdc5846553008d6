"""Every route, once: the server and the OpenAPI description are both made from this table."""

from dataclasses import dataclass, field
from typing import Any, Literal

from rarewatch.ingest.loading.applying import Loaded
from rarewatch.model.records import Record
from rarewatch.present.incidents import Incidents
from rarewatch.present.views.alongside import Candidates, StreamInFleet
from rarewatch.present.web import models
from rarewatch.runtimes.standalone.receipt import CsvReceipt, Receipt


@dataclass(frozen=True)
class Route:
    method: Literal["GET", "POST"]
    path: str
    name: str
    """The operation's id."""
    summary: str
    reply: Any
    """The type of a JSON reply, or the media type of another."""
    query: type[models.Query] | None = None
    body: Any = None
    refusals: dict[int, str] = field(default_factory=dict)


_NO_STREAM = {404: "No such monitor or stream", 503: "A replica that may hold it cannot be asked"}
_NO_MONITOR = {404: "No such monitor or label"}
_UNREAD = {503: "Kafka cannot be read, or is still being read; ask again"}
COMMANDS = {
    "ack": "Say that somebody is on the alarms of streams, or add a cause to their latest",
    "resolve": "End the open alarms of streams",
    "rebaseline": "Have streams learn a new baseline",
    "pause": "Stop monitoring streams",
    "resume": "Monitor paused streams again",
    "withdraw": "Take back one defect, which stays listed and counts no longer",
    "forget": "Delete streams, with all that they have learned",
    "rewind": "Have a monitor read its topic again from a time on (Kafka)",
}

ROUTES = (
    Route("GET", "/", "page", "The page", "text/html"),
    Route("GET", "/metrics", "metrics", "This replica's metrics for Prometheus", "text/plain"),
    Route("GET", "/-/healthy", "healthy", "Whether the process is alive", "text/plain"),
    Route(
        "GET",
        "/-/ready",
        "ready",
        "Whether this replica has restored its state and is working",
        "text/plain",
        refusals={503: "It is not; the reply says why"},
    ),
    Route(
        "POST",
        "/-/reload",
        "reload",
        "Have this replica read its configuration again",
        models.Reloaded,
        refusals={400: "It is invalid or needs a restart", 503: "It cannot be applied just now"},
    ),
    Route("GET", "/api/v1/openapi.json", "openapi", "This description", dict[str, Any]),
    Route("GET", "/api/v1/info", "info", "The monitors, and the user's name", models.Info),
    Route("GET", "/api/v1/streams", "streams", "List streams", models.Streams, models.StreamsQuery),
    Route(
        "GET",
        "/api/v1/stream",
        "stream",
        "One stream with its recent history",
        StreamInFleet,
        models.StreamQuery,
        refusals=_NO_STREAM,
    ),
    Route(
        "GET",
        "/api/v1/changed",
        "changed",
        "The streams whose newest alarm may have begun between two times",
        Candidates,
        models.ChangedQuery,
    ),
    Route(
        "GET",
        "/api/v1/alarms",
        "alarms",
        "The incident log, newest first",
        Incidents,
        models.AlarmsQuery,
        refusals=_UNREAD,
    ),
    Route(
        "GET",
        "/api/v1/follow-ups",
        "follow_ups",
        "What came after the same incidents, without the rest of them",
        models.FollowUps,
        models.IncidentsQuery,
        refusals=_UNREAD,
    ),
    Route(
        "GET",
        "/api/v1/settings",
        "settings",
        "The settings and limits that were in force at a time, and all changes of settings",
        models.SettingsInForce,
        models.SettingsQuery,
        refusals={404: "No such monitor is configured or on record", **_UNREAD},
    ),
    Route(
        "GET",
        "/api/v1/running",
        "running",
        "The settings that are at work, and since when; replicas ask it of each other",
        models.Running,
    ),
    Route(
        "GET",
        "/api/v1/defects",
        "list_defects",
        "A monitor's single defects, newest first",
        models.GatheredDefects,
        models.DefectsQuery,
        refusals=_NO_MONITOR,
    ),
    Route(
        "GET",
        "/api/v1/compare",
        "compare",
        "The defect rate before a time, against that after it",
        models.Compared,
        models.CompareQuery,
        refusals={**_NO_STREAM, **_NO_MONITOR},
    ),
    Route(
        "GET",
        "/api/v1/summary",
        "summary",
        "A period's totals, streams, trend and incidents",
        models.Summary,
        models.SummaryQuery,
        refusals=_NO_MONITOR | _UNREAD,
    ),
    Route(
        "GET",
        "/api/v1/coverage",
        "coverage",
        "The times that a monitor has data for; replicas ask it of each other",
        models.Covered,
        models.CoverageQuery,
        refusals=_NO_MONITOR,
    ),
    Route(
        "GET",
        "/api/v1/tallies",
        "tallies",
        "Defects and exposure between given times; replicas ask it of each other",
        models.Tallies,
        models.TalliesQuery,
        refusals=_NO_MONITOR,
    ),
    Route(
        "GET",
        "/api/v1/count",
        "count",
        "Count the streams that a command would reach",
        models.Count,
        models.CountQuery,
    ),
    Route(
        "GET",
        "/api/v1/records",
        "records",
        "The newest records, oldest first",
        list[Record],
        models.RecordsQuery,
    ),
    Route(
        "GET",
        "/api/v1/rejects",
        "rejects",
        "The newest rejected messages, oldest first",
        list[dict[str, Any]],
        models.RejectsQuery,
        refusals={404: "No such monitor", **_UNREAD},
    ),
    Route(
        "POST",
        "/api/v1/events",
        "events",
        "Store events: an object, an array, JSON Lines, or CSV as text/csv (standalone)",
        Receipt | CsvReceipt,
        models.EventsQuery,
        dict[str, Any] | list[Any],
        {
            400: "The query is wrong, or the body is neither JSON nor CSV that can be read",
            404: "No monitor reads that topic, or the service runs on Kafka",
            413: "The body is over 16 MiB",
            503: "Nothing was stored; send it again",
            507: "The disk is full or failing, and nothing was stored",
        },
    ),
    Route(
        "POST",
        "/api/v1/monitors/{monitor}/defects",
        "defects",
        "Log a defect by hand, for an `events` monitor (standalone)",
        Receipt,
        body=models.HandLogged,
        refusals={
            404: "No such monitor, or the service runs on Kafka",
            503: "Nothing was stored; send it again",
            507: "The disk is full or failing, and nothing was stored",
        },
    ),
    Route(
        "POST",
        "/api/v1/load",
        "load",
        "Make the events that `rarewatch load` has packed the monitors' history (standalone)",
        Loaded,
        refusals={
            404: "The service runs on Kafka",
            400: "The body is no load, or is damaged or of a newer format",
            409: "The service's monitors are not those that read the file",
            413: "The body is over 64 MiB",
            503: "Nothing was stored; send it again",
            507: "The disk is full or failing, and nothing was stored",
        },
    ),
    *(
        Route(
            "POST",
            f"/api/v1/{action}",
            action,
            summary,
            models.Outcome,
            body=models.Order,
            refusals={**_NO_STREAM, 409: "The id belongs to another action"},
        )
        for action, summary in COMMANDS.items()
    ),
)
