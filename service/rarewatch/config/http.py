"""The `http` section: where the service listens, how it is reached, and who may change it."""

import ipaddress
import re
import socket
from typing import Self
from urllib.parse import urlsplit

from pydantic import Field, SecretStr, field_validator, model_validator

from rarewatch.config.base import Section
from rarewatch.config.secret import read_secret
from rarewatch.model.errors import ConfigError

DEFAULT_PORT = 9464
_LISTEN = re.compile(r"(?:\[(?P<v6>[0-9A-Fa-f:.]+)\]|(?P<host>[\w.-]*)):(?P<port>[0-9]{1,5})")
_EVERYWHERE = ("0.0.0.0", "::")


def _split(listen: str) -> tuple[str, int]:
    match = _LISTEN.fullmatch(listen)
    if not match or int(match["port"]) > 65535:
        raise ValueError("write host:port, such as 127.0.0.1:9464, 0.0.0.0:9464 or [::1]:9464")
    return match["v6"] or match["host"] or "0.0.0.0", int(match["port"])


def http_url(host: str, port: int) -> str:
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


class HttpConfig(Section):
    """The page, the API and the metrics share one port."""

    listen: str = f"127.0.0.1:{DEFAULT_PORT}"
    """`0.0.0.0:9464` is every address. With port 0 the log names the one chosen."""
    token: SecretStr | None = None
    """The bearer token for changes, without which they are refused off loopback. Its file is read
    at each use."""
    token_file: str | None = None
    external_url: str | None = None
    """Where people reach the page: for links in alerts, and behind a proxy."""
    advertise: str | None = None
    """Where other replicas reach this one: a URL, `host:port` or a host. By default the address
    in `listen`, or this machine's name if that is every address."""
    allowed_hosts: tuple[str, ...] = Field((), examples=[["rarewatch.plant.example"]])
    """More names that requests may be addressed to. Off loopback, an empty list allows any."""
    user_header: str | None = Field(
        None, pattern=r"^[A-Za-z0-9_-]+$", examples=["X-Forwarded-User"]
    )
    """The header in which a login proxy names the user. That name goes into the records, in place
    of a typed one. Set it only if all requests pass the proxy, and it overwrites the header."""

    @field_validator("listen")
    @classmethod
    def _host_and_port(cls, listen: str) -> str:
        _split(listen)
        return listen

    @field_validator("token")
    @classmethod
    def _empty_is_none(cls, token: SecretStr | None) -> SecretStr | None:
        return token if token and token.get_secret_value().strip() else None

    @field_validator("external_url")
    @classmethod
    def _base_url(cls, url: str | None) -> str | None:
        if not url:
            return None
        parts = urlsplit(url)
        extras = parts.query or parts.fragment or "@" in parts.netloc or parts.port == 0
        if parts.scheme not in ("http", "https") or not parts.hostname or extras:
            raise ValueError("write a base URL, such as https://rarewatch.plant.example")
        return url.rstrip("/")

    @field_validator("advertise")
    @classmethod
    def _reachable(cls, address: str | None) -> str | None:
        if not address or "://" in address:
            return cls._base_url(address)
        if _LISTEN.fullmatch(address) and not address.startswith(":"):
            return http_url(*_split(address))
        if not re.fullmatch(r"[\w.-]+|\[?[0-9A-Fa-f.]*:[0-9A-Fa-f.]*:[0-9A-Fa-f:.]*\]?", address):
            raise ValueError("write a URL, host:port or a host")
        return address.strip("[]")

    @field_validator("allowed_hosts")
    @classmethod
    def _plain_names(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        for name in names:
            if not re.fullmatch(r"[\w.-]+", name):
                raise ValueError(f"{name!r} is no host name; leave out scheme, port and wildcards")
        return tuple(name.lower() for name in names)

    @model_validator(mode="after")
    def _one_token(self) -> Self:
        if self.token and self.token_file:
            raise ValueError("give `token` or `token_file`, not both")
        return self

    def current_token(self) -> str | None:
        """Read afresh, so that a rotated token counts at once. An empty file is an error."""
        token = (read_secret(self.token, self.token_file) or "").strip()
        if self.token_file and not token:
            raise ConfigError(f"the token file {self.token_file} is empty")
        return token or None

    def token_problems(self) -> list[str]:
        """Why no request could bring the right token, in sentences, for the readiness probe."""
        try:
            token = self.current_token() or ""
        except ConfigError as error:
            return [f"Every change is refused: {error}."]
        if re.search(r"[\x00-\x08\x0a-\x1f\x7f]", token):
            return ["Every change is refused: the token is not one line of text."]
        return []

    @property
    def path_prefix(self) -> str:
        """The path of `external_url`, if it is a plain one."""
        path = urlsplit(self.external_url or "").path
        return path if re.fullmatch(r"(/[\w.~-]+)+", path, re.ASCII) else ""

    @property
    def host(self) -> str:
        return _split(self.listen)[0]

    @property
    def port(self) -> int:
        return _split(self.listen)[1]

    @property
    def is_loopback(self) -> bool:
        """Whether only this machine can connect."""
        try:
            return ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return self.host.lower() == "localhost"

    @property
    def base_url(self) -> str:
        """What links start with: `external_url`, or failing that the advertised address."""
        return self.external_url or self.advertised_url(self.port)

    def advertised_url(self, port: int) -> str:
        """This replica's address for its peers, given the port that it was really bound to."""
        if self.advertise and "://" in self.advertise:
            return self.advertise
        own = socket.gethostname() if self.host in _EVERYWHERE else self.host
        return http_url(self.advertise or own, port)
