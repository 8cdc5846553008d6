"""What `rarewatch design` reports. Its JSON output is a list of `ChartDesign`."""

from pydantic import BaseModel, ConfigDict, Field, computed_field

NEVER = 1e9
"""Observations."""


class _Result(BaseModel):
    model_config = ConfigDict(frozen=True, ser_json_inf_nan="null")


class ChartDelay(_Result):
    """How long a chart takes to signal when a shift is there from the start."""

    shift: float
    mean: float
    """The average run length (AARL), in plotted points."""
    sd: float
    """How much it varies with the luck of a learned baseline (SDCARL)."""
    observations: float
    """`mean`, in observations."""
    median: float | None = None
    """For a CUSUM or an EWMA, the run length of a stream whose baseline is of middling luck."""
    seconds: float | None = None
    """`mean`, in plain time, where the pace of observations is known."""
    inspected: float | None = None
    """The average length of inspection (ALI), in the unit of the gaps, or in units."""
    worse: float | None = None
    """The run length of a CQC chart's lower limit alone."""
    better: float | None = None
    """The run length of a CQC chart's upper limit alone."""
    missed: float | None = None
    """On an adaptive baseline, the share of such changes that are learned as normal instead."""
    wait: float | None = None
    """The one figure for people, in observations: `observations`, or the median where that is
    `typical`. With no change it is `observations_per_false_alarm`."""
    wait_seconds: float | None = None
    wait_inspected: float | None = None
    typical: bool = False
    """`wait` is the median: on an adaptive baseline, or where a few unlucky ones swamp the mean."""

    @computed_field  # type: ignore[prop-decorator]
    @property
    def never(self) -> str | None:
        """The words that stand in place of `wait`, where a figure would mislead."""
        if (self.missed or 0.0) >= 0.5:
            return "mostly never"
        return "practically never" if (self.wait or 0.0) >= NEVER else None


class ChartDesign(_Result):
    """One chart on one stream or, with `together`, the watch of one group."""

    monitor: str
    stream: dict[str, str]
    chart: str
    type: str
    family: str
    model: str
    baseline: str
    """What the design rests on, in words."""
    learned: int | None = None
    """For an adaptive baseline, how many observations it has taken in."""
    metered: bool = False
    """Its gaps or exposures are in units made."""
    sides: str
    pages: bool
    """Whether this chart's signals page somebody."""
    unit: str = ""
    """Of gaps, where it is known."""
    limits: dict[str, float | None]
    relative_limits: bool = False
    """True where no baseline is learned yet, so that limits are in mean gaps."""
    observations_per_point: int
    observations_per_false_alarm: float
    seconds_per_false_alarm: float | None = None
    streams: int = 1
    false_alarms_per_month: float | None = None
    """Over `streams` such streams, in 30 days."""
    design_shift: float
    run_length: list[ChartDelay]
    """The in-control entry first."""
    notes: list[str] = []
    group: dict[str, str] | None = Field(None, exclude_if=lambda group: group is None)
    """For a group, which stands for those of its kind: its labels and fields, without `within`.
    Its observations are its defects, and its limit is a log likelihood ratio."""
    pooled: bool = False
    """With `together`, only the groups of its site page for a turn for the worse."""
    curve: list[ChartDelay] = []
    """Delay against shift, in order of shift. Filled for the HTML report only."""
