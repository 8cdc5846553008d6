"""What the API, the page, the report and the metrics know of a stream."""

from typing import Literal

from rarewatch.model.records import Change, Published, Suspect
from rarewatch_charts.contract import Direction, Family, Sides

Phase = Literal["learning", "monitoring", "paused"]


class ChartView(Published):
    name: str
    type: str
    sides: Sides
    pages: bool
    statistic: float | None
    """The last plotted point."""
    limits: dict[str, float | None]
    """`lower`, `center` and `upper`, or `cutoff`."""
    nearness: float
    """From 0 (at rest) to 1 (at the `worse` limit)."""
    observations_per_point: int
    arl_target: float | None
    """Null where the limit was set by hand. Every ARL is in plotted points."""
    arl_in_control: float
    arl_out_of_control: float
    design_shift: float
    arl_observed: float | None
    """Points plotted per signal so far; null before the first signal."""
    points: int
    run_length: int
    """Points plotted since the last signal."""
    signals: dict[Direction, int]
    missed: float | None = None
    """On an adaptive baseline, the chance that `design_shift` would now be learned as normal."""
    median_delay: float | None = None
    """On an adaptive baseline, the median of the points to a signal at `design_shift`."""


class Acknowledged(Published):
    by: str
    at: float | None
    """Wall-clock time."""
    note: str


class AlarmView(Published):
    id: str
    direction: Direction
    open: bool
    chart: str
    index: int
    time: float | None
    """Event time in seconds since the epoch, like every time in these views."""
    opened_at: float | None
    """Wall-clock time; null in a replay."""
    signals: int
    message: str
    change: Change
    change_time: float | None
    resolved_index: int | None
    resolved_reason: str | None
    page_id: str = ""
    """The id of its newest `alarm` or `escalation` record. Each new one pages."""
    escalations: int = 0
    level_from: int | None = None
    """The last index before the present level, if that is no longer the level of `change`."""
    suspects: list[Suspect] = []
    coinciding: list[Suspect] = []
    acknowledged: Acknowledged | None = None
    last_signal_time: float | None = None


class WarningView(Published):
    reason: str
    message: str
    index: int
    points: tuple[int, ...]
    finding: bool = False
    """It tells what an adaptive baseline has learned, and is no fault."""


class GroupView(Published):
    """With `together`: which streams a group stands for."""

    fields: dict[str, str]
    """The labels and fields that name it, without `within`. There are none for a site's whole."""
    first: dict[str, str]
    """With `within`, as they were at its page. Its metrics and its alert keep these labels."""
    subject: str
    """Such as `Solder defects on line 3`."""
    false_alarm_every: float
    """Its site's budget, in seconds."""


class StreamSummary(Published):
    monitor: str
    stream: dict[str, str]
    key: str
    """The label values joined by `/`, escaped so that no two streams collide."""
    family: Family
    unit: str
    """What a gap or a measurement is in, such as `hours` or `mm`; empty if that is not known."""
    usual: str = ""
    """The baseline in words, such as `one every 10 hours`."""
    spread: float | None = None
    """For measurements, the baseline's standard deviation."""
    headlines: dict[Direction, str] = {}
    """The size of each of `latest_alarms`, such as `Defects are about 3 times as frequent`."""
    per: str = ""
    """For counts, what `level` is per, such as `sample` or `hour`."""
    phase: Phase
    index: int
    learned: int
    baseline_size: int
    last_time: float | None
    """Of the newest event."""
    last_seen: float | None
    """The wall-clock time of the last message."""
    model: str | None
    level: float | None
    """The posterior rate, failure chance or mean."""
    level_interval: tuple[float, float] | None
    """Its 90% credible interval."""
    pace: float | None
    """Observations per second of calendar time, in control."""
    nearness: float
    active: dict[Direction, bool]
    """For `worse` and `better`: an alarm is open, or is held so that its page is not lost."""
    alarms_total: dict[Direction, int]
    latest_alarms: dict[Direction, AlarmView]
    """The newest alarm of each direction, open or not."""
    charts: list[ChartView]
    """Empty while learning."""
    warnings: list[WarningView]
    silent: bool = False
    """It had heartbeats, and has gone quiet."""
    paused_at: float | None = None
    """The wall-clock time at which it was paused."""
    signals_total: dict[str, dict[Direction, int]] = {}
    """By chart name, over the stream's whole life: a new baseline does not reset it."""
    held: int = 0
    """Events that wait for stragglers, and are not charted yet."""
    adaptive: bool = False
    """Its baseline keeps learning, and `learned` is how much it has taken in."""
    metered: bool = False
    """Its gaps or exposures are in units made, and `level` is defects per unit."""
    risks: dict[str, float] = {}
    """With `mix`, each product's chance of a defect over `level`."""
    usual_by_product: dict[str, str] = {}
    """The same in words, as `usual` is."""
    above_earlier_level: str | None = None
    """After an alarm has ended as `lasting`: both levels, until it returns or someone accepts
    it."""
    delay: float | None = None
    """With `accept_late`, the seconds by which its rows usually come late. Recovery waits so
    long."""
    group: GroupView | None = None
    """It is a group of streams, and has no observations or charts of its own."""
    site: str | None = None
    """With `together`, the key of its site's whole. A single stream that has one raises no `worse`
    alarm of its own."""


class ChartSeries(Published):
    """One chart's points, in step with `StreamDetail.indices`; null where it plotted none."""

    chart: str
    statistic: list[float | None]
    lower: list[float | None] | None = None
    upper: list[float | None] | None = None
    """Present where the limits vary with exposure."""


class ObservationLimits(Published):
    """Where 0.135% of usual observations lie beyond, on each side. They raise no alarm."""

    chart: Literal["T", "G", "C", "U", "I"]
    """The classic name of such a picture."""
    worse: Literal["lower", "upper"]
    lower: float | list[float | None] | None
    upper: float | list[float | None] | None
    """A list, in step with `StreamDetail.indices`, where it varies with exposure."""


class Mark(Published):
    """A signal. Its index is one past the last observation if it came during an unfinished gap."""

    chart: str
    index: int
    direction: Direction
    statistic: float


class Density(Published):
    levels: list[float]
    prior: list[float] | None
    posterior: list[float]


class ChangePosterior(Published):
    alarm: str
    indices: list[int]
    probabilities: list[float]


class DefectView(Published):
    time: float | None
    count: int
    fields: dict[str, str]
    """By `explain` path; empty where the message had none."""


class ParetoBar(Published):
    value: str
    before: int
    since: int


class Pareto(Published):
    """A field's defects before and since the last `worse` alarm's change; with none, all before."""

    field: str
    values: list[ParetoBar]
    """The most frequent first. The rare ones are added up at the end, as `(other)`."""


class GroupCount(Published):
    """Some of a group's defects in a period."""

    labels: dict[str, str]
    observed: int
    expected: float
    """The group's expected number, times the share that these usually have of it, allowing for
    their line's exposure."""
    key: str | None = None
    """If the labels are those of one stream."""


class SiteGrid(Published):
    """A whole site's defects in a period, by two of its labels or fields."""

    rows: str
    columns: str | None
    """Null if the site has only one."""
    cells: list[GroupCount]
    """Of the values with the largest excess. The rest are added up as `(other)`."""


class Spread(Published):
    """A group's defects since its last alarm began, or with none in the last two weeks."""

    since: float
    until: float
    observed: int
    expected: float
    dispersion: float
    """The variance of its count in such a period, over its mean."""
    streams: list[GroupCount]
    """Those with defects, the largest excess first."""
    more_streams: int
    """How many further streams with defects are left out."""
    grid: SiteGrid | None
    times: list[float]
    """Of the picture, which begins before `since` and may go on after `until`."""
    defects: list[float]
    usual: list[float]
    """Added up from `since` to each of `times`: the group's defects, and those of its usual rate.
    Both are negative before `since`."""


class GroupLink(Published):
    key: str
    message: str


class StreamDetail(StreamSummary):
    """A stream with its recent history; in a report, its whole history."""

    timezone: str
    runbook: str | None
    indices: list[int]
    times: list[float | None]
    values: list[float]
    exposures: list[float] | None
    expected: float | None
    """The mean observation in control; for counts, per unit of exposure."""
    silent: bool = False
    """Whether it, or its monitor's feed, is silent."""
    learned_from: int
    """The last index before phase I."""
    monitored_from: int | None
    """The last index of phase I."""
    observation_limits: ObservationLimits | None = None
    """Null where one of the charts plots each observation against limits of its own."""
    series: list[ChartSeries]
    marks: list[Mark]
    density: Density | None
    change_posterior: ChangePosterior | None
    """Of the newest `worse` alarm, or failing that the newest `better` one."""
    alarms: list[AlarmView]
    """Newest first."""
    skipped: list[int] = []
    """The indices that the statistics passed over: shutdowns, and the further rows of clusters."""
    rhythm: list[float] | None = None
    """The learned weight of each hour of the week, from local Monday 00:00. Their mean is 1."""
    inflation: float = 1.0
    """How many times more it varies than its model; the limits allow for that."""
    defects: list[DefectView] = []
    """With `explain`, the most recent, oldest first."""
    paretos: list[Pareto] = []
    spread_of_group: Spread | None = None
    """For a `group`, once its site has learned."""
    incidents: list[GroupLink] = []
    """With `together`, the other groups in alarm that its defects may be part of."""


class Fleet(Published):
    """Streams in alarm first, then by nearness to a limit."""

    total: int
    """How many streams and groups match the query."""
    counts: dict[str, int]
    """Of those, each is in one of `alarm` (worse), `silent`, `improved`, `calm`, `starting` (still
    learning) and `paused`. `better`, `learning` and `monitoring` count them whatever else holds."""
    streams: list[StreamSummary]
    groups: int = 0
    """How many of the `total` are groups."""


class FeedView(Published):
    """One monitor in one engine."""

    monitor: str
    streams: int
    last_seen: float | None
    """The wall-clock time of the last message on its topic, whether or not the monitor used it."""
    silent: bool
    signals: int
    """`worse` and `better` signals of all its streams."""
    expected_signals: float
    """How many the designs would give by chance in the points plotted."""
    alarms: dict[Direction, int]
    expected_alarms: float
    """The same for the charts that page: about the number of false `worse` alarms."""
    outcomes: dict[str, int] = {}
    """How many of its messages were `used`, `filtered`, `duplicate` or `rejected`."""
    warnings: list[WarningView] = []
    """Standing warnings about the whole monitor."""
    silent_streams: int = 0
    paused_streams: int = 0
    oldest_pause: float | None = None
    """The wall-clock time at which the longest pause that still lasts began."""
