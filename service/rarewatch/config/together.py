"""A monitor's `together`: its streams watched as one site, under one budget."""

from typing import TYPE_CHECKING, Annotated, Any

from pydantic import BeforeValidator, Field, TypeAdapter

from rarewatch.config.base import Duration, OneOrMany, Section, suggestion
from rarewatch.config.paths import FieldPath, check_labels, label_name

if TYPE_CHECKING:
    from rarewatch.config.monitor import Monitor

_YEAR = 365 * 86400.0


class Together(Section):
    """Watches the whole, each value of each label, and each stream, so that one cause pages once.
    `true` takes the defaults."""

    within: Annotated[tuple[str, ...], OneOrMany] = ()
    """Labels of `by` that are never pooled, such as a site."""
    also: Annotated[tuple[FieldPath, ...], OneOrMany] = Field((), max_length=5)
    """Further paths to group by, such as a supplier. They count as `explain` paths too."""
    new: Annotated[tuple[str, ...], OneOrMany] = ()
    """Labels of `by`, or paths of `also`, in which a value that was never seen pages when it
    recurs."""
    false_alarm_every: Annotated[Duration, Field(gt=0)] | None = None
    """One budget for all streams of a `within` value. By default the monitor's, or else a year."""

    def budget(self, monitor: "Monitor") -> float:
        return self.false_alarm_every or monitor.false_alarm_every or _YEAR

    def check(self, monitor: "Monitor") -> None:
        """Raises ValueError unless it suits its monitor."""
        source, labels, also = monitor.input, list(monitor.by), list(map(label_name, self.also))
        if source.kind in ("gaps", "measurements"):
            raise ValueError(f"`together` adds up defects, which the kind `{source.kind}` cannot")
        if source.time is None:
            raise ValueError("`together` needs `input.time`, to put all streams in one order")
        if not monitor.baseline.adaptive:
            raise ValueError("`together` needs `baseline: adaptive`")
        for name in self.within:
            if name not in labels:
                hint = suggestion(name, labels) if labels else "add it to `by`"
                raise ValueError(
                    f"`together.within` names `{name}`, which is no label of `by`; {hint}"
                )
        check_labels(dict.fromkeys(also, ""))
        for path, name in zip(self.also, also, strict=True):
            if (
                name in (*labels, *monitor.alert.labels)
                or path in monitor.by.values()
                or also.count(name) > 1
            ):
                raise ValueError(f"`together.also` names `{path}`, which is a label already")
        for name in self.new:
            if name in self.within or label_name(name) not in (*labels, *also):
                raise ValueError(
                    f"`together.new` names `{name}`; it must be in `together.also`, or a label of "
                    "`by` that is not in `within`"
                )


def _or_switch(value: Any) -> Any:
    if not isinstance(value, bool | str):
        return value
    return {} if TypeAdapter(bool).validate_python(value) else None


OrSwitch = BeforeValidator(_or_switch, json_schema_input_type=Together | bool | None)
