"""The service inside the test's own event loop: quicker than a process, and open to inspection."""

import asyncio
import json
import socket
from contextlib import AsyncExitStack, asynccontextmanager
from itertools import count

import aiohttp
import pytest

from rarewatch.service import Service
from rarewatch.service.reload import ConfigSource
from tests.support.gaps import CONFIG


class Hosted:
    """`get` and `post` give the status and the decoded body."""

    def __init__(self, service, session, url, path):
        self.service, self.runtime = service, service.runtime
        self.session, self.url, self.path = session, url, path

    async def get(self, path, headers=None, **query):
        return await self._ask("GET", path, None, headers, query)

    async def post(self, path, body=None, headers=None, **query):
        data = body if body is None or isinstance(body, bytes) else json.dumps(body).encode()
        return await self._ask("POST", path, data, headers, query)

    async def send(self, events, **query):
        status, receipt = await self.post("/api/v1/events", events, **query)
        assert status == 200, receipt
        return receipt

    async def indices(self):
        """How many observations each stream has, by its key."""
        _, fleet = await self.get("/api/v1/streams")
        return {stream["key"]: stream["index"] for stream in fleet["streams"]}

    def rewrite(self, **sections):
        self.path.write_text(json.dumps({**json.loads(self.path.read_text()), **sections}))

    async def _ask(self, method, path, data, headers, query):
        options = {"data": data, "headers": headers, "params": query}
        async with self.session.request(method, self.url + path, **options) as reply:
            is_json = reply.content_type == "application/json"
            return reply.status, await (reply.json() if is_json else reply.text())


async def until(probe, timeout=20):
    async with asyncio.timeout(timeout):
        while not (result := await probe()):
            await asyncio.sleep(0.02)
    return result


@asynccontextmanager
async def hosted(folder, config=CONFIG, ready=True):
    """The socket is always on loopback, whatever `http.listen` leads the service to believe."""
    folder.mkdir(exist_ok=True)
    path = folder / "rarewatch.yaml"
    state = {"path": str(folder / "rarewatch.db"), **config.get("state", {})}
    path.write_text(json.dumps({**config, "state": state}))
    stop = asyncio.Event()
    with socket.create_server(("127.0.0.1", 0)) as listener:
        service = Service(ConfigSource(path), listener)
        url = f"http://127.0.0.1:{listener.getsockname()[1]}"
        running = asyncio.create_task(service.run(stop))
        try:
            async with aiohttp.ClientSession() as session:
                while ready and service.runtime.status().problems and not running.done():
                    await asyncio.sleep(0.005)
                yield Hosted(service, session, url, path)
        finally:
            stop.set()
            await running


@pytest.fixture
async def host(tmp_path):
    """`await host(config)` starts a service that runs until the test ends."""
    numbers = count()
    async with AsyncExitStack() as running:
        yield lambda *args, **options: running.enter_async_context(
            hosted(tmp_path / str(next(numbers)), *args, **options)
        )
