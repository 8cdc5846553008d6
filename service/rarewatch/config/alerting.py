"""The two ways in which an alarm reaches a pager: scraped metrics, or direct delivery."""

from typing import Annotated, Self
from urllib.parse import urlsplit

from pydantic import Field, field_validator, model_validator

from rarewatch.config.base import Duration, OneOrMany, Section
from rarewatch.config.paths import ExtraLabels
from rarewatch.config.remote import Remote


class MetricsConfig(Section):
    """What `/metrics` exports."""

    max_streams: int = Field(1000, ge=0)
    """Streams per worker that get detailed series. One in alarm is always exported."""


class AlertmanagerConfig(Remote):
    """Send pages straight to Alertmanager, for sites without Prometheus."""

    urls: Annotated[tuple[str, ...], OneOrMany] = Field(min_length=1)
    """One URL, or that of every instance of a cluster, not their load balancer's."""
    labels: ExtraLabels = {}
    """Added to every alert, such as `site`. A monitor's own labels win."""
    single_alert_name: bool = False
    """Name the alerts of `warning` and `info` monitors `RarewatchAlarm` too, like all others."""
    resend: Annotated[Duration, Field(ge=0.1, le=3600)] = 60.0
    """How often an active alert is sent again."""
    expire: Annotated[Duration, Field(gt=0, le=7 * 86400)] = 900.0
    """Alertmanager ends an alert that it has not heard of for this long. A worker that is away
    for longer pages again when it returns."""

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

    @model_validator(mode="after")
    def _outlasts_resending(self) -> Self:
        if self.expire < 2 * self.resend:
            raise ValueError("`expire` must be at least twice `resend`, or alerts would flap")
        return self
