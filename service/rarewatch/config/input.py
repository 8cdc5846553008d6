"""How a monitor reads its messages."""

import re
from typing import Annotated, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, Field, field_validator, model_validator

from rarewatch.config.base import Duration, Section, parse_duration
from rarewatch.config.paths import FieldPath
from rarewatch.config.time_formats import canonical_time_format
from rarewatch_charts.contract import Family

Kind = Literal["events", "gaps", "inspections", "units", "counts", "measurements"]
Scalar = bool | int | float | str | None

# For each kind: the keys that it needs, and those that it may have.
_KEYS: dict[Kind, tuple[set[str], set[str]]] = {
    "events": ({"time"}, {"window", "merge_within", "count"}),
    "gaps": ({"value"}, set()),
    "inspections": ({"quantity", "defects"}, {"at"}),
    "units": ({"failed"}, {"failed_when"}),
    "counts": ({"value"}, {"exposure", "period"}),
    "measurements": ({"value"}, set()),
}
_SPECIFIC = set().union(*(needed | optional for needed, optional in _KEYS.values())) - {"time"}
_PATH_KEYS: tuple[str, ...] = (
    "each",
    "time",
    "value",
    "exposure",
    "quantity",
    "defects",
    "at",
    "failed",
)
_PATH_KEYS += ("cause", "id", "count")


def _known_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (LookupError, ValueError, OSError):
        raise ValueError(f"{name!r} is no time zone; use a name such as Europe/Berlin") from None
    return name


def _period_length(period: str) -> tuple[int, float]:
    if months := re.fullmatch(r"([1-9]\d{0,2}) ?(mo|y)", period):
        return int(months[1]) * (12 if months[2] == "y" else 1), 0.0
    if re.search("mo|y", period) or (seconds := parse_duration(period)) < 0.001:
        raise ValueError(f"{period!r} is no period; write one such as 8h, 1d, 1w, 1mo, 3mo or 1y")
    return 0, seconds


class Input(Section):
    """How a monitor reads its messages."""

    kind: Kind
    """`events`, `gaps`, `inspections`, `units`, `counts` or `measurements`."""
    time: FieldPath | None = None
    """The path of the time. `events` need it."""
    time_format: Annotated[str | None, AfterValidator(canonical_time_format)] = None
    """A strptime pattern in quotes, `day_first`, `month_first`, `excel`, `decimal_year`, or the
    unit of a plain number, from `nanoseconds` to `months`. A pattern may have `%q` for the quarter,
    and `%E` for the epidemiological week."""
    timezone: Annotated[str, AfterValidator(_known_zone)] = "UTC"
    """The plant's time zone, such as `Europe/Berlin`. It applies to times without an offset, the
    calendar, windows and the times in sentences."""
    id: FieldPath | None = None
    """The path of an id, by which a message that is sent twice counts once. One without is kept."""
    on_repeat: Literal["drop", "replace"] = "drop"
    """With `replace`, a message with a known `id` corrects the earlier one. It may move it to
    another stream, and withdraws it if it fails `where`. So does a tombstone or a Debezium
    delete."""
    id_memory: int = Field(1000, ge=1, le=1_000_000)
    """How many of its latest ids a stream remembers, to detect repeats. If this key is left out, it
    also remembers the id of every row in its ledger."""
    each: FieldPath | None = None
    """For messages that hold several events: the path of their array."""
    resolution: Annotated[float, Field(ge=0)] | str | None = Field(None, union_mode="left_to_right")
    """How coarsely gaps are known: a duration, or a number in their own unit. By default the
    coarsest of day, hour, minute and second that fits all times so far."""
    lateness: Duration = 5.0
    """How long a stream holds events to put them in order."""
    accept_late: Annotated[Duration, Field(gt=0)] | None = None
    """An event dated up to this long before its stream's newest is inserted at its own time, and
    the stream is judged again. An older one is rejected."""
    merge_within: Annotated[Duration, Field(gt=0)] | None = None
    """For `events`: rows this close together are charted as one defect."""
    max_future: Duration = 900.0
    """A live event dated further ahead than this is rejected."""
    clock: Literal["wall", "event"] = "wall"
    """With `event`, only events move a stream's time on."""
    cause: FieldPath | None = None
    """For mixtures: the path of the cause."""
    causes: tuple[Scalar, Scalar] = (1, 2)
    """The values of `cause` that name a mixture's first and second component."""
    window: Annotated[Duration, Field(ge=0.001)] | None = None
    """For `events`: chart the count per window. Windows follow the local clock, and weeks begin on
    Monday. A known `rate` stays per `unit`."""
    count: FieldPath | None = None
    """For `events`: the path of how many defects the message stands for. 0 is none."""
    period: str | None = None
    """For `counts` with a `time`: how often they come, such as `8h` or `1mo`. A period with no
    message is a zero."""
    value: FieldPath | None = None
    """The path of the gap, count or measurement."""
    counter: bool = False
    """For `counts`: `value` is a running total, which may reset or wrap."""
    exposure: FieldPath | None = None
    """For `counts`: the path of how much was made or inspected."""
    quantity: FieldPath | None = None
    """With `defects`, for `inspections`: the paths of how much was inspected, and of how many were
    found."""
    defects: FieldPath | None = None
    at: FieldPath | None = None
    """The path of the defects' positions, from 0 to the quantity: an array, a number or text such
    as `12.5;30`. Without them, defects are spread evenly."""
    failed: FieldPath | None = None
    """For `units`: the path of the result."""
    failed_when: Scalar | tuple[Scalar, ...] = None
    """The value or values that mean failure. Any other passes."""
    tombstones: Literal["reject", "ignore"] = "reject"
    """With `ignore`, a null message, as Debezium sends after a delete, is filtered out."""
    missing: Literal["reject", "ignore", "zero"] = "reject"
    """What to do with an event that lacks its value. `ignore` filters it out. With `zero`, a count
    that is absent, empty or `-` is 0, and such a `failed` is a pass."""
    base64_decimals: dict[FieldPath, Annotated[int, Field(ge=-100, le=100)]] = Field({})
    """`{path: scale}` for Kafka Connect decimals that come without a schema."""

    @field_validator("resolution")
    @classmethod
    def _number_or_duration(cls, resolution: float | str | None) -> float | str | None:
        if isinstance(resolution, str):
            parse_duration(resolution)
        return resolution

    @field_validator("period")
    @classmethod
    def _whole_period(cls, period: str | None) -> str | None:
        if period is not None:
            _period_length(period)
        return period

    @model_validator(mode="after")
    def _keys_suit_the_kind(self) -> Self:
        needed, optional = _KEYS[self.kind]
        for key in sorted(needed):
            if getattr(self, key) is None:
                raise ValueError(f"kind `{self.kind}` needs `{key}`, the path to that field")
        for key in sorted(_SPECIFIC - needed - optional):
            if getattr(self, key) is not None:
                raise ValueError(f"kind `{self.kind}` takes no `{key}`")
        if self.on_repeat == "replace" and not (self.id and self.time):
            raise ValueError("`on_repeat: replace` needs `id` and `time`, to find the earlier row")
        if self.period and self.time is None:
            raise ValueError("`period` needs `time`, to tell which periods have no count")
        if self.missing == "zero" and (self.kind in ("gaps", "measurements") or not self.observed):
            raise ValueError(
                "`missing: zero` is for counts, inspections, units, and events with `count`"
            )
        return self

    @property
    def period_length(self) -> tuple[int, float]:
        """`period` as calendar months and seconds, of which one is 0; both, if there is none."""
        return _period_length(self.period) if self.period else (0, 0.0)

    @property
    def paths(self) -> dict[str, str]:
        """The paths that are set, by their keys."""
        return {key: path for key in _PATH_KEYS if (path := getattr(self, key)) is not None}

    @property
    def observed(self) -> str | None:
        """The path of what is observed, for the kinds where that is more than a time."""
        return self.value or self.defects or self.failed or self.count

    @property
    def family(self) -> Family:
        """What the charts see."""
        if self.kind == "events":
            return "counts" if self.window else "gaps"
        return "gaps" if self.kind == "inspections" else self.kind
