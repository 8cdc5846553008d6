"""Keeps an incident log up to date with a state file."""

import threading
from pathlib import Path

from rarewatch.present.incidents import IncidentLog
from rarewatch.runtimes.standalone.store import read


class RecordHistory:
    """Each call reads only the records that were committed since the last."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._lock = threading.Lock()
        self._log = IncidentLog()
        self._position = 0

    def incidents(self) -> IncidentLog:
        with self._lock, read(self._path) as contents:
            oldest_alarm, newest = contents.positions()
            self._log.add(contents.incident_records(self._position))
            self._position = newest
            self._log.drop_before(0, oldest_alarm)
            self._log.trail.drop_before(0, contents.positions("baseline")[0], ("baseline",))
        return self._log
