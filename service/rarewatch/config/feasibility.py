"""The slower part of checking a configuration: designing the charts that need no data."""

from rarewatch.config.root import Config
from rarewatch.errors import ConfigError
from rarewatch_charts.contract import DegenerateSampleError, DesignError, Sample


def check_designs(config: Config) -> list[str]:
    """Raise ConfigError for a design that cannot be had. Returns the doubts about the rest."""
    doubts = [] if config.monitors else ["there are no monitors"]
    for monitor in config.monitors:
        if monitor.baseline.size:
            continue
        try:
            baseline, _ = monitor.stream_baseline.learn(monitor.family, monitor.model, Sample([]))
            charts, _, findings = monitor.design(baseline, monitor.implied_pace(baseline))
        except (DesignError, DegenerateSampleError) as error:
            raise ConfigError(f"monitor {monitor.name!r}: {error}") from None
        findings += [found for chart in charts for found in chart.findings(monitor.resolution or 0)]
        doubts += [f"monitor {monitor.name!r}: {finding.message}" for finding in findings]
    return doubts
