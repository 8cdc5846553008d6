"""What the configuration of every chart type has in common."""

from abc import abstractmethod
from typing import Any, Self

from pydantic import Field, model_validator

from rarewatch.config.base import Name, Section
from rarewatch_charts.adaptive import RunningLevel
from rarewatch_charts.contract import DEFAULT_ARL0, Baseline, Calibration, Chart, Family, Sides


class ChartConfig(Section):
    """One entry of a monitor's `charts`. A key that sets the limit itself replaces `arl0` and
    `calibrate`."""

    type: str
    """Which chart it is."""
    name: Name = ""
    """Names the chart in records and metrics. The default is its type."""
    arl0: float = Field(DEFAULT_ARL0, gt=1)
    """Plotted points per false alarm, both sides together."""
    calibrate: Calibration = "rate"
    """Or `mean` or `guaranteed`: how the limit allows for a learned baseline's uncertainty."""

    @model_validator(mode="before")
    @classmethod
    def _named_after_type(cls, data: Any) -> Any:
        if isinstance(data, dict) and "type" in data:
            return {"name": data["type"], **data}
        return data

    @property
    def observations_per_point(self) -> int:
        return 1

    @property
    def calibrated(self) -> bool:
        """False where the user has set the limit itself, so that `arl0` plays no part."""
        return True

    @abstractmethod
    def watches(self, family: Family) -> Sides:
        """The directions in which the chart will signal."""

    @abstractmethod
    def check(self, family: Family, model: str) -> None:
        """Raise ValueError, naming the cause, if the chart cannot watch such data. Quick."""

    @abstractmethod
    def build(self, baseline: Baseline, arl0: float) -> Chart:
        """Design the chart, at `arl0` in place of its own. May raise DesignError."""

    def mirrored(self) -> Self:
        """The settings for a chart of minus the measurements, where keys have a sign."""
        return self

    def check_adaptive(self) -> None:
        """Raise ValueError if the chart cannot run on a baseline that keeps learning."""

    def build_adaptive(self, level: RunningLevel, arl0: float, downward: bool) -> Chart | None:
        """A chart that reads the level as it goes; None to have one built on it now and then."""
        return None
