"""Receiving what `rarewatch load` sends to a standalone service."""

import asyncio

from aiohttp import web
from aiohttp.http import HttpProcessingError

from rarewatch.ingest.loading.packing import MOST_BYTES, TOO_LARGE, unpack
from rarewatch.model.errors import ConfigError
from rarewatch.present.web.replies import Refusal, json_reply
from rarewatch.runtimes.standalone import StandaloneRuntime
from rarewatch.runtimes.standalone.store import StorageError

_SILENT_SECONDS = 60.0


async def receive(request: web.Request, runtime: StandaloneRuntime) -> web.Response:
    """Nothing is applied until all has arrived. Loads take turns, which bounds the memory."""
    if (request.content_length or 0) > MOST_BYTES:
        raise Refusal(413, TOO_LARGE)
    async with runtime.loading:
        try:
            load = await asyncio.to_thread(unpack, await _body(request))
        except ConfigError as error:
            raise Refusal(400, str(error)) from None
        try:
            return json_reply(await runtime.load(load))
        except ConfigError as error:
            raise Refusal(409, f"nothing was loaded: {error}") from None
        except StorageError as error:
            raise Refusal(507, str(error)) from None


async def _body(request: web.Request) -> bytes:
    body = bytearray()
    try:
        while part := await asyncio.wait_for(request.content.readany(), _SILENT_SECONDS):
            body += part
            if len(body) > MOST_BYTES:
                raise Refusal(413, TOO_LARGE)
    except (web.RequestPayloadError, HttpProcessingError, ConnectionError, TimeoutError):
        raise Refusal(400, "the body is cut short or wrongly compressed") from None
    return bytes(body)
