"""Who may ask, and who may change things.

On loopback there is no token by default, so the danger is a web page in the operator's browser.
It can post across sites, which the browser declares in headers, or point its own name at
127.0.0.1, which shows in `Host`. Programs such as curl send neither sign and pass.
"""

import hmac
import ipaddress
from collections.abc import Callable
from urllib.parse import urlsplit

import structlog
from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

from rarewatch.config.http import HttpConfig
from rarewatch.model.errors import ConfigError
from rarewatch.plumbing.code_pages import guess_code_page
from rarewatch.present.web.replies import Refusal

log = structlog.get_logger()

HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; "
        "font-src 'self'; connect-src 'self'; base-uri 'none'; form-action 'none'; "
        "frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-cache",
    "Server": "rarewatch",
}
TOKEN_HEADER = "X-Rarewatch-Token"
"""Carries the token where a proxy needs `Authorization` for its own login."""
_FOR_MACHINES = ("/metrics", "/-/healthy", "/-/ready")


def guard(config: Callable[[], HttpConfig]) -> Middleware:
    @web.middleware
    async def check(request: web.Request, handler: Handler) -> web.StreamResponse:
        http = config()
        if http.is_loopback or (http.allowed_hosts and request.path not in _FOR_MACHINES):
            _check_host(request, http)
        if request.method not in ("GET", "HEAD"):
            _check_site(request, http)
            _check_token(request, http)
        return await handler(request)

    return check


async def add_headers(request: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(HEADERS)


def user_of(request: web.Request, http: HttpConfig) -> str | None:
    """The name that the login proxy gives, in UTF-8 or Latin-1."""
    given = request.headers.get(http.user_header, "") if http.user_header else ""
    raw = given.encode(errors="surrogateescape")
    return raw.decode(guess_code_page(raw, ("utf-8", "cp1252")), "replace").strip()[:100] or None


def _hostname(url: str | None) -> str:
    try:
        return (urlsplit(url or "").hostname or "").rstrip(".")
    except ValueError:
        return ""


def _check_host(request: web.Request, http: HttpConfig) -> None:
    name = _hostname(f"//{request.headers.get('Host', 'localhost')}")
    ours = (_hostname(http.external_url), _hostname(http.advertised_url(http.port)))
    if name and name in ("localhost", *http.allowed_hosts, *ours):
        return
    try:
        ipaddress.ip_address(name)
    except ValueError:
        reason = (
            f"this service is not known as {name!r}; if it is, add that to `http.allowed_hosts`"
        )
        raise Refusal(403, reason) from None


def _check_site(request: web.Request, http: HttpConfig) -> None:
    site, origin = request.headers.get("Sec-Fetch-Site"), request.headers.get("Origin")
    if site is not None:
        own = site in ("same-origin", "none")
    else:
        host = request.headers.get("Host", "")
        external = "/".join((http.external_url or "").split("/")[:3])
        allowed = {f"http://{host}".lower(), f"https://{host}".lower(), external.lower()} - {""}
        own = origin is None or origin.lower() in allowed
    if not own:
        raise Refusal(
            403,
            "a page of another web site may not change anything here; "
            "if this is Rarewatch's own page behind a proxy, set `http.external_url`",
        )


def _check_token(request: web.Request, http: HttpConfig) -> None:
    try:
        token = http.current_token()
    except ConfigError as error:
        log.error("changes are refused", cause=str(error))
        raise Refusal(503, "the service cannot read its token; its log says why") from None
    if token is None:
        if http.is_loopback:
            return
        raise Refusal(
            403,
            f"the service listens on {http.listen}, where changes need a bearer token, and it has "
            "none; set `http.token` or `http.token_file`, then send `Authorization: Bearer TOKEN`",
        )
    scheme, _, bearer = request.headers.get("Authorization", "").partition(" ")
    given = [request.headers.get(TOKEN_HEADER, ""), bearer if scheme.lower() == "bearer" else ""]
    expected, *offered = (text.strip().encode(errors="surrogateescape") for text in (token, *given))
    if not any(hmac.compare_digest(expected, each) for each in offered):
        missing = f"this needs `Authorization: Bearer TOKEN`, or `{TOKEN_HEADER}: TOKEN`"
        reason = "the token is wrong" if any(offered) else missing
        raise Refusal(401, reason, {"WWW-Authenticate": 'Bearer realm="rarewatch"'})
