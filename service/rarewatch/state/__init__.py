"""Stored state: one versioned format for Kafka, SQLite and exports.

State is a log of numbered pages. `Journal` turns an engine's changes into new pages, `Restore`
reads pages back into an engine, and `Snapshot` holds a whole state outside any engine. A page is
*live* while a restore still needs it, and *dead* after that. A *scope* is a monitor's name together
with the settings that its streams cannot outlive.
"""

from rarewatch.state.journal import Commit, Journal
from rarewatch.state.pages import FORMAT, NewerFormatError
from rarewatch.state.restore import Restore
from rarewatch.state.snapshot import Snapshot, snapshot_of

__all__ = ["FORMAT", "Commit", "Journal", "NewerFormatError", "Restore", "Snapshot", "snapshot_of"]
