"""The real broker, behind a proxy that hides some requests, and counts connections."""

import asyncio
import contextlib
from struct import pack, unpack_from

import pytest

from rarewatch.config.kafka import KafkaConfig
from rarewatch.runtimes.kafka.client import clients
from rarewatch.runtimes.kafka.client.cluster import connect
from tests.support.defects import SOLDER
from tests.support.kafka import eventually
from tests.support.site import unready

API_VERSIONS, HEARTBEAT, TRANSACTIONS = 18, 12, {22, 24, 25, 26, 28}


class Proxy:
    def __init__(self, broker_port):
        self.broker_port, self.hidden, self.connections = broker_port, set(), 0

    async def serve(self, reader, writer):
        self.connections += 1
        answers, broker = await asyncio.open_connection("127.0.0.1", self.broker_port)
        with (
            contextlib.closing(writer),
            contextlib.closing(broker),
            contextlib.suppress(EOFError, ConnectionError),
        ):
            while True:
                request = await frame(reader)
                broker.write(pack(">i", len(request)) + request)
                answer = self.rewritten(unpack_from(">h", request)[0], await frame(answers))
                writer.write(pack(">i", len(answer)) + answer)

    def rewritten(self, key, answer):
        if key != API_VERSIONS:
            theirs, ours = (b"127.0.0.1" + pack(">i", p) for p in (self.broker_port, self.port))
            return answer.replace(theirs, ours)
        end = 10 + 6 * unpack_from(">i", answer, 6)[0]
        entries = [answer[at : at + 6] for at in range(10, end, 6)]
        kept = [entry for entry in entries if unpack_from(">h", entry)[0] not in self.hidden]
        return answer[:6] + pack(">i", len(kept)) + b"".join(kept) + answer[end:]


async def frame(reader):
    return await reader.readexactly(int.from_bytes(await reader.readexactly(4)))


@pytest.fixture
def proxy(kafka):
    proxy = Proxy(int(kafka.bootstrap.rpartition(":")[2]))
    server = kafka.run(asyncio.start_server(proxy.serve, "127.0.0.1", 0))
    proxy.port = server.sockets[0].getsockname()[1]
    proxy.address = f"127.0.0.1:{proxy.port}"
    yield proxy
    server.get_loop().call_soon_threadsafe(server.close)


def test_a_broker_without_transactions_is_named_as_the_cause(site, proxy):
    site.create()
    proxy.hidden = TRANSACTIONS
    config, words = site.config(SOLDER, bootstrap_servers=proxy.address), "support transactions"
    done = site.command(config, "check", "--connect")
    assert (done.returncode, done.stderr, words in done.stdout) == (1, "", True), done.stdout
    worker = site.worker(config, ready=False)
    eventually(lambda: words in unready(worker))
    assert "Traceback" not in worker.log_path.read_text()


def test_so_is_one_that_lacks_another_request(site, proxy):
    proxy.hidden = {HEARTBEAT}
    done = site.command(site.config(SOLDER, bootstrap_servers=proxy.address), "check", "--connect")
    assert "lacks a part of Kafka's protocol that Rarewatch needs (Heartbeat" in done.stdout


def test_an_idle_connection_is_not_used_again(kafka, proxy, monkeypatch):
    assert clients.IDLE_MS < 240_000
    monkeypatch.setattr(clients, "IDLE_MS", 500)

    async def ask_twice():
        async with connect(KafkaConfig(bootstrap_servers=proxy.address)) as cluster:
            await cluster.describe([])
            before = proxy.connections
            await asyncio.sleep(1.5)
            await cluster.describe([])
            return proxy.connections - before

    assert kafka.run(ask_twice()) >= 1
