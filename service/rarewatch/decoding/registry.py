"""A client of the Confluent Schema Registry API, and the schemas that it has fetched."""

import asyncio
import json
import ssl
import time
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any
from urllib.parse import quote

from rarewatch.config.registry import SchemaRegistryConfig
from rarewatch.errors import ConfigError, RarewatchError, Rejected
from rarewatch.messages import Document

if TYPE_CHECKING:
    import aiohttp

SchemaId = int | str
"""A schema's number, or its GUID."""
Decoder = Callable[[bytes], Document]

_SCHEMA_NOT_FOUND = 40403
_LARGEST_ID = 2**31 - 1
_ASK_AGAIN_SECONDS = 300.0
_MAX_ANSWER_BYTES = 16 << 20
_MAX_REFERENCES = 1000
_AT_ONCE = 8


class SchemaNeeded(Exception):
    """Reading must wait for these schemas. Pass this to `SchemaRegistry.fetch`, then read again."""

    def __init__(self, ids: Iterable[SchemaId]) -> None:
        self.ids = frozenset(ids)
        super().__init__(f"{len(self.ids)} schemas must be fetched")


class RegistryUnavailable(RarewatchError):
    """The registry gave no answer about a schema. The message is not to blame: wait and retry."""


class SchemaRegistry:
    """Fetches on the event loop; `decoder` only looks up, so any thread may call it.

    A message is refused only on the registry's own word: that there is no such schema, or a
    schema that cannot be used. Any other trouble is `RegistryUnavailable`.
    """

    def __init__(self, config: SchemaRegistryConfig) -> None:
        self._config = config
        self._session: aiohttp.ClientSession | None = None
        self._decoders: dict[SchemaId, Decoder | None] = {}
        self._refusals: dict[SchemaId, tuple[str, float]] = {}

    def decoder(self, schema_id: SchemaId) -> Decoder | None:
        """What decodes a body of this schema; None if such a body is JSON."""
        if schema_id in self._decoders:
            return self._decoders[schema_id]
        if isinstance(schema_id, int) and not 0 < schema_id <= _LARGEST_ID:
            raise Rejected("malformed", "the message is neither JSON nor framed with a schema id")
        reason, until = self._refusals.get(schema_id, ("", -1.0))
        if time.monotonic() < until:
            raise Rejected("schema", reason)
        raise SchemaNeeded([schema_id])

    async def fetch(self, needed: SchemaNeeded) -> None:
        """Learn about the schemas, so that the next reading gets further."""
        now = time.monotonic()
        self._refusals = {key: entry for key, entry in self._refusals.items() if entry[1] > now}
        ids = [key for key in needed.ids if key not in self._decoders and key not in self._refusals]
        for start in range(0, len(ids), _AT_ONCE):
            learning = map(self._learn, ids[start : start + _AT_ONCE])
            for outcome in await asyncio.gather(*learning, return_exceptions=True):
                if outcome is not None:
                    raise outcome

    async def close(self) -> None:
        if self._session is not None:
            await self._session.close()
            self._session = None

    async def _learn(self, schema_id: SchemaId) -> None:
        from rarewatch.decoding.avro import AvroDecoder

        route = "ids" if isinstance(schema_id, int) else "guids"
        try:
            answer = await self._get(f"/schemas/{route}/{schema_id}")
            kind = answer.get("schemaType") or "AVRO"
            if kind not in ("AVRO", "JSON"):
                raise ValueError(f"it is {str(kind)[:20]!r}, and only Avro and JSON can be read")
            is_avro = kind == "AVRO"
            decoder = AvroDecoder(await self._texts(answer, set())) if is_avro else None
            self._decoders[schema_id] = decoder
        except (ValueError, RecursionError) as error:
            reason = f"schema {schema_id} cannot be used: {error}"
            self._refusals[schema_id] = reason, time.monotonic() + _ASK_AGAIN_SECONDS

    async def _texts(self, answer: dict[str, Any], seen: set[str]) -> list[str]:
        """The schemas that one refers to, each before its first use, and then itself."""
        texts = []
        try:
            routes = [
                f"/subjects/{quote(one['subject'], safe='')}/versions/{int(one['version'])}"
                for one in answer.get("references") or ()
            ]
        except (TypeError, KeyError):
            raise ValueError("its references are malformed") from None
        for route in routes:
            if route not in seen:
                seen.add(route)
                if len(seen) > _MAX_REFERENCES:
                    raise ValueError(f"it refers to more than {_MAX_REFERENCES} others")
                texts += await self._texts(await self._get(f"{route}?deleted=true"), seen)
        return [*texts, answer["schema"]]

    async def _get(self, route: str) -> dict[str, Any]:
        import aiohttp

        where = f"the schema registry at {self._config.url}"
        try:
            async with self._connected().get(
                self._config.url + route, headers=self._headers(), allow_redirects=False
            ) as response:
                body = bytearray()
                async for chunk in response.content.iter_any():
                    body += chunk
                    if len(body) > _MAX_ANSWER_BYTES:
                        raise RegistryUnavailable(f"{where} sent more than 16 MiB for {route}")
        except (aiohttp.ClientError, OSError, ValueError, ConfigError) as error:
            cause = str(error) or "no answer in time"
            raise RegistryUnavailable(f"{where} cannot be asked: {cause}") from None
        try:
            answer = dict(json.loads(body))
        except (ValueError, TypeError, RecursionError):
            answer = {}
        if response.status == 200 and isinstance(answer.get("schema"), str):
            return answer
        if response.status == 404 and answer.get("error_code") == _SCHEMA_NOT_FOUND:
            raise ValueError("the registry does not know it")
        raise RegistryUnavailable(f"{where} answered {route} with {response.status} and no schema")

    def _connected(self) -> "aiohttp.ClientSession":
        import aiohttp

        if self._session is None:
            config = self._config
            tls = ssl.create_default_context(cafile=config.ca_file)
            if config.cert_file:
                tls.load_cert_chain(config.cert_file, config.key_file)
            self._session = aiohttp.ClientSession(
                connector=aiohttp.TCPConnector(ssl=tls),
                timeout=aiohttp.ClientTimeout(total=config.timeout),
            )
        return self._session

    def _headers(self) -> dict[str, str]:
        accept = "application/vnd.schemaregistry.v1+json, application/json"
        return {"Accept": accept, **self._config.authorization()}
