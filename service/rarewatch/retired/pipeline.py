"""The ways in which 0.2.0 admitted single events and runs. The engine now admits whole batches."""

from collections.abc import Iterable, Sequence
from itertools import islice
from typing import Any

from rarewatch.model.errors import Rejected
from rarewatch.model.messages import Event, Labels, Measure

_USED = 2


class AdmitsEvents:
    """A base of `Pipeline`."""

    @property
    def ledger(self: Any) -> Any:
        """Now `engine_state`."""
        return self.engine_state

    def _admit(
        self: Any,
        labels: Labels,
        times: Sequence[float] | None,
        ids: list[str | None],
        measures: list[Measure],
    ) -> int:
        streams = self.registry.lines.get(labels) if measures[0].output else None
        outcome = _USED
        for stream in streams or [self.streams.get(labels) or self.birth(labels)]:
            outcome = self.intake.admit(stream, times, ids, measures, None).get(0, _USED)
            if isinstance(outcome, Rejected):
                raise outcome
        return outcome

    def admit(self, event: Event) -> int:
        return self._admit(
            event.labels, None if event.time is None else [event.time], [event.id], [event.measure]
        )

    admit_output = admit

    def admit_run(
        self,
        labels: Labels,
        times: list[float],
        ids: list[str | None] | None,
        measures: Iterable[Measure],
    ) -> list[int] | None:
        if times != sorted(times):
            return None
        self._admit(labels, times, ids or [None] * len(times), list(islice(measures, len(times))))
        return []

    def admit_units(self, labels: Labels, times: list[float]) -> bool:
        return (
            self.admit_run(labels, times, None, [Measure(1.0, output=True)] * len(times))
            is not None
        )
