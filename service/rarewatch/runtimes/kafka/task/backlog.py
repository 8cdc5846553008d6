"""How much of a backlog a task gathers for one step. Free of I/O.

A stream takes a run far quicker than its single events, so a step should hold many messages for
each. A worker's tasks share the memory for that, and those of a large fleet take turns with it.
"""

from collections.abc import Callable

LONG_RUN = 128
MOST_MESSAGES, MOST_BYTES = 1_000_000, 128 << 20
"""For all of a worker's tasks together."""
STEP_SECONDS = 4.0
"""A step holds up the other tasks, the API and a shutdown."""
SHORT_RUN, SHORT_STEP = 8, 150_000
"""Yet it has so many messages a stream, up to so many in all, or it would take far longer still."""

Wake = Callable[[], None]


def step_size(streams: int, per_second: float) -> int:
    """`per_second` is how fast the task's last step went."""
    timely = max(int(per_second * STEP_SECONDS), min(SHORT_RUN * streams, SHORT_STEP))
    return min(LONG_RUN * streams, timely, MOST_MESSAGES)


class Allowance:
    """Grants room for messages to the tasks, in the order in which they asked."""

    def __init__(self) -> None:
        self._claims: dict[Wake, int] = {}

    def claim(self, wake: Wake, messages: int) -> int:
        """The room that a task has; if none yet, it is woken later. Its first claim stands."""
        size, total = self._claims.setdefault(wake, messages), 0
        for task, claimed in self._claims.items():
            total += claimed
            if task == wake:
                break
        return size if total <= MOST_MESSAGES else 0

    def release(self, wake: Wake) -> None:
        if self._claims.pop(wake, None) is not None:
            for other in self._claims:
                other()
