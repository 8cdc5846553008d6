"""What the commands that talk to a running service have in common."""

import json
import os
import sys
from base64 import b64encode
from pathlib import Path
from typing import Annotated, Any
from urllib.parse import unquote_to_bytes

import typer

from rarewatch.model.errors import ConfigError, RarewatchError
from rarewatch.plumbing.terminal import printable

DEFAULT_URL = "http://127.0.0.1:9464"
_TIMEOUT = 60


Url = Annotated[str, typer.Option(envvar="RAREWATCH_URL", help="The service; any replica will do.")]


def token_from(file: Path | None) -> str | None:
    """Never from an argument, which other users of the machine could read."""
    from rarewatch.config.secret import read_secret

    token = read_secret(None, str(file)) if file else os.environ.get("RAREWATCH_TOKEN")
    token = (token or "").strip()
    if not token.isprintable():
        raise ConfigError("the token must be one line of text")
    return token or None


def _without_login(url: str) -> tuple[str, str]:
    """The address, which is safe to show, and a proxy's `user:password` from it, in base64."""
    scheme, _, rest = (url if "://" in url else f"http://{url}").partition("://")
    login, _, address = rest.rpartition("@")
    encoded = b64encode(unquote_to_bytes(os.fsencode(login))).decode()
    return f"{scheme}://{address}".rstrip("/"), encoded


def ask(
    url: str,
    route: str,
    *,
    query: dict[str, Any] | None = None,
    body: dict[str, Any] | None = None,
    token: str | None = None,
    data: bytes | None = None,
    timeout: float = _TIMEOUT,
    expect: str = "partial",
) -> dict[str, Any]:
    """The service's answer, known by the key `expect`. Refusals and failures become our errors.

    `data` is a body that is not JSON.
    """
    import asyncio
    from io import BytesIO

    import aiohttp

    base, login = _without_login(url)
    headers = {"Authorization": f"Basic {login}"} if login else {}
    if token:
        headers |= {"X-Rarewatch-Token": token} if login else {"Authorization": f"Bearer {token}"}

    async def exchange() -> tuple[int, bytes]:
        async with aiohttp.request(
            "GET" if body is None and data is None else "POST",
            f"{base}/api/v1/{route}",
            params=query,
            json=body,
            data=None if data is None else BytesIO(data),
            headers=headers,
            allow_redirects=False,
            timeout=aiohttp.ClientTimeout(total=timeout),
        ) as reply:
            return reply.status, await reply.read()

    try:
        status, content = asyncio.run(exchange())
    except (aiohttp.InvalidURL, aiohttp.NonHttpUrlClientError):
        raise ConfigError(f"{base!r} is no address; write it like {DEFAULT_URL}") from None
    except aiohttp.ClientConnectorError as error:
        raise RarewatchError(
            f"cannot reach Rarewatch at {base} ({error.os_error}); is it running? "
            "Name another address with --url"
        ) from None
    except (aiohttp.ClientError, TimeoutError):
        retry = f"; to retry safely, add --id {body['id']}" if body else ""
        retry = "; sending the same again counts nothing twice" if data else retry
        raise RarewatchError(f"{base} did not answer{retry}") from None
    return _answer(base, status, content, expect)


def _answer(base: str, status: int, content: bytes, expect: str) -> dict[str, Any]:
    try:
        answer = json.loads(content)
    except ValueError:
        answer = None
    if not isinstance(answer, dict) or (expect if status < 300 else "error") not in answer:
        if status == 401:
            raise RarewatchError(
                f"a proxy at {base} wants a valid login; "
                "set RAREWATCH_URL like https://USER:PASSWORD@HOST"
            )
        raise RarewatchError(f"{base} answered with status {status}, and not as Rarewatch would")
    if status >= 300:
        remedy = "; set RAREWATCH_TOKEN or use --token-file" if status == 401 else ""
        kind = ConfigError if status == 400 else RarewatchError
        raise kind(printable(f"{answer['error']}{remedy}"))
    silent = (f"{peer} did not answer." for peer in answer.get("unreachable", ()))
    for doubt in (*answer.get("problems", ()), *silent):
        print(printable(f"Some streams may be missing: {doubt}"), file=sys.stderr)
    return answer
