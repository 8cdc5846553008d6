"""The one thread on which a runtime's engines are used."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar, TypeVarTuple

T = TypeVar("T")
Arguments = TypeVarTuple("Arguments")


class EngineThread:
    """Runs calls one at a time, in order, while the event loop goes on with heartbeats and probes.

    Cancelling a call that has not begun withdraws it. One that has begun runs to its end, and
    later calls wait for it, so an engine is never seen in the middle of a step.
    """

    def __init__(self, name: str = "engine") -> None:
        self._executor = ThreadPoolExecutor(max_workers=1, thread_name_prefix=name)

    async def call(self, function: Callable[[*Arguments], T], *args: *Arguments) -> T:
        return await asyncio.get_running_loop().run_in_executor(self._executor, function, *args)

    def close(self) -> None:
        """Withdraw the calls that are waiting, and let the thread end."""
        self._executor.shutdown(wait=False, cancel_futures=True)
