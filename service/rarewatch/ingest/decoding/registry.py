"""A client of a schema registry, and the schemas that it has fetched."""

import asyncio
import json
import time
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, NamedTuple
from urllib.parse import quote

from rarewatch.config.registry import SchemaRegistryConfig
from rarewatch.ingest.decoding.framing import ApicurioId, SchemaId
from rarewatch.model.errors import ConfigError, RarewatchError, Rejected
from rarewatch.model.messages import Document
from rarewatch.plumbing.tls import client_context, explain

if TYPE_CHECKING:
    import aiohttp

Decoder = Callable[..., Document]
"""Takes a body, and optionally a `framing.Choice`."""

PATIENCE = 60.0
"""For how long a registry that otherwise works may fail on one schema."""
_NOT_FOUND = (40401, 40402, 40403)
"""No such subject, version or schema."""
_FINAL_STATUSES = (400, 404, 405, 410, 414, 422, 501)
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

    status: int | None = None
    """Of HTTP, if there was an answer at all."""


class _Schema(NamedTuple):
    kind: str
    text: str
    references: list[str]
    """Their addresses."""


class SchemaRegistry:
    """Fetches on the event loop; `decoder` only looks up, so any thread may call it.

    A message is refused only by a registry that works: because it has no such schema, the schema
    cannot be used, or it keeps failing on that one alone. Other trouble is `RegistryUnavailable`.
    """

    def __init__(self, config: SchemaRegistryConfig) -> None:
        self._config = config
        self._session: aiohttp.ClientSession | None = None
        self._decoders: dict[SchemaId, Decoder | None] = {}
        self._refusals: dict[SchemaId, tuple[str, float]] = {}
        self._failing_since: dict[SchemaId, float] = {}
        base, found, _ = config.url.rpartition("/ccompat")
        self._apicurio = f"{base}/registry/v2" if found else None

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

    async def probe(self) -> None:
        """Raises `RegistryUnavailable` unless a registry is there and takes the login."""
        try:
            await self._look_up_nothing()
        except RegistryUnavailable as error:
            if error.status != 403:  # which is how some hide whether a schema exists
                raise
            await self._get(f"{self._config.url}/schemas/types")

    async def close(self) -> None:
        if self._session is not None:
            await self._session.close()
            self._session = None

    async def _look_up_nothing(self) -> None:
        """Only a registry in working order knows that it lacks a schema."""
        try:
            await self._schema(f"{self._config.url}/schemas/ids/{_LARGEST_ID}")
        except ValueError:
            return

    async def _learn(self, schema_id: SchemaId) -> None:
        try:
            try:
                self._decoders[schema_id] = await self._build(schema_id)
            except RegistryUnavailable:
                self._decoders[schema_id] = await self._build_again(schema_id)
        except (ValueError, RecursionError) as error:
            reason = f"schema {schema_id} cannot be used: {error}"
            self._refusals[schema_id] = reason, time.monotonic() + _ASK_AGAIN_SECONDS
        self._failing_since.pop(schema_id, None)

    async def _build_again(self, schema_id: SchemaId) -> Decoder | None:
        """Tell an outage from trouble with one schema, which must not stop its topic for good."""
        try:
            await self._look_up_nothing()
        except RegistryUnavailable:
            self._failing_since.clear()
            raise
        try:
            return await self._build(schema_id)
        except RegistryUnavailable as error:
            since = self._failing_since.setdefault(schema_id, time.monotonic())
            overdue = time.monotonic() - since >= PATIENCE and error.status != 429
            if error.status in _FINAL_STATUSES or overdue:
                raise ValueError(str(error)) from None
            raise

    async def _build(self, schema_id: SchemaId) -> Decoder | None:
        schema = await self._schema(self._address(schema_id))
        if schema.kind == "JSON":
            return None
        if schema.kind not in ("AVRO", "PROTOBUF"):
            raise ValueError(f"it is {schema.kind[:20]!r}, and not Avro, Protobuf or JSON")
        return await asyncio.to_thread(_compile, schema.kind, await self._texts(schema, set()))

    def _address(self, schema_id: SchemaId) -> str:
        if not isinstance(schema_id, ApicurioId):
            route = "ids" if isinstance(schema_id, int) else "guids"
            return f"{self._config.url}/schemas/{route}/{schema_id}"
        if self._apicurio is None:
            raise ValueError("`schema_registry.url` is not Apicurio's, ending in /apis/ccompat/v7")
        kind = schema_id.kind or self._config.apicurio_ids
        return f"{self._apicurio}/ids/{kind}Ids/{schema_id.number}"

    async def _texts(self, schema: _Schema, seen: set[str]) -> list[str]:
        """The schemas that one refers to, each before its first use, and then itself."""
        texts = []
        for address in schema.references:
            if address not in seen:
                seen.add(address)
                if len(seen) > _MAX_REFERENCES:
                    raise ValueError(f"it refers to more than {_MAX_REFERENCES} others")
                try:
                    other = await self._schema(address)
                except ValueError as error:
                    raise ValueError(f"it refers to {_route(address)}, and {error}") from None
                texts += await self._texts(other, seen)
        return [*texts, schema.text]

    async def _schema(self, address: str) -> _Schema:
        try:
            if self._apicurio and address.startswith(self._apicurio):
                return await self._schema_of_apicurio(address)
            answer = _parsed(await self._get(address))
            if not (isinstance(answer, dict) and isinstance(answer.get("schema"), str)):
                raise self._unavailable(address, 200)
            references = [
                f"{self._config.url}/subjects/{_quoted(one['subject'])}"
                f"/versions/{int(one['version'])}?deleted=true"
                for one in answer.get("references") or ()
            ]
        except (TypeError, KeyError):
            raise ValueError("its references are malformed") from None
        return _Schema(str(answer.get("schemaType") or "AVRO"), answer["schema"], references)

    async def _schema_of_apicurio(self, address: str) -> _Schema:
        """Its own API gives the bare text. JSON bodies never come this far."""
        text = (await self._get(address)).decode()
        try:
            listed = _parsed(await self._get(f"{address}/references"))
        except RegistryUnavailable as error:
            if error.status != 404:  # releases before 2.2 have no references
                raise
            listed = []
        references = [
            f"{self._apicurio}/groups/{_quoted(one.get('groupId') or 'default')}"
            f"/artifacts/{_quoted(one['artifactId'])}/versions/{_quoted(one['version'])}"
            for one in map(dict, listed)
        ]
        return _Schema("PROTOBUF" if _parsed(text) is None else "AVRO", text, references)

    async def _get(self, address: str) -> bytes:
        import aiohttp

        where = f"the schema registry at {self._config.url}"
        try:
            async with self._connected().get(
                address, headers=self._headers(), allow_redirects=False
            ) as response:
                body = bytearray()
                async for chunk in response.content.iter_any():
                    body += chunk
                    if len(body) > _MAX_ANSWER_BYTES:
                        route = _route(address)
                        raise RegistryUnavailable(f"{where} sent more than 16 MiB for {route}")
        except (aiohttp.ClientError, OSError, ValueError, ConfigError) as error:
            raise RegistryUnavailable(f"{where} cannot be asked: {explain(error)}") from None
        if response.status == 200:
            return bytes(body)
        answer = _parsed(bytes(body)) if response.status == 404 else None
        if isinstance(answer, dict) and answer.get("error_code") in _NOT_FOUND:
            raise ValueError("the registry does not know it")
        raise self._unavailable(address, response.status)

    def _unavailable(self, address: str, status: int) -> RegistryUnavailable:
        error = RegistryUnavailable(
            f"the schema registry at {self._config.url} answered {_route(address)} with {status} "
            + ("and refused the login" if status == 401 else "and no schema")
        )
        error.status = status
        return error

    def _connected(self) -> "aiohttp.ClientSession":
        import aiohttp

        if self._session is None:
            config = self._config
            tls = client_context(
                "schema_registry", config.ca_file, config.cert_file, config.key_file
            )
            self._session = aiohttp.ClientSession(
                connector=aiohttp.TCPConnector(ssl=tls),
                timeout=aiohttp.ClientTimeout(total=config.timeout),
            )
        return self._session

    def _headers(self) -> dict[str, str]:
        accept = "application/vnd.schemaregistry.v1+json, application/json, */*;q=0.1"
        return {"Accept": accept, **self._config.authorization()}


def _compile(kind: str, texts: list[str]) -> Decoder:
    if kind == "AVRO":
        from rarewatch.ingest.decoding.avro import AvroDecoder

        return AvroDecoder(texts)
    from rarewatch.ingest.decoding.protobuf import ProtobufDecoder

    return ProtobufDecoder(texts)


def _parsed(text: bytes | str) -> Any:
    """None if it is not JSON."""
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        return None


def _quoted(name: object) -> str:
    return quote(str(name), safe="")


def _route(address: str) -> str:
    return "/" + address.split("/", 3)[3].partition("?")[0]
