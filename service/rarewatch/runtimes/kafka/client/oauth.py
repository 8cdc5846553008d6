"""Tokens for SASL OAUTHBEARER.

A broker that limits a session to its token's life closes the connection when that ends. The next
connection asks here, so all that a refresh takes is never to hand out an old token.
"""

import asyncio
import base64
import json
import math
import re
import ssl
import time
from importlib.util import find_spec
from urllib.parse import quote_plus

import aiohttp
from aiokafka.abc import AbstractTokenProvider
from aiokafka.errors import KafkaConnectionError

from rarewatch.config.kafka import KafkaOauth
from rarewatch.config.secret import read_secret
from rarewatch.ingest.decoding.faults import shown
from rarewatch.model.errors import ConfigError
from rarewatch.plumbing.tls import client_context, explain

REQUEST_SECONDS = 10.0
UNSTATED_LIFE = 60.0
"""Seconds for which a token is used if nothing says when it expires."""
RETRY_AFTER = 1.0
"""Seconds before a failed renewal is tried again, so that many reconnecting clients do not flood
the token server.
"""
_TOKEN = re.compile(r"[!-~]+")


class NoToken(KafkaConnectionError):  # type: ignore[misc]
    """No valid token could be had. aiokafka takes this for a failed connection, and tries again."""


class Tokens(AbstractTokenProvider):  # type: ignore[misc]
    """Renews a token after half its life, and uses the old one for as long as that fails."""

    def __init__(self, config: KafkaOauth) -> None:
        self._config = config
        self._token = self._trouble = ""
        self._renew_at = self._expires_at = -math.inf
        self._renewal: asyncio.Task[None] | None = None

    def extensions(self) -> dict[str, str]:
        return self._config.extensions

    async def token(self) -> str:
        if time.time() >= self._renew_at:
            if self._renewal is None or self._renewal.done():
                self._renewal = asyncio.create_task(self._renew())
            # A token server that hangs must not hold up a connection that has a valid token.
            patience = 1.0 if time.time() + 1 < self._expires_at else None
            await asyncio.wait([self._renewal], timeout=patience)
        if time.time() >= self._expires_at:
            raise NoToken(f"no OAuth token: {self._trouble or 'it has expired already'}")
        return self._token

    def refused(self) -> None:
        """A broker would not take the token, as after a change of keys, so ask for another."""
        self._renew_at = min(self._renew_at, time.time())

    async def _renew(self) -> None:
        config, began = self._config, time.time()
        try:
            if config.token_file:
                token, life = (read_secret(None, config.token_file) or "").strip(), UNSTATED_LIFE
            elif config.aws_region:
                token, life = await asyncio.to_thread(_sign_for_aws, config.aws_region)
            else:
                token, life = await _ask_server(config)
            if not _TOKEN.fullmatch(token):
                raise ValueError("what was given as the token is empty, or is not one word")
        except (ValueError, ConfigError) as error:
            self._trouble, self._renew_at = str(error), time.time() + RETRY_AFTER
            return
        self._token, self._trouble, self._expires_at = token, "", began + life
        self._renew_at = began if config.token_file else began + life / 2


_providers: list[tuple[KafkaOauth, Tokens]] = []


def tokens_for(config: KafkaOauth) -> Tokens:
    """The token provider that all clients with these settings share. Raises ConfigError if a file
    or package that it needs is missing.
    """
    read_secret(None, config.client_secret_file or config.token_file)
    if config.ca_file:
        client_context("kafka.sasl.oauth", config.ca_file)
    if config.aws_region and not find_spec("aws_msk_iam_sasl_signer"):
        raise ConfigError("kafka.sasl.oauth.aws_region needs: pip install 'rarewatch[aws]'")
    for known, tokens in _providers:
        if known == config:
            return tokens
    _providers.append((config, Tokens(config)))
    return _providers[-1][1]


async def _ask_server(config: KafkaOauth) -> tuple[str, float]:
    """The client credentials grant of RFC 6749: a token, and the seconds that it is good for."""
    assert config.token_url and config.client_id
    secret = read_secret(config.client_secret, config.client_secret_file) or ""
    login = base64.b64encode(f"{quote_plus(config.client_id)}:{quote_plus(secret)}".encode())
    form = {"grant_type": "client_credentials"} | ({"scope": config.scope} if config.scope else {})
    where = f"the token server at {config.token_url.partition('?')[0]}"
    try:
        async with (
            aiohttp.ClientSession(timeout=aiohttp.ClientTimeout(REQUEST_SECONDS)) as session,
            session.post(
                config.token_url,
                data=form,
                headers={"Authorization": f"Basic {login.decode()}", "Accept": "application/json"},
                ssl=client_context("kafka.sasl.oauth", config.ca_file),
                allow_redirects=False,
            ) as response,
        ):
            body = await response.read()
    except (aiohttp.ClientError, OSError, ssl.SSLError) as error:
        raise ValueError(f"{where} cannot be asked: {explain(error)}") from None
    try:
        answer = dict(json.loads(body))
        life = float(answer.get("expires_in") or UNSTATED_LIFE)
    except (ValueError, TypeError, RecursionError):
        answer, life = {}, 0.0
    if response.status == 200 and isinstance(answer.get("access_token"), str):
        return answer["access_token"], life if 0 < life < math.inf else UNSTATED_LIFE
    said = shown(answer["error"]) if "error" in answer else "no token"
    raise ValueError(f"{where} answered {response.status} with {said}")


def _sign_for_aws(region: str) -> tuple[str, float]:
    from aws_msk_iam_sasl_signer import MSKAuthTokenProvider

    try:
        token, expiry_ms = MSKAuthTokenProvider.generate_auth_token(region)
    except AttributeError:  # how the signer meets having no credentials at all
        raise ValueError("AWS's signer found no credentials") from None
    except Exception as error:  # botocore's errors have no common base
        raise ValueError(f"AWS's signer failed: {type(error).__name__}: {error}") from None
    # Temporary credentials may end before the signature does, so ask the signer again soon.
    return token, min(expiry_ms / 1000 - time.time(), 2 * UNSTATED_LIFE)
