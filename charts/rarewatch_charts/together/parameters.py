"""The tuned values of a site's watch. The model of each group has those of `scan.parameters`."""

from rarewatch_charts.scan.parameters import DAY, REVIEW

SLACK = 0.4
"""Taken off every limit. Groups overlap and must pass two tests, so they use only part of their
shares of the budget."""
SHARE_SLACK = 2.0
"""The share test passes within this much of the limit. It reuses the defects of the other test, and
its control, the rest of the site, is itself noisy."""
RAREST = -1.0
"""A rare group's limit is at most this much below that of a group of average size."""
REGROUP = 1.0
"""The evidence by which another group must explain an incident better, to take it over."""
OVERLAP = 0.3
"""To take an incident over, a group must share with the incident's group this fraction of the
defects of the smaller of the two."""
LULL = DAY / 24
"""For this many seconds after a page, further defects count as the same burst: they cause no
escalation, and no second incident if one group can cover both."""
SMOOTHING = 8
"""When an incident's defects are weighted down to the usual rate, the expected counts are a moving
average over this many steps."""
AFFECTED = 0.1
"""A lasting change in one group restarts the reference of every group that has more than this
fraction of its defects in the changed one."""
LEAST_USUAL = REVIEW / 2
"""In the tests for an incident's end, the usual rate is raised to one defect in this many seconds,
or to a quarter of the incident's rate if that is less. Otherwise a type that was never seen before
would stay in alarm for years."""
BURST = 3.0
"""An ended incident of at least this many times the usual rate stays out of the references."""
SOONEST_END = 3 * DAY
"""Recovery is tested against an effect small enough to take about this long at the usual rate. A
busy site would otherwise end a mild rise in any lull, and page for it again."""
WANDER_HISTORY = 12 * REVIEW
"""The seconds of history from which the whole's wander is learned; see `wander`."""
WANDER_MEMORY = 2 * REVIEW
"""Wander adds to a window's dispersion in proportion to its span, up to this many seconds."""
MOST_WANDER = 0.5
"""The wander's standard deviation is capped at this fraction of the level. More than that was a
real change, which must not blind the site to the next one."""
LOWEST = 0.9
"""The whole's reference is at least this fraction of its median rate over `WANDER_HISTORY`. So the
end of a lull, as when idle lines start again, is no rise."""

# Bounds on work and memory.
SHARE_REFERENCE = 300
"""A group's usual share is measured over this many of its rows before a window."""
GROUP_STEPS = 4096
"""A group's series keeps this many of its steps from before the last review or open incident."""
SITE_STEPS = 32_768
"""The site keeps this many steps from before its last review."""
PAST = 64
"""How many ended incidents, and how many lasting changes, are remembered."""
SHORTLIST = 2
"""How many groups of each kind get a full change-point fit when an incident is named."""
