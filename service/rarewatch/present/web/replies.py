"""Turning results and errors into HTTP replies."""

import asyncio
from collections.abc import Iterator, Mapping

import structlog
from aiohttp import web
from aiohttp.http import HttpProcessingError
from aiohttp.typedefs import Handler
from pydantic import BaseModel, ValidationError

from rarewatch.model.errors import RarewatchError
from rarewatch.present.web.models import MAX_BODY, Problem

log = structlog.get_logger()


class Refusal(Exception):
    """A request cannot be served, for a reason that its sender should read."""

    def __init__(self, status: int, reason: str, headers: Mapping[str, str] | None = None) -> None:
        super().__init__(reason)
        self.status = status
        self.headers = headers


def json_reply(content: BaseModel | str | bytes, status: int = 200) -> web.Response:
    text = content.model_dump_json() if isinstance(content, BaseModel) else content
    body = text.encode() if isinstance(text, str) else text
    return web.Response(body=body, status=status, content_type="application/json")


async def long_reply(
    request: web.Request, parts: Iterator[bytes], headers: Mapping[str, str]
) -> web.StreamResponse:
    """Sent as it is made. After a failure the connection is cut, so that no part looks whole."""
    reply = web.StreamResponse(headers=headers)
    await reply.prepare(request)
    try:
        while request.method != "HEAD" and (part := await asyncio.to_thread(next, parts, b"")):
            await reply.write(part)
    except Exception as error:
        if not isinstance(error, ConnectionError):
            log.exception("a request failed", method=request.method, path=request.path)
        if request.transport:
            request.transport.abort()
    return reply


def invalid(error: ValidationError) -> Refusal:
    faults = (
        f"{'.'.join(map(str, fault['loc'])) or 'body'}: {fault['msg']}"
        for fault in error.errors()[:10]
    )
    return Refusal(400, "; ".join(faults))


async def read_body(request: web.Request) -> bytes:
    """The body, uncompressed, whatever its content type claims."""
    too_large = Refusal(413, "the body is over the limit of 16 MiB; send it in parts")
    if (request.content_length or 0) > MAX_BODY:
        raise too_large
    try:
        return await request.read()
    except web.HTTPRequestEntityTooLarge:
        raise too_large from None
    except (web.RequestPayloadError, HttpProcessingError, ConnectionError):
        raise Refusal(400, "the body is cut short or wrongly compressed") from None


@web.middleware
async def errors_as_json(request: web.Request, handler: Handler) -> web.StreamResponse:
    try:
        return await handler(request)
    except Refusal as error:
        refusal = error
    except web.HTTPMethodNotAllowed as error:
        allow = ", ".join(sorted(error.allowed_methods))
        refusal = Refusal(
            405, f"{request.method} is not allowed here; use {allow}", {"Allow": allow}
        )
    except web.HTTPNotFound:
        refusal = Refusal(404, "no such path; /api/v1/openapi.json lists them")
    except RarewatchError as error:
        refusal = Refusal(503, str(error))
    except Exception:
        log.exception("a request failed", method=request.method, path=request.path)
        refusal = Refusal(500, "an internal error, which is in the log")
    reason = str(refusal).encode(errors="replace").decode()
    reply = json_reply(Problem(error=reason), refusal.status)
    reply.headers.update(refusal.headers or {})
    if refusal.status in (503, 507):
        reply.headers["Retry-After"] = "2"
    return reply
