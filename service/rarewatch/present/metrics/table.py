"""Metric families whose series need not share label names, as those of two monitors do not."""

from collections.abc import Iterable, Mapping

from prometheus_client import Metric
from prometheus_client.samples import Sample

PREFIX = "rarewatch_"


class SampleTable:
    """Samples for one scrape. A name that ends in `_total` is a counter, any other a gauge."""

    def __init__(self, helps: Mapping[str, str]) -> None:
        self._families = {
            name: Metric(
                PREFIX + name.removesuffix("_total"),
                text,
                "counter" if name.endswith("_total") else "gauge",
            )
            for name, text in helps.items()
        }

    def add(self, name: str, labels: dict[str, str], value: float | None) -> None:
        """A value that is not known gives no sample."""
        if value is not None:
            self._families[name].samples.append(Sample(PREFIX + name, labels, float(value)))

    def collect(self) -> Iterable[Metric]:
        return self._families.values()
