"""One destination's queues in the outboxes of a worker's tasks."""

from collections.abc import Mapping, Sequence

from rarewatch.engine import Engine
from rarewatch.engine.outbox import DeliveryReceipt, Queue
from rarewatch.engine.troubles import record_refusal
from rarewatch.runtimes.contract import Runtime


class Queues:
    """Reads one destination's queues, and writes back receipts for what it was sent.

    Nothing more is offered from a task until its last receipt is committed. So a crash can repeat
    one message at most. A commit that fails repeats none: the receipt is kept here, and applied
    again to the restored state.

    Args:
        runtime: Whose engines have the outboxes.
        key: The destination's key in them.
    """

    def __init__(self, runtime: Runtime, key: str) -> None:
        self._runtime, self._key = runtime, key
        self._name = key
        self._receipts: dict[str, DeliveryReceipt] = {}
        self.settling = False
        """True while a receipt for one of this worker's tasks has yet to be committed."""

    def committed(self, engines: Sequence[Engine]) -> dict[str, Queue]:
        """The destination's committed queue in each task. Call it through `Runtime.inspect`."""
        return {e.name: e.outbox.committed.get(self._key) or Queue() for e in engines}

    async def due(self, committed: Mapping[str, Queue] | None = None) -> dict[str, Queue]:
        """By task, the queues that may be delivered now: not empty, and with no uncommitted
        receipt.

        Args:
            committed: The result of `committed`, if the caller has just read it.
        """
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

    async def settle(self, receipts: Mapping[str, DeliveryReceipt], name: str) -> None:
        """Take delivered or refused entries out of the outboxes, and have the runtime commit that.

        Args:
            receipts: By task, the entries that are done with.
            name: The destination's name, for the `message_refused` warning of a refused entry.
        """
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
