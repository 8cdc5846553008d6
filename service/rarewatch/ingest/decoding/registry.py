"""A client of a schema registry, and the schemas that it has fetched."""

import asyncio
import json
import re
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import TYPE_CHECKING, Any, NamedTuple
from urllib.parse import quote

from rarewatch.config.registry import SchemaRegistryConfig
from rarewatch.ingest.decoding.framing import ApicurioId, SchemaId, SubjectsId
from rarewatch.model.errors import ConfigError, RarewatchError, Rejected
from rarewatch.model.messages import Document
from rarewatch.plumbing.tls import client_context, explain

if TYPE_CHECKING:
    import aiohttp

Decoder = Callable[..., Document]
"""Takes a body, and optionally a `framing.Choice`."""

PATIENCE = 60.0
"""Seconds for which a working registry may keep failing on one schema, before that schema's
messages are rejected.
"""
CATCHING_UP = (0.5, 1.5)
"""The pauses before asking again for an unknown schema. One instance may lag behind another."""
_NOT_FOUND = (40401, 40402, 40403)
"""No such subject, version or schema."""
_FINAL_STATUSES = (400, 404, 405, 410, 414, 422, 501)
_LARGEST_ID = 2**31 - 1
_ASK_AGAIN_SECONDS, _ASK_SOONER_SECONDS = 300.0, 30.0
"""For a schema that cannot be used, and for one that was not found."""
_MAX_ANSWER_BYTES = 16 << 20
_MAX_REFERENCES = 1000
_AT_ONCE = 8
_ROOT = "rarewatch/schema"
"""The name of the schema that no other refers to."""


class SchemaNeeded(Exception):
    """Reading must wait for these schemas. Pass this to `SchemaRegistry.fetch`, then read again."""

    def __init__(self, ids: Iterable[SchemaId]) -> None:
        self.ids = frozenset(ids)
        super().__init__(f"{len(self.ids)} schemas must be fetched")


class RegistryUnavailable(RarewatchError):
    """The registry gave no answer about a schema. The message is not to blame: wait and retry."""

    status: int | None = None
    """The HTTP status, if there was an answer."""


class _Unknown(ValueError):
    """The registry says that it has no such schema."""


class _Schema(NamedTuple):
    kind: str
    text: str
    references: dict[str, str]
    """Their addresses, by the names that the text uses."""


class SchemaRegistry:
    """Fetches schemas on the event loop, and caches their decoders. `decoder` only looks up, so any
    thread may call it.

    A message is rejected only on the word of a registry that works: it has no such schema, the
    schema cannot be used, or it keeps failing on that one alone. Any other trouble raises
    `RegistryUnavailable`, and the message waits.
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
        """The decoder for bodies of a schema; None if they are JSON.

        Raises:
            SchemaNeeded: It has not been fetched.
            Rejected: It is unknown or unusable.
        """
        if schema_id in self._decoders:
            return self._decoders[schema_id]
        number = schema_id.number if isinstance(schema_id, SubjectsId) else schema_id
        if isinstance(number, int) and not 0 < number <= _LARGEST_ID:
            raise Rejected("malformed", "the message is neither JSON nor framed with a schema id")
        reason, until = self._refusals.get(schema_id, ("", -1.0))
        if time.monotonic() < until:
            raise Rejected("schema", reason)
        raise SchemaNeeded([schema_id])

    async def fetch(self, needed: SchemaNeeded) -> None:
        """Fetch the schemas that a reader asked for. Afterwards `decoder` returns or rejects each.

        Raises:
            RegistryUnavailable: Wait, and try again.
        """
        now = time.monotonic()
        recent = {k: v for k, v in self._refusals.items() if v[1] + _ASK_AGAIN_SECONDS > now}
        self._refusals = recent
        refused = {key for key, (_, until) in recent.items() if until > now}
        ids = list(needed.ids - self._decoders.keys() - refused)
        failures = await self._learn_all(ids)
        for pause in CATCHING_UP:
            # Only a newcomer is waited for, or a stream of stray messages would hold up its topic.
            if ids := [k for k, e in failures.items() if type(e) is _Unknown and k not in recent]:
                await asyncio.sleep(pause)
                failures |= await self._learn_all(ids)
        for key, error in failures.items():
            self._failing_since.pop(key, None)
            lasts = _ASK_SOONER_SECONDS if type(error) is _Unknown else _ASK_AGAIN_SECONDS
            if error:
                reason = f"schema {key} cannot be used: {error}"
                self._refusals[key] = reason, time.monotonic() + lasts

    async def probe(self) -> None:
        """Raises `RegistryUnavailable` unless a registry is there and takes the login."""
        try:
            with suppress(ValueError):  # Only a registry in working order knows what it lacks.
                await self._schema(f"{self._config.url}/schemas/ids/{_LARGEST_ID}")
        except RegistryUnavailable as error:
            if error.status != 403:  # which is how some hide whether a schema exists
                raise
            await self._get(f"{self._config.url}/schemas/types")

    async def close(self) -> None:
        if self._session is not None:
            await self._session.close()
            self._session = None

    async def _learn_all(self, ids: list[SchemaId]) -> dict[SchemaId, Exception | None]:
        """For each schema, why it cannot be used, or None if it can."""
        outcomes: list[Any] = []
        for start in range(0, len(ids), _AT_ONCE):
            learning = map(self._learn, ids[start : start + _AT_ONCE])
            outcomes += await asyncio.gather(*learning, return_exceptions=True)
            troubles = [
                e for e in outcomes if not isinstance(e, ValueError | RecursionError | None)
            ]
            # A 403 may hide a stray id, and the patience with each must run at the same time.
            is_last = start + _AT_ONCE >= len(ids)
            if troubles and (is_last or getattr(troubles[-1], "status", None) != 403):
                raise troubles[0]
        return dict(zip(ids, outcomes, strict=True))

    async def _learn(self, schema_id: SchemaId) -> None:
        try:
            self._decoders[schema_id] = await self._build(schema_id)
        except RegistryUnavailable:
            self._decoders[schema_id] = await self._build_again(schema_id)

    async def _build_again(self, schema_id: SchemaId) -> Decoder | None:
        """After a failure, probe the registry and try once more. That tells an outage from trouble
        with one schema, which must not stop its topic for good.
        """
        try:
            await self.probe()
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
        schema = await self._find(schema_id)
        if schema.kind == "JSON":
            return None
        if schema.kind not in ("AVRO", "PROTOBUF"):
            raise ValueError(f"it is {schema.kind[:20]!r}, and not Avro, Protobuf or JSON")
        return await asyncio.to_thread(
            _compile, schema.kind, await self._texts(schema, _ROOT, set())
        )

    async def _find(self, schema_id: SchemaId) -> _Schema:
        """Under the topic's subject, or else by its id alone, as subjects may have any name."""
        address = self._address(schema_id)
        if isinstance(schema_id, SubjectsId):
            try:
                return await self._schema(f"{address}?subject={_quoted(schema_id.subject)}")
            except (_Unknown, RegistryUnavailable) as error:
                if getattr(error, "status", 404) not in (403, *_FINAL_STATUSES):
                    raise
        return await self._schema(address)

    def _address(self, schema_id: SchemaId) -> str:
        if not isinstance(schema_id, ApicurioId):
            route = "guids" if isinstance(schema_id, str) else "ids"
            return f"{self._config.url}/schemas/{route}/{schema_id}"
        if self._apicurio is None:
            raise ValueError("`schema_registry.url` is not Apicurio's, ending in /apis/ccompat/v7")
        kind = schema_id.kind or self._config.apicurio_ids
        return f"{self._apicurio}/ids/{kind}Ids/{schema_id.number}"

    async def _texts(self, schema: _Schema, own_name: str, seen: set[str]) -> dict[str, str]:
        """By name, the schemas that one refers to, each before its first use, and then itself."""
        texts: dict[str, str] = {}
        for name, address in schema.references.items():
            if name not in seen:
                seen.add(name)
                if len(seen) > _MAX_REFERENCES:
                    raise ValueError(f"it refers to more than {_MAX_REFERENCES} others")
                try:
                    other = await self._schema(address)
                except ValueError as error:
                    kind = _Unknown if isinstance(error, _Unknown) else ValueError
                    raise kind(f"it refers to {_route(address)}, and {error}") from None
                texts |= await self._texts(other, name, seen)
        return texts | {own_name: schema.text}

    async def _schema(self, address: str) -> _Schema:
        try:
            if self._apicurio and address.startswith(self._apicurio):
                return await self._schema_of_apicurio(address)
            answer = _parsed(await self._get(address))
            if not (isinstance(answer, dict) and isinstance(answer.get("schema"), str)):
                raise self._unavailable(address, 200)
            references = {
                str(one.get("name") or one["subject"]): f"{self._config.url}/subjects/"
                f"{_quoted(_in_context_of(answer.get('subject') or '', one['subject']))}"
                f"/versions/{int(one['version'])}?deleted=true"
                for one in map(dict, answer.get("references") or ())
            }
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
        references = {
            str(one.get("name") or one["artifactId"]): f"{self._apicurio}/groups/"
            f"{_quoted(one.get('groupId') or 'default')}"
            f"/artifacts/{_quoted(one['artifactId'])}/versions/{_quoted(one['version'])}"
            for one in map(dict, listed)
        }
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
            raise _Unknown("the registry does not know it")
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


def _compile(kind: str, texts: dict[str, str]) -> Decoder:
    if kind == "AVRO":
        from rarewatch.ingest.decoding.avro import AvroDecoder

        return AvroDecoder(list(texts.values()))
    from rarewatch.ingest.decoding.protobuf import ProtobufDecoder

    return ProtobufDecoder(texts)


def _parsed(text: bytes | str) -> Any:
    """None if it is not JSON."""
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        return None


def _in_context_of(parent: str, subject: str) -> str:
    """A reference lies in its schema's context, as in `:.plant:common`, unless it names one."""
    context = re.match(r":\.[^:]*:", parent)
    return context[0] + subject if context and subject[:2] != ":." else subject


def _quoted(name: object) -> str:
    return quote(str(name), safe="")


def _route(address: str) -> str:
    return "/" + address.split("/", 3)[3].partition("?")[0]
