"""The methods by which 0.2.0 put a file under a live stream. A load now edits the ledger."""

from typing import Any

from rarewatch.model.messages import Measure

_BY_INPUT = 1


class ReplaysHistory:
    """A base of `InputObserver`."""

    @property
    def lists_events(self) -> bool:
        """Whether its `past` has an entry for each event."""
        return False

    def past(self, stream: Any) -> list[tuple[float, Measure]]:
        """Entries, in order of time, that would give another stream the observations held."""
        history = stream.history
        return [
            (row.time, Measure(row.value, row.exposure, cause=row.cause, observed=True))
            for row, skipped in zip(history.rows(), history.skipped, strict=True)
            if row.time is not None and skipped != _BY_INPUT
        ]

    def repeat(self: Any, stream: Any, time: float | None, measure: Measure) -> None:
        """An entry of such a past that is `observed`.

        One with a `count` of 0 began where the file ended, and adds to what has been gathered.
        """
        value = measure.value + (0.0 if measure.count else stream.progress.gathered)
        stream.progress.gathered = 0.0
        self._charting.observe(stream, value, time, measure.exposure, measure.cause)

    def carry_on(self, stream: Any, other: Any) -> None:
        """After another stream's past, take over what it had of its next observation."""
        stream.seal()
        stream.progress.floor, stream.progress.anchor = other.progress.floor, other.progress.anchor
        stream.progress.gathered = other.progress.gathered
