"""A monitor's `overrides`: other alert settings, target or budget for some of its streams."""

import math
import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import Field, model_validator

from rarewatch.config.alert import Alert
from rarewatch.config.base import Duration, Section, suggestion
from rarewatch.config.input import Scalar
from rarewatch.config.target import TargetText
from rarewatch.config.where import Condition, Wanted, Where

if TYPE_CHECKING:
    from rarewatch.config.monitor import Monitor

_CACHED_STREAMS = 200_000


class Override(Section):
    """Other settings for the streams whose labels match. Where several entries match a stream,
    the later one wins, key by key."""

    when: Where = Field(min_length=1)
    """Labels of `by`, each with a value, a list or a condition, as in `where`."""
    alert: Alert = Alert()
    """Only the keys that are written here change. A list or a mapping is replaced whole."""
    customer_limit: TargetText | None = Field(None, alias="target")
    """In place of the monitor's."""
    false_alarm_every: Annotated[Duration, Field(gt=0)] | None = None
    """In place of the monitor's."""

    @model_validator(mode="after")
    def _changes_something(self) -> Self:
        if not any(self.stated_keys):
            raise ValueError("an override needs `alert`, `target` or `false_alarm_every`")
        return self

    def __eq__(self, other: object) -> bool:
        """A key that is written with its default value still overrides, so a reload must see it."""
        same_keys = isinstance(other, Override) and self.stated_keys == other.stated_keys
        return same_keys and super().__eq__(other)

    @property
    def stated_keys(self) -> tuple[set[str], set[str]]:
        """The keys that it changes: those of the monitor, and those of its `alert`."""
        return self.model_fields_set - {"when", "alert"}, self.alert.model_fields_set

    def matches(self, labels: Mapping[str, str]) -> bool:
        return all(
            name in labels and _meets(labels[name], wanted) for name, wanted in self.when.items()
        )

    def applied_to(self, monitor: "Monitor") -> "Monitor":
        """The monitor with this entry's settings, and with no overrides of its own."""
        own, of_alert = self.stated_keys
        alert = monitor.alert.model_copy(update={key: getattr(self.alert, key) for key in of_alert})
        # Built anew, since a copy would keep the monitor's cached properties.
        fields: dict[str, Any] = {key: getattr(monitor, key) for key in type(monitor).model_fields}
        fields |= {key: getattr(self, key) for key in own} | {"alert": alert, "overrides": ()}
        stated = monitor.model_fields_set - {"overrides"} | own | {"alert"}
        return type(monitor).model_construct(stated, **fields)


class StreamSettings:
    """Gives each stream of a monitor its settings. Streams that match alike share one object."""

    def __init__(self, monitor: "Monitor") -> None:
        self.monitor = monitor
        self._by_labels: dict[tuple[str, ...], Monitor] = {}
        self._by_matches: dict[tuple[bool, ...], Monitor] = {}

    def of(self, labels: tuple[str, ...]) -> "Monitor":
        if (found := self._by_labels.get(labels)) is None:
            if len(self._by_labels) >= _CACHED_STREAMS:
                self._by_labels = {}
            named = dict(zip(self.monitor.by, labels, strict=False))
            found = self._by_labels[labels] = self.matching(named)
        return found

    def matching(self, named: Mapping[str, str]) -> "Monitor":
        settings, overrides = self.monitor, self.monitor.overrides
        matches = tuple(override.matches(named) for override in overrides)
        if matches not in self._by_matches:
            for override in overrides:
                if override.matches(named):
                    settings = override.applied_to(settings)
            self._by_matches[matches] = settings
        return self._by_matches[matches]


def check_overrides(monitor: "Monitor") -> None:
    """Raises ValueError for an entry that can match nothing, or does not suit the monitor."""
    for position, override in enumerate(monitor.overrides):
        if problem := _problem(override, monitor):
            raise ValueError(f"`overrides[{position}]`: {problem}")


def _problem(override: Override, monitor: "Monitor") -> str | None:
    if unknown := override.when.keys() - monitor.by.keys():
        hint = suggestion(min(unknown), list(monitor.by)) if monitor.by else "add it to `by`"
        return f"`when` names `{min(unknown)}`, which is no label of `by`; {hint}"
    if shared := override.alert.labels.keys() & monitor.by.keys():
        return f"the label {min(shared)!r} is in both `by` and `alert.labels`"
    if override.false_alarm_every:
        if monitor.input.time is None:
            return "`false_alarm_every` needs `input.time`, to learn the stream's pace"
        for chart in monitor.charts:
            if {"arl0", "alpha"} & chart.model_fields_set:
                return (
                    f"chart {chart.name!r} sets its own false-alarm rate; "
                    "remove that or this `false_alarm_every`"
                )
    return None


def _meets(label: str | None, wanted: Wanted) -> bool:
    listed = wanted.excluded if isinstance(wanted, Condition) else wanted
    is_listed = _as_label(label) in map(_as_label, listed)
    if not isinstance(wanted, Condition):
        return is_listed
    if wanted.above is None and wanted.below is None:
        return not is_listed
    try:
        number = float(label or "")
    except ValueError:
        return False
    low = -math.inf if wanted.above is None else wanted.above
    high = math.inf if wanted.below is None else wanted.below
    return low < number < high and not is_listed


def _as_label(value: Scalar) -> str | None:
    """Labels are text, in which the number 3.0 is written `3`, and a boolean in lower case."""
    if value is None:
        return None
    text = str(value)
    return (
        text.lower() if text.lower() in ("true", "false") else re.sub(r"^(-?\d+)\.0+$", r"\1", text)
    )
