"""A monitor: which messages, how to read them, and which charts."""

from collections.abc import Mapping
from functools import cached_property, partial
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import AfterValidator, Field, ValidationInfo, field_validator, model_validator

from rarewatch.config.alert import Alert
from rarewatch.config.base import (
    SECONDS,
    Duration,
    Name,
    OneOrMany,
    Section,
    as_list,
    parse_duration,
)
from rarewatch.config.baseline import BaselineConfig, Model, OrAdaptive
from rarewatch.config.calendar import CalendarConfig
from rarewatch.config.chart import ChartConfig
from rarewatch.config.charts import AnyChart
from rarewatch.config.input import Input
from rarewatch.config.memory_charts import CusumConfig
from rarewatch.config.overrides import Override, StreamSettings, check_overrides
from rarewatch.config.paths import FieldPath, check_labels, label_name
from rarewatch.config.target import TargetText
from rarewatch.config.time_formats import canonical_time_format
from rarewatch.config.together import OrSwitch, Together
from rarewatch.config.volume import SUFFIX, VolumeConfig
from rarewatch.config.where import Where
from rarewatch_charts.adaptive import RunningLevel
from rarewatch_charts.contract import Baseline, Chart, Direction, Family, Finding, Sides
from rarewatch_charts.mirror import Mirrored

UNIT_SECONDS = {
    "milliseconds": SECONDS["ms"],
    "seconds": SECONDS["s"],
    "minutes": SECONDS["m"],
    "hours": SECONDS["h"],
    "days": SECONDS["d"],
    "weeks": SECONDS["w"],
}
BUDGET_ARL0 = (10.0, 1e7)
"""The range to which a `false_alarm_every` budget is clamped, in plotted points."""

_SHARED_INPUT = ("timezone", "max_future", "tombstones", "base64_decimals")

S = TypeVar("S", Direction, Sides)


class Monitor(Section):
    """One entry of `monitors`."""

    name: Name
    """Letters, digits, `_`, `.` and `-`."""
    topic: str | None = Field(None, pattern=r"^[A-Za-z0-9._-]{1,249}$")
    """Required on Kafka. Standalone, it is matched against `?topic=`."""
    where: Where = {}
    """Paths, each with the value, list or condition that a message must meet."""
    by: Annotated[dict[str, FieldPath], AfterValidator(check_labels)] = {}
    """The labels that tell streams apart: a list of paths, or `{label: path}`. Labels that
    Prometheus or Rarewatch use are refused."""
    input: Input
    unit: str = Field("hours", min_length=1, max_length=40)
    """Of gaps and rates: `milliseconds` to `weeks` for `events`, and any word for other kinds."""
    calendar: CalendarConfig | None = None
    """Gaps between events count only the running time of this calendar."""
    volume: VolumeConfig | None = None
    explain: Annotated[tuple[FieldPath, ...], OneOrMany] = Field((), max_length=10)
    """Paths whose values may tell what is behind an alarm, such as a lot or a supplier."""
    model: Model | None = None
    """The distribution of the observations. By default `auto`, or with a prior or a known rate the
    plainest."""
    baseline: Annotated[BaselineConfig, OrAdaptive] = BaselineConfig()
    worse: Literal["up", "down"] = "up"
    """For measurements, `down` makes a fall the bad direction."""
    charts: tuple[AnyChart, ...] = Field((), max_length=20)
    """By default `cusum` and `cusum_better`."""
    false_alarm_every: Annotated[Duration, Field(gt=0)] | None = None
    """A budget per stream, shared equally among the charts that page, in place of their `arl0`. It
    needs `input.time`."""
    together: Annotated[Together | None, OrSwitch] = None
    subject: str | None = Field(None, min_length=1, max_length=100)
    """What sentences call the events, in the plural, such as `Paper jams`."""
    alert: Alert = Alert()
    customer_limit: TargetText | None = Field(None, alias="target")
    """The customer's limit, such as `500ppm`, `0.05%` or a number in the monitor's unit. It does
    not page."""
    overrides: tuple[Override, ...] = Field((), max_length=1000)
    keep: Annotated[Duration, Field(gt=0)] = 730 * 86400.0
    """How long single defects are kept, counted back from a stream's newest; at least for
    `accept_late`. Older ones become daily totals, which are kept for five years."""
    keyed: bool = False
    """A promise that each stream stays in one partition; with `together`, all streams of a `within`
    value. `$key` among those labels implies it."""
    backfill: bool = False
    """Added to a topic that is already being read, start from the oldest message."""
    silent_after: Annotated[Duration, Field(gt=0)] | None = 86400.0
    """Report a silent feed or stream after this long; `null` never does."""
    expire_after: Annotated[Duration, Field(gt=0)] | None = None
    """Forget a stream that has had no message for this long, unless it is paused."""
    max_streams: int = Field(100_000, ge=1)
    """Events for further streams are rejected. On a keyed topic, for each partition."""

    @model_validator(mode="before")
    @classmethod
    def _default_charts(cls, data: Any) -> Any:
        if isinstance(data, dict) and not data.get("charts"):
            mirror = {"type": "cusum", "name": "cusum_better", "direction": "better"}
            return {**data, "charts": [{"type": "cusum"}, mirror]}
        return data

    @model_validator(mode="before")
    @classmethod
    def _also_explains(cls, data: Any) -> Any:
        """The ledger keeps the `explain` fields, and groups are made from the ledger."""
        together = data.get("together") if isinstance(data, dict) else None
        also = together.get("also") if isinstance(together, dict) else getattr(together, "also", ())
        if not also:
            return data
        explain = list(as_list(data.get("explain") or []))
        return {
            **data,
            "explain": explain + [path for path in as_list(also) if path not in explain],
        }

    @field_validator("charts")
    @classmethod
    def _face_the_bad_side(cls, charts: tuple[Any, ...], info: ValidationInfo) -> tuple[Any, ...]:
        if info.data.get("worse") != "down":
            return charts
        return tuple(c.turned_over() if isinstance(c, CusumConfig) else c for c in charts)

    @field_validator("by", mode="before")
    @classmethod
    def _name_the_paths(cls, by: Any) -> Any:
        if isinstance(by, dict):
            return by
        named: dict[str, str] = {}
        for path in as_list(by):
            if not isinstance(path, str | int):
                raise ValueError("write a list of paths, or a mapping from label name to path")
            name = label_name(str(path))
            if name in named:
                raise ValueError(f"{named[name]!r} and {path!r} both give the label {name!r}")
            named[name] = str(path)
        return named

    @model_validator(mode="after")
    def _parts_agree(self) -> Self:
        source = self.input
        needs_time_unit = source.kind == "events" or isinstance(source.resolution, str)
        if needs_time_unit and self.unit not in UNIT_SECONDS:
            raise ValueError(f"`unit` must be one of {', '.join(UNIT_SECONDS)}, not {self.unit!r}")
        if self.false_alarm_every and source.time is None:
            raise ValueError("`false_alarm_every` needs `input.time`, to learn the stream's pace")
        if self.calendar and source.kind != "events":
            raise ValueError("a `calendar` applies only to the input kind `events`")
        if self.worse == "down" and source.kind != "measurements":
            raise ValueError("`worse: down` applies only to the input kind `measurements`")
        if self.explain and source.kind == "measurements":
            raise ValueError("`explain` compares defects, and `measurements` have none")
        if len(set(self.explain)) < len(self.explain):
            raise ValueError("`explain` names a path twice")
        if self.baseline.is_dated and source.time is None:
            raise ValueError("a baseline that is chosen by dates needs `input.time`")
        if self.volume:
            if source.kind != "events":
                raise ValueError("`volume` applies only to the input kind `events`")
            one_topic = self.topic and self.volume.topic in (None, self.topic)
            if one_topic and not self.tells_output_apart:
                raise ValueError(
                    "defects and output share a topic, so both the monitor and its `volume` need "
                    "a `where` that tells them apart; or give `volume` a `topic` of its own"
                )
            if unknown := self._volume_labels().keys() - self.by.keys():
                raise ValueError(f"`volume.by` has the label {min(unknown)!r}, which `by` has not")
        if shared := self.alert.labels.keys() & self.by.keys():
            raise ValueError(f"the label {min(shared)!r} is in both `by` and `alert.labels`")
        check_overrides(self)
        if self.together:
            self.together.check(self)
        return self

    @model_validator(mode="after")
    def _charts_suit_the_data(self) -> Self:
        model = self.baseline.check(self.family, self.model)
        names = [chart.name for chart in self.charts]
        for chart in self.charts:
            if names.count(chart.name) > 1:
                raise ValueError(f"two charts are named {chart.name!r}; give each its own `name`")
            try:
                chart.check(self.family, model)
                if self.baseline.adaptive:
                    chart.check_adaptive()
            except ValueError as error:
                raise ValueError(f"chart {chart.name!r}: {error}") from None
            if self.false_alarm_every and {"arl0", "alpha"} & chart.model_fields_set:
                raise ValueError(
                    f"chart {chart.name!r} sets its own false-alarm rate; "
                    "remove that or the monitor's `false_alarm_every`"
                )
        return self

    def for_stream(self, labels: tuple[str, ...]) -> "Monitor":
        """The settings that hold for the stream with these values of `by`."""
        return self._stream_settings().of(labels) if self.overrides else self

    def for_labels(self, labels: Mapping[str, str]) -> "Monitor":
        """The same for a stream or a group. An override must match all of a group's streams."""
        return self._stream_settings().matching(labels) if self.overrides else self

    def _stream_settings(self) -> StreamSettings:
        cache: StreamSettings | None = vars(self).get("_settings_cache")
        if cache is None or cache.monitor is not self:  # a copy must not use its original's
            cache = vars(self)["_settings_cache"] = StreamSettings(self)
        return cache

    @property
    def family(self) -> Family:
        return self.input.family

    @cached_property
    def label_names(self) -> tuple[str, ...]:
        return tuple(self.by)

    @cached_property
    def stream_baseline(self) -> BaselineConfig:
        """`baseline`, with a window's length as the exposure that a known rate is designed for."""
        window = None if self.volume else self.input.window
        if window and self.baseline.exposure is None and not self.baseline.size:
            exposure = window / UNIT_SECONDS[self.unit]
            return self.baseline.model_copy(update={"exposure": exposure})
        return self.baseline

    @property
    def topics(self) -> tuple[str, ...]:
        """Its own topic first."""
        return tuple(
            dict.fromkeys(filter(None, (self.topic, self.volume.topic if self.volume else None)))
        )

    def _volume_labels(self) -> dict[str, str]:
        wanted = self.volume.by if self.volume else None
        if wanted is None or isinstance(wanted, dict):
            return dict(self.by if wanted is None else wanted)
        names = {path: name for name, path in self.by.items()}
        labels = (names.get(each, label_name(each)) for each in wanted)
        return {name: self.by.get(name, name) for name in labels}

    @property
    def output(self) -> "Monitor | None":
        """How the messages of its `volume` are read, in the form of a monitor."""
        volume, own = self.volume, self.input
        if volume is None:
            return None
        time_format = volume.time_format or (None if volume.time else own.time_format)
        source = Input.model_construct(
            kind="gaps" if volume.quantity else "events",
            value=volume.quantity,
            time=volume.time or own.time,
            time_format=canonical_time_format(time_format),
            id=volume.id,
            each=volume.each,
            **{key: getattr(own, key) for key in _SHARED_INPUT},
        )
        labels = self._volume_labels()
        return Monitor.model_construct(
            name=self.name + SUFFIX,
            topic=volume.topic or self.topic,
            where=volume.where,
            by={name: labels[name] for name in self.by if name in labels},
            input=source,
            volume=volume,
        )

    @property
    def tells_output_apart(self) -> bool:
        """Whether its defects and its output can come mixed."""
        return bool(self.where and self.volume and self.volume.where)

    @property
    def is_output(self) -> bool:
        return self.name.endswith(SUFFIX)

    @property
    def sources(self) -> tuple["Monitor", ...]:
        """Itself, and its `output` if it has a `volume`."""
        output = None if self.is_output else self.output
        return (self, output) if output else (self,)

    @property
    def on_time(self) -> "Monitor":
        """Itself without its `volume`, for a stream that has not moved onto that yet."""
        if self.volume is None:
            return self
        fields = {name: getattr(self, name) for name in self.model_fields_set - {"volume"}}
        return Monitor.model_construct(**fields)

    @property
    def is_keyed(self) -> bool:
        """Whether each stream stays in one partition; with `together`, each site."""
        labels = self.together.within if self.together else self.by
        if self.together and not labels:
            return False
        return self.keyed or any(self.by[name] == "$key" for name in labels)

    @property
    def gap_unit(self) -> str:
        """What a gap is measured in; empty where nobody said."""
        if self.input.kind == "units" or (self.volume and self.family == "gaps"):
            return "units"
        stated = self.input.kind == "events" or "unit" in self.model_fields_set
        return self.unit if stated and self.family == "gaps" else ""

    @property
    def resolution(self) -> float | None:
        """The stated resolution, in the unit of the gaps."""
        stated = self.input.resolution
        return (
            parse_duration(stated) / UNIT_SECONDS[self.unit] if isinstance(stated, str) else stated
        )

    def oriented(self, side: S) -> S:
        """Turn a shift's direction, where upward is `worse`, into this monitor's, or back."""
        if self.worse == "up" or side == "both":
            return side
        return "better" if side == "worse" else "worse"

    def _facing(self, chart: ChartConfig) -> ChartConfig:
        return chart.mirrored() if self.worse == "down" else chart

    def watches(self, chart: ChartConfig) -> Sides:
        """The directions in which a chart will signal."""
        return self._facing(chart).watches(self.family)

    def pages(self, chart: ChartConfig | Chart | Sides) -> bool:
        """Whether a chart can page, or one that watches shifts of these `oriented` sides."""
        if isinstance(chart, Chart):
            return chart.sides in self._paging_sides
        sides = self.oriented(chart) if isinstance(chart, str) else self.watches(chart)
        return sides in self._paging_sides

    @cached_property
    def _paging_sides(self) -> set[str]:
        ways = {way for way in ("worse", "better") if self.alert.pages(way)}
        return {*ways, "both"} if ways else set()

    @cached_property
    def _paging_charts(self) -> int:
        return max(1, sum(map(self.pages, self.charts)))

    def implied_pace(self, baseline: Baseline) -> float | None:
        """Observations per second, where that follows from the configuration and the baseline."""
        if self.input.kind != "events" or self.calendar or (self.volume and not self.input.window):
            return None
        if self.input.window:
            return 1 / self.input.window
        return 1 / (baseline.expected * UNIT_SECONDS[self.unit])

    def target(self, chart: ChartConfig, pace: float | None) -> tuple[float, Finding | None]:
        """A chart's arl0, and a finding if the budget had to be clamped.

        `pace` is in observations per second. Until it is known a budget cannot be applied.
        """
        if not (self.false_alarm_every and pace and chart.calibrated):
            return chart.arl0, None
        wanted = self.false_alarm_every * pace * self._paging_charts / chart.observations_per_point
        clamped = min(max(wanted, BUDGET_ARL0[0]), BUDGET_ARL0[1])
        if clamped == wanted:
            return float(f"{wanted:.3g}"), None
        message = (
            f"At this stream's pace, false_alarm_every means one false alarm in {wanted:.3g} "
            f"points of chart {chart.name}; it uses {clamped:g}."
        )
        return clamped, Finding("budget_clamped", message)

    def design(
        self, baseline: Baseline, pace: float | None = None, level: RunningLevel | None = None
    ) -> tuple[list[Chart], list[Finding]]:
        """Build the charts. Also returns any doubt about the budget.

        For an adaptive baseline, `level` is what keeps learning, and `baseline` a snapshot of it.
        """
        targets = [self.target(chart, pace) for chart in self.charts]
        pairs = zip(self.charts, targets, strict=True)
        charts = [self._build(config, baseline, arl0, level) for config, (arl0, _) in pairs]
        return charts, [doubt for _, doubt in targets if doubt]

    def _build(
        self, config: ChartConfig, baseline: Baseline, arl0: float, level: RunningLevel | None
    ) -> Chart:
        """Here, and nowhere else, charts are turned so that their `worse` is this monitor's."""
        config, downward = self._facing(config), self.worse == "down"
        if level is not None and (chart := config.build_adaptive(level, arl0, downward)):
            return chart
        build = partial(config.build, arl0=arl0)
        return Mirrored(baseline, build) if downward else build(baseline)
