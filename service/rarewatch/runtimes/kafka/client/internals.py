"""All use of aiokafka's private parts: metadata, connections, rejoining, and closing a client.

`stop()` waits for work that cannot finish while the brokers are down, and cancelling it leaves
tasks behind that retry for ever.
"""

import asyncio
import contextlib
import random
from typing import Any

from aiokafka import AIOKafkaClient, AIOKafkaConsumer, AIOKafkaProducer
from aiokafka.conn import AIOKafkaConnection, OAuthAuthenticator
from aiokafka.errors import AuthenticationFailedError, KafkaError
from aiokafka.protocol.metadata import MetadataRequest

PATIENCE = 2.0
REFRESH_SECONDS = 5.0


def forbid_topic_creation(client: AIOKafkaClient | AIOKafkaConsumer | AIOKafkaProducer) -> None:
    """Replace a client's metadata refresh. aiokafka's own makes the broker create any missing
    topic, without compaction.
    """
    inner = getattr(client, "client", None) or getattr(client, "_client", client)

    async def refresh(cluster: Any, topics: set[str]) -> bool:
        request = MetadataRequest(list(topics), allow_auto_topic_creation=False)
        brokers = [broker.nodeId for broker in cluster.brokers()]
        for broker in random.sample(brokers, len(brokers)):
            with contextlib.suppress(KafkaError, TimeoutError):
                async with asyncio.timeout(REFRESH_SECONDS):
                    response = await inner.send(broker, request)
                if response.brokers:
                    cluster.update_metadata(response)
                    return True
        await asyncio.sleep(0.1)  # some of its callers retry without a pause
        return False

    inner._metadata_update = refresh


def use_one_connection(producer: AIOKafkaProducer) -> None:
    """Keep a producer to one connection for each broker. aiokafka opens a second to coordinators,
    which only consumers need.
    """
    client = producer.client
    send, ready = client.send, client.ready
    client.send = lambda broker, request, group=None: send(broker, request)
    client.ready = lambda broker, group=None: ready(broker)


class _TellingAuthenticator(OAuthAuthenticator):  # type: ignore[misc]
    async def step(self, payload: bytes | None) -> Any:
        if payload:
            self._sasl_oauth_token_provider.refused()
            said = payload[:200].decode(errors="replace")
            raise AuthenticationFailedError(
                f"the broker refused the token with {said!r}; check its issuer, audience and expiry"
            )
        return await super().step(payload)


class TellingConnection(AIOKafkaConnection):  # type: ignore[misc]
    """A connection that raises when its OAuth token is refused. aiokafka takes the refusal for a
    successful login.
    """

    def authenticator_oauth(self) -> Any:
        return _TellingAuthenticator(sasl_oauth_token_provider=self._sasl_oauth_token_provider)


def request_rejoin(consumer: AIOKafkaConsumer) -> None:
    """Make a consumer join its group again. Subscribing anew would do that too, but fails an
    assertion while the coordinator is unknown.
    """
    consumer._coordinator.request_rejoin()


async def close_client(client: AIOKafkaClient) -> None:
    """Close the connections, and end every task that would open another."""

    def cancelled(*_: Any, **__: Any) -> None:
        raise asyncio.CancelledError

    client.ready = client.force_metadata_update = client._maybe_wait_metadata = cancelled
    for connection in client._conns.values():
        connection._on_close_cb = None
    with contextlib.suppress(Exception):
        async with asyncio.timeout(PATIENCE):
            await client.close()
    if client._md_update_fut is not None:
        client._md_update_fut.cancel()


async def discard_producer(producer: AIOKafkaProducer) -> None:
    """Drop whatever is unsent. An open transaction is aborted by the task's next producer."""
    producer._closed = True
    await close_client(producer.client)
    await _end(producer._sender.sender_task)


async def leave_group(consumer: AIOKafkaConsumer) -> None:
    """Stop a consumer. It leaves the group if the coordinator answers in time, so that the others
    need not wait for its session to expire.
    """
    stopping = asyncio.create_task(consumer.stop())
    await asyncio.wait([stopping], timeout=PATIENCE)
    await _end(stopping)
    await close_client(consumer._client)
    for name in ("_coordination_task", "_heartbeat_task", "_commit_refresh_task"):
        await _end(getattr(consumer._coordinator, name, None))
    await _end(getattr(consumer._fetcher, "_fetch_task", None))


async def _end(task: asyncio.Task[Any] | None) -> None:
    """aiokafka's tasks take a cancellation as a request to finish up, so it may need several."""
    while task and not task.done():
        task.cancel()
        await asyncio.wait([task], timeout=0.1)
    if task and not task.cancelled():
        task.exception()
