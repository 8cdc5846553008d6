"""Stored state: one versioned format for Kafka, SQLite and exports."""

from rarewatch.state.journal import Commit, Journal
from rarewatch.state.pages import FORMAT, NewerFormatError
from rarewatch.state.restore import Restore
from rarewatch.state.snapshot import Snapshot, snapshot_of

__all__ = ["FORMAT", "Commit", "Journal", "NewerFormatError", "Restore", "Snapshot", "snapshot_of"]
