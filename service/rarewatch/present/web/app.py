"""The aiohttp application: a handler for each route."""

import asyncio
import gzip
import json
import re
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path
from typing import TypeVar

from aiohttp import web
from pydantic import BaseModel, ValidationError

from rarewatch.config import Config
from rarewatch.ingest.decoding.splitting import is_json, split
from rarewatch.ingest.files import FileOptions
from rarewatch.model.commands import Command
from rarewatch.model.errors import ConfigError
from rarewatch.plumbing.exact_json import exact_json
from rarewatch.present.incidents import csv_parts, json_parts
from rarewatch.present.ledger.follow_up import with_follow_ups
from rarewatch.present.ledger.summary_page import summary_page, title_of
from rarewatch.present.metrics import Metrics
from rarewatch.present.web import models
from rarewatch.present.web.books import LedgerQueries
from rarewatch.present.web.cluster import PEER_HEADER, Replicas
from rarewatch.present.web.guard import add_headers, guard, user_of
from rarewatch.present.web.load import receive
from rarewatch.present.web.openapi import describe
from rarewatch.present.web.operator import carry_out, monitor_named, seconds_of
from rarewatch.present.web.replies import (
    Refusal,
    errors_as_json,
    invalid,
    json_reply,
    long_reply,
    read_body,
)
from rarewatch.present.web.routes import COMMANDS, ROUTES
from rarewatch.runtimes.contract import Runtime
from rarewatch.runtimes.rejects import SEARCHED, group_rejects
from rarewatch.runtimes.standalone import StandaloneRuntime
from rarewatch.runtimes.standalone.bodies import CsvBody, UnreadableBody
from rarewatch.runtimes.standalone.by_hand import Defect, field_paths, takes_defects
from rarewatch.runtimes.standalone.receipt import CsvReceipt
from rarewatch.runtimes.standalone.store import StorageError

Q = TypeVar("Q", bound=models.Query)

ASSETS = Path(__file__).parent / "assets"
_CSV = {
    "Content-Type": "text/csv; charset=utf-8",
    "Content-Disposition": 'attachment; filename="rarewatch-alarms.csv"',
}
_REPORT = {
    "Content-Type": "text/html; charset=utf-8",
    "Content-Disposition": 'attachment; filename="rarewatch-summary.html"',
}


def _query(request: web.Request, model: type[Q]) -> Q:
    """An empty value counts as none, as forms send them."""
    given = {
        name: request.query.getall(name) if name == "label" else value
        for name, value in request.query.items()
        if value
    }
    try:
        return model.model_validate(given)
    except ValidationError as error:
        raise invalid(error) from None


@dataclass
class Handlers:
    """The handlers, named after their routes."""

    config: Callable[[], Config]
    runtime: Runtime
    cluster: Replicas
    metrics_source: Metrics
    reload_config: Callable[[], Awaitable[models.Reloaded]]
    stopping: asyncio.Event
    prefix: str = ""
    """A path under which the routes are served too, for a proxy that does not take it off."""

    def application(self) -> web.Application:
        middlewares = [errors_as_json, guard(lambda: self.config().http)]
        app = web.Application(middlewares=middlewares, client_max_size=models.MAX_BODY)
        app.on_response_prepare.append(add_headers)
        self._add_routes(app, "")
        if self.prefix:
            self._add_routes(app, self.prefix)
            app.router.add_get(self.prefix, _add_slash)
        return app

    def _add_routes(self, app: web.Application, prefix: str) -> None:
        for route in ROUTES:
            is_command = route.name in COMMANDS
            handler = partial(self.command, route.name) if is_command else getattr(self, route.name)
            add = app.router.add_get if route.method == "GET" else app.router.add_post
            add(prefix + route.path, handler)
        app.router.add_get(prefix + "/assets/{name:.+}", self.asset)

    async def page(self, request: web.Request) -> web.StreamResponse:
        return web.FileResponse(ASSETS / "index.html", headers={"Content-Type": "text/html"})

    async def asset(self, request: web.Request) -> web.StreamResponse:
        for file in ASSETS.rglob("*"):
            if file.relative_to(ASSETS).as_posix() == request.match_info["name"] and file.is_file():
                return web.FileResponse(file)
        raise web.HTTPNotFound

    async def metrics(self, request: web.Request) -> web.Response:
        body, content_type = await self.metrics_source.render(request.headers.get("Accept", ""))
        headers = {"Content-Type": content_type, "Vary": "Accept-Encoding"}
        if "gzip" in request.headers.get("Accept-Encoding", ""):
            body, headers["Content-Encoding"] = (
                await asyncio.to_thread(gzip.compress, body, 1),
                "gzip",
            )
        return web.Response(body=body, headers=headers)

    async def healthy(self, request: web.Request) -> web.Response:
        return web.Response(text="Healthy.\n")

    async def ready(self, request: web.Request) -> web.Response:
        problems = [*self.runtime.status().problems, *self.config().http.token_problems()]
        if self.stopping.is_set():
            problems = ["Stopping."]
        text = "\n".join(problems or ["Ready."])
        return web.Response(text=f"{text}\n", status=503 if problems else 200)

    async def reload(self, request: web.Request) -> web.Response:
        try:
            return json_reply(await self.reload_config())
        except ConfigError as error:
            raise Refusal(400, f"{error}\nThe old configuration stays in force.") from None

    async def openapi(self, request: web.Request) -> web.Response:
        return json_reply(json.dumps(await asyncio.to_thread(describe)))

    async def info(self, request: web.Request) -> web.Response:
        config, standalone = self.config(), isinstance(self.runtime, StandaloneRuntime)
        monitors = [
            models.MonitorInfo(
                name=monitor.name,
                labels=monitor.label_names,
                timezone=monitor.input.timezone,
                fields=field_paths(monitor),
                by_hand=standalone and takes_defects(monitor),
            )
            for monitor in config.monitors
        ]
        return json_reply(models.Info(user=user_of(request, config.http), monitors=monitors))

    async def streams(self, request: web.Request) -> web.Response:
        return await self._gather(request, self.cluster.streams, models.StreamsQuery)

    async def stream(self, request: web.Request) -> web.Response:
        return await self._gather(request, self.cluster.stream, models.StreamQuery)

    async def changed(self, request: web.Request) -> web.Response:
        return await self._gather(request, self.cluster.changed, models.ChangedQuery)

    async def count(self, request: web.Request) -> web.Response:
        return await self._gather(request, self.cluster.count, models.CountQuery)

    async def list_defects(self, request: web.Request) -> web.Response:
        return await self._gather(request, self._books.defects, models.DefectsQuery)

    async def compare(self, request: web.Request) -> web.Response:
        return await self._gather(request, self._books.compare, models.CompareQuery)

    async def summary(self, request: web.Request) -> web.Response:
        query = _query(request, models.SummaryQuery)
        found = await self._books.summary(query)
        if query.format == "json":
            return json_reply(await asyncio.to_thread(found.model_dump_json))
        doubts = [*found.problems, *(f"{peer} did not answer." for peer in found.unreachable)]
        page = await asyncio.to_thread(summary_page, found, title_of(query.labels), doubts)
        return web.Response(body=page.encode(), headers=_REPORT)

    async def follow_ups(self, request: web.Request) -> web.Response:
        return await self._gather(request, self._books.follow_ups, models.IncidentsQuery)

    async def settings(self, request: web.Request) -> web.Response:
        return await self._gather(request, self._books.settings, models.SettingsQuery)

    async def running(self, request: web.Request) -> web.Response:
        return await self._gather(request, self._books.running, models.Query)

    async def coverage(self, request: web.Request) -> web.Response:
        return await self._gather(request, self._books.coverage, models.CoverageQuery)

    async def tallies(self, request: web.Request) -> web.Response:
        return await self._gather(request, self._books.tallies, models.TalliesQuery)

    async def records(self, request: web.Request) -> web.Response:
        query = _query(request, models.RecordsQuery)
        records = await self.runtime.records(
            monitor=query.monitor, stream=query.labels or None, type=query.type, limit=query.limit
        )
        texts = await asyncio.to_thread(lambda: [record.model_dump_json() for record in records])
        return json_reply(f"[{','.join(texts)}]")

    async def alarms(self, request: web.Request) -> web.StreamResponse:
        query, books = _query(request, models.AlarmsQuery), self._books
        selection, log = books.selection(query), await self.runtime.incidents()
        found, changes = log.find(selection), await asyncio.to_thread(log.trail.changes, selection)
        if query.follow_up:
            after = await books.follow_ups(query)
            found = with_follow_ups(found, after.follow_ups, after.partial)
        if query.format == "csv":
            return await long_reply(request, csv_parts(found, selection.zones, changes), _CSV)
        parts = json_parts(found, changes)
        return await long_reply(request, parts, {"Content-Type": "application/json"})

    async def rejects(self, request: web.Request) -> web.Response:
        query = _query(request, models.RejectsQuery)
        monitor = monitor_named(query.monitor, self.config()) if query.monitor else None
        rejects = await self.runtime.rejects(SEARCHED if query.grouped else query.limit, monitor)
        if query.grouped:
            rejects = await asyncio.to_thread(group_rejects, rejects, query.monitor, query.limit)
        return json_reply(f"[{','.join(rejects)}]")

    async def events(self, request: web.Request) -> web.Response:
        runtime = self._standalone("produce events to the monitor's topic")
        query, body = _query(request, models.EventsQuery), await read_body(request)
        csv = _as_csv(request, query, body)
        try:
            receipt = await runtime.ingest(
                body, query.topic, query.key.encode() if query.key else None, csv
            )
        except UnreadableBody as error:
            raise Refusal(400, str(error)) from None
        except ConfigError as error:
            raise Refusal(404, str(error)) from None
        except StorageError as error:
            raise Refusal(507, str(error)) from None
        if csv:
            return json_reply(CsvReceipt(**dict(receipt), notes=list(dict.fromkeys(csv.notes))))
        if receipt.rejected == receipt.read and not await asyncio.to_thread(_holds_json, body):
            advice = "send an object, an array or JSON Lines, or CSV with `Content-Type: text/csv`"
            raise Refusal(400, f"the body holds no JSON; {advice}")
        return json_reply(receipt)

    async def defects(self, request: web.Request) -> web.Response:
        runtime, config = self._standalone("produce defects to the monitor's topic"), self.config()
        name = monitor_named(request.match_info["monitor"], config).name
        try:
            given = models.HandLogged.model_validate_json(await read_body(request)).model_dump()
            given["time"] = seconds_of(given["time"], name, config) if given["time"] else None
            given["by"] = user_of(request, config.http) or given["by"]
            return json_reply(await runtime.log_defect(Defect(name, **given)))
        except ValidationError as error:
            raise invalid(error) from None
        except ConfigError as error:
            raise Refusal(400, str(error)) from None
        except StorageError as error:
            raise Refusal(507, str(error)) from None

    async def load(self, request: web.Request) -> web.Response:
        return await receive(request, self._standalone("`rarewatch load` writes to Kafka itself"))

    async def command(self, action: str, request: web.Request) -> web.Response:
        try:
            order = models.Order.model_validate_json(await read_body(request)).model_dump()
            whole = order.pop("all")
            order["by"] = user_of(request, self.config().http) or order["by"]
            order["start"] = order.pop("from")
            for key in ("to", "start", "until"):
                if isinstance(order[key], str):
                    order[key] = seconds_of(order[key], order["monitor"], self.config())
            command = Command.model_validate({**order, "action": action})
        except ValidationError as error:
            raise invalid(error) from None
        outcome = await carry_out(command, whole, self.config(), self.runtime, self.cluster)
        return json_reply(outcome, 202 if outcome.pending else 200)

    async def _gather(
        self, request: web.Request, ask: Callable[..., Awaitable[BaseModel]], query: type[Q]
    ) -> web.Response:
        for_peer = PEER_HEADER in request.headers
        answer = await ask(_query(request, query), alone=for_peer)
        return json_reply(exact_json(answer) if for_peer else answer)

    @property
    def _books(self) -> LedgerQueries:
        return LedgerQueries(self.config(), self.runtime, self.cluster)

    def _standalone(self, instead: str) -> StandaloneRuntime:
        if not isinstance(self.runtime, StandaloneRuntime):
            raise Refusal(404, f"this service runs on Kafka; {instead}")
        return self.runtime


async def _add_slash(request: web.Request) -> web.Response:
    """The page's addresses are relative, so its own must end in a slash."""
    return web.Response(status=302, headers={"Location": f"{request.path}/"})


def _as_csv(request: web.Request, query: models.EventsQuery, body: bytes) -> CsvBody | None:
    """None for JSON, which is taken whatever its content type claims."""
    if request.content_type != "text/csv" or re.match(rb"[\s\[]*\{", body):
        return None
    return CsvBody(FileOptions(query.encoding or request.charset, query.separator, query.decimal))


def _holds_json(body: bytes) -> bool:
    """Tells a body in the wrong format altogether from events that were all rejected."""
    return any(is_json(part) for _, part in islice(split(body), 1000)) or is_json(body)
