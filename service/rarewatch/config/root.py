"""The whole configuration."""

from typing import Self

from pydantic import Field, model_validator

from rarewatch.config.alerting import AlertmanagerConfig, MetricsConfig
from rarewatch.config.base import Section, suggestion
from rarewatch.config.http import HttpConfig
from rarewatch.config.kafka import KafkaConfig
from rarewatch.config.monitor import Monitor
from rarewatch.config.notify import ListRule, Lists
from rarewatch.config.registry import SchemaRegistryConfig


class StateConfig(Section):
    """Where a standalone service keeps its state and records."""

    path: str = "rarewatch.db"
    """The SQLite file, on a local disk. A relative path starts at the working directory."""
    max_records: int = Field(1_000_000, ge=1)
    """Older records, and older rejects, are deleted. As many alarms are kept beside them, with
    their ends and commands, so that signals do not push incidents out of the log."""


def routes_of(monitor: Monitor) -> list[ListRule]:
    """Those of a monitor, and of all its overrides."""
    alerts = (monitor.alert, *(override.alert for override in monitor.overrides))
    return [route for alert in alerts for route in alert.routes]


class Config(Section):
    """With `kafka` the service runs on Kafka; without, standalone."""

    kafka: KafkaConfig | None = None
    schema_registry: SchemaRegistryConfig | None = None
    http: HttpConfig = HttpConfig()
    state: StateConfig = StateConfig()
    metrics: MetricsConfig = MetricsConfig()
    alertmanager: AlertmanagerConfig | None = None
    notify: Lists = {}
    """Named lists of Apprise URLs: e-mail, Teams, Slack, PagerDuty, webhooks and others. A
    monitor chooses among them with `alert.notify`. The URLs are secrets, and are never shown."""
    monitors: tuple[Monitor, ...] = ()

    @model_validator(mode="after")
    def _monitors_agree(self) -> Self:
        seen = set()
        for monitor in self.monitors:
            if monitor.name in seen:
                raise ValueError(f"two monitors are named {monitor.name!r}")
            seen.add(monitor.name)
            if unknown := [route.to for route in routes_of(monitor) if route.to not in self.notify]:
                hint = "add it under the top-level `notify`"
                if self.notify:
                    hint = suggestion(unknown[0], list(self.notify))
                raise ValueError(
                    f"monitor {monitor.name!r} notifies `{unknown[0]}`, which is no list; {hint}"
                )
            if self.kafka and monitor.topic is None:
                raise ValueError(f"monitor {monitor.name!r} needs a `topic`, as it runs on Kafka")
            if self.kafka and (own := [t for t in monitor.topics if t in self.kafka.own_topics]):
                raise ValueError(
                    f"monitor {monitor.name!r} cannot read {own[0]}, "
                    "a topic that the service itself writes"
                )
        return self
