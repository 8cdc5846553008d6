"""One destination's queues in the outboxes of a worker's tasks."""

from collections.abc import Mapping, Sequence

from rarewatch.engine import Engine
from rarewatch.engine.outbox import Queue, Receipt
from rarewatch.engine.troubles import record_refusal
from rarewatch.runtimes.contract import Runtime


class Queues:
    """A task's queue is withheld until its last receipt is committed.

    So a crash can repeat one message at most, and a commit that fails repeats none: the receipt is
    kept here, and applied again to the restored state.
    """

    def __init__(self, runtime: Runtime, key: str) -> None:
        self._runtime, self._key = runtime, key
        self._name = key
        self._receipts: dict[str, Receipt] = {}
        self.settling = False
        """A receipt for a task that is here has yet to be committed."""

    def committed(self, engines: Sequence[Engine]) -> dict[str, Queue]:
        """By task. Call it from `Runtime.inspect`, and pass the result to `due`."""
        return {e.name: e.outbox.committed.get(self._key) or Queue() for e in engines}

    async def due(self, committed: Mapping[str, Queue] | None = None) -> dict[str, Queue]:
        """What may be delivered now, by task."""
        if committed is None:
            committed = await self._runtime.inspect(self.committed)
        for task in self._receipts.keys() & committed.keys():
            if committed[task].turn != self._receipts[task].turn or not committed[task].size:
                del self._receipts[task]
        self.settling = not self._receipts.keys().isdisjoint(committed)
        if self.settling:
            await self.settle({}, self._name)
        return {
            t: queue for t, queue in committed.items() if queue.size and t not in self._receipts
        }

    async def settle(self, receipts: Mapping[str, Receipt], name: str) -> None:
        """`name` is what the record of a refused entry calls the destination."""
        self._name = name
        self._receipts.update(receipts)
        self.settling, pending = True, dict(self._receipts)

        def apply(engines: Sequence[Engine]) -> None:
            for engine in engines:
                receipt = pending.get(engine.name)
                if receipt and engine.outbox.settle(self._key, receipt):
                    for entry in receipt.entries:
                        if reason := receipt.refused.get(entry.id):
                            record_refusal(engine.context, name, entry, reason)

        await self._runtime.inspect(apply)
        self._runtime.wake()
