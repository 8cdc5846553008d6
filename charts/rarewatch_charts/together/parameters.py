"""The tuned values of a site's watch. The model of each group has those of `scan.parameters`."""

from rarewatch_charts.scan.parameters import DAY, REVIEW

SLACK = 0.4
"""Taken off every limit. Groups overlap and must pass two tests, so they use only part of their
shares of the budget."""
SHARE_SLACK = 2.0
"""The share test may fall short of the limit by so much. It has the same defects, and an uncertain
control."""
RAREST = -1.0
"""A rare group's limit is at most this much below that of a group of average size."""
REGROUP = 1.0
"""The evidence by which another group must explain an incident better, to take it over."""
OVERLAP = 0.3
"""That group and the incident must share this much of the defects of one of them."""
LULL = DAY / 24
"""What comes so soon after a page is the rest of the same burst: no escalation, and no second
cause."""
SMOOTHING = 8
"""An incident's defects are weighted down to the usual rate over so many of them."""
AFFECTED = 0.1
"""A lasting change restarts the reference of each group that has this share of its defects in
it."""
LEAST_USUAL = REVIEW / 2
"""For its end, an incident counts one defect in this time as usual. Otherwise a type that was never
seen before would stay in alarm for years."""
BURST = 3.0
"""An ended incident of so many times the usual rate stays out of the references."""
SOONEST_END = 3 * DAY
"""At the usual rate, an incident recovers in no less than this. A busy site would otherwise end a
mild rise in any lull, and page for it again."""
WANDER_HISTORY = 12 * REVIEW
WANDER_MEMORY = 2 * REVIEW
"""The whole's wander is learned from so long a time, and is taken to last this long."""
MOST_WANDER = 0.5
"""Its standard deviation is at most this share of the level. More than that was a change, which
must not blind the site to the next one."""
LOWEST = 0.9
"""The whole's usual level is at least this share of its median in that time. So the end of a lull,
as when idle lines start again, is no rise."""

# Bounds on work and memory.
SHARE_REFERENCE = 300
"""A group's usual share is that among its last so many rows before a window."""
GROUP_STEPS = 4096
"""A group's series reaches back over so many times with defects."""
SITE_STEPS = 32_768
"""The site is read back over so many times with defects."""
PAST = 64
"""So many ended incidents and lasting changes are remembered."""
SHORTLIST = 2
"""So many groups of each kind are weighed in full when an incident is named."""
