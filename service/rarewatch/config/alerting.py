"""The two ways in which an alarm reaches a pager: scraped metrics, or direct delivery."""

from typing import Annotated, Any, Self
from urllib.parse import urlsplit

from pydantic import Field, SecretStr, field_validator, model_validator

from rarewatch.config.base import Duration, Section
from rarewatch.config.paths import check_label


class MetricsConfig(Section):
    """What `/metrics` exports."""

    max_streams: int = Field(1000, ge=0)
    """Streams per worker that get detailed series. A stream in alarm is always exported."""


class AlertmanagerConfig(Section):
    """Send pages straight to Alertmanager, for sites without Prometheus."""

    urls: tuple[str, ...] = Field(min_length=1)
    """One URL, or that of every instance of a cluster."""
    labels: dict[str, str] = {}
    """Added to every alert, such as `site`. A monitor's own labels win."""
    resend: Annotated[Duration, Field(ge=0.1, le=3600)] = 60.0
    """How often an active alert is sent again."""
    expire: Annotated[Duration, Field(gt=0, le=7 * 86400)] = 900.0
    """Alertmanager ends an alert that it has not heard of for this long. A worker that is away
    for longer pages again when it returns."""
    timeout: Annotated[Duration, Field(gt=0)] = 10.0
    username: str | None = Field(None, pattern=r"^[^:]+$")
    password: SecretStr | None = None
    password_file: str | None = None
    token: SecretStr | None = None
    """A bearer token, in place of a user name and password."""
    token_file: str | None = None
    ca_file: str | None = None
    """Certificates to trust in place of the system's."""

    @field_validator("urls", mode="before")
    @classmethod
    def _one_or_many(cls, urls: Any) -> Any:
        return [urls] if isinstance(urls, str) else urls

    @field_validator("urls")
    @classmethod
    def _base_urls(cls, urls: tuple[str, ...]) -> tuple[str, ...]:
        for url in urls:
            parts = urlsplit(url)
            if "@" in parts.netloc:
                raise ValueError("put credentials in `username` and `password`, not in the URL")
            plain = parts.hostname and parts.port != 0 and not (parts.query or parts.fragment)
            if parts.scheme not in ("http", "https") or not plain:
                raise ValueError("write Alertmanager's base URL, such as http://alertmanager:9093")
        bases = (url.rstrip("/").removesuffix("/api/v2/alerts") for url in urls)
        return tuple(dict.fromkeys(bases))

    @field_validator("labels")
    @classmethod
    def _usable_labels(cls, labels: dict[str, str]) -> dict[str, str]:
        for name in labels:
            check_label(name)
        return labels

    @model_validator(mode="after")
    def _parts_agree(self) -> Self:
        for key in ("password", "token"):
            if getattr(self, key) and getattr(self, f"{key}_file"):
                raise ValueError(f"give `{key}` or `{key}_file`, not both")
        if bool(self.username) != bool(self.password or self.password_file):
            raise ValueError("`username` and `password` (or `password_file`) go together")
        if self.username and (self.token or self.token_file):
            raise ValueError("give a `token` or a `username`, not both")
        if self.expire < 2 * self.resend:
            raise ValueError("`expire` must be at least twice `resend`, or alerts would flap")
        return self
