"""Where a replay tells what it finds."""

import math
import sys
from collections.abc import Sequence

from rarewatch.config import Monitor
from rarewatch.model.messages import Fault
from rarewatch.model.records import Record
from rarewatch.plumbing.terminal import printable

SHOWN_REJECTS = 100


class Listener:
    """Receives a replay's results as they come. This base class keeps the records, and prints the
    rest to standard error.
    """

    def __init__(self, *, all_rejects: bool = False) -> None:
        self.kept: list[Record] = []
        self._shown = math.inf if all_rejects else SHOWN_REJECTS
        self._rejects = 0
        self.worked_out: str | None = None

    def begin(self, monitors: Sequence[Monitor]) -> None:
        """Called once, with the monitors that will read the file."""

    def records(self, records: list[Record]) -> None:
        self.kept += records

    def configuration(self, text: str) -> None:
        """The YAML that was worked out, where none was given."""
        self.worked_out = text
        self.say(
            "# The configuration that was worked out; save it, adjust it, and give it with -c:"
        )
        for line in text.splitlines():
            self.say(line)

    def note(self, text: str) -> None:
        self.say(f"# note: {text}")

    def reject(self, place: str, faults: Sequence[Fault]) -> None:
        self._rejects += 1
        if self._rejects <= self._shown:
            self.say(f"# rejected {place}: {'; '.join(dict.fromkeys(f.reason for f in faults))}")
        elif self._rejects == self._shown + 1:
            self.say("# further rejected rows are counted but not shown")

    def progress(self, stage: str, done: float) -> None:
        """Called often, with the share of the stage that is done."""

    def say(self, line: str) -> None:
        """Everything but the configuration is a YAML comment, so the whole can be saved."""
        print(printable(line), file=sys.stderr)
