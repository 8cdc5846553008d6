"""The slower part of checking a configuration: designing its charts."""

from rarewatch.config import Config
from rarewatch.design.situation import supposed
from rarewatch.model.errors import ConfigError


def check_designs(config: Config) -> list[str]:
    """Raise ConfigError for a design that cannot be had. Returns the doubts about the rest."""
    doubts = [] if config.monitors else ["there are no monitors"]
    for monitor in config.monitors:
        try:
            situation = supposed(monitor)
        except ConfigError as error:
            if not monitor.baseline.size:
                raise
            doubts.append(str(error))  # the baseline that is really learned may do
            continue
        budget = (monitor.target(chart, situation.pace)[1] for chart in monitor.charts)
        findings = [finding for finding in budget if finding]
        for chart in situation.charts:
            findings += chart.findings(situation.resolution)
        doubts += [f"monitor {monitor.name!r}: {finding.message}" for finding in findings]
    return doubts
