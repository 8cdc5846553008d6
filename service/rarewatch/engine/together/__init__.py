"""`together`: a monitor's streams watched as sites, so that one cause pages once.

The statistics are in `rarewatch_charts.together`. Here they get their rows from the ledger, and
their incidents become alarms. An incident's alarm lives on a *group*: a `Stream` with no rows of
its own, which is stored, paged, acknowledged and shown as any other.
"""

from rarewatch.engine.together.commands import GroupCommands
from rarewatch.engine.together.groups import Groups
from rarewatch.engine.together.sites import Sites

__all__ = ["GroupCommands", "Groups", "Sites"]
