"""How much of a backlog a task gathers for one step. Free of I/O.

A stream processes many events in one call far quicker than one by one, so a step should hold many
messages for each stream. A worker's tasks share a bounded memory for that, and take turns if it is
short.
"""

from collections.abc import Callable

LONG_RUN = 512
"""A step needs no more messages than this for each stream."""
MOST_MESSAGES, MOST_BYTES = 1_000_000, 128 << 20
"""For all of a worker's tasks together."""
STEP_SECONDS = 4.0
"""A step should take no longer, since it holds up the other tasks, the API and a shutdown."""
SHORT_RUN, SHORT_STEP = 8, 150_000
"""Even if that takes longer, a step has `SHORT_RUN` messages a stream, up to `SHORT_STEP` in all.
With fewer, the backlog would take far longer to clear.
"""

Wake = Callable[[], None]


def step_size(streams: int, per_second: float) -> int:
    """How many messages to gather for a task's next step.

    Args:
        streams: How many streams the task has.
        per_second: The messages a second that its last step processed.
    """
    timely = max(int(per_second * STEP_SECONDS), min(SHORT_RUN * streams, SHORT_STEP))
    return min(LONG_RUN * streams, timely, MOST_MESSAGES)


class Allowance:
    """Shares `MOST_MESSAGES` among a worker's tasks, first come first served."""

    def __init__(self) -> None:
        self._claims: dict[Wake, int] = {}

    def claim(self, wake: Wake, messages: int) -> int:
        """Ask for room to gather some messages.

        Args:
            wake: Identifies the task, and is called whenever room is released.
            messages: How many it wants. Until it calls `release`, its first request holds.

        Returns:
            How many it may gather; 0 if it must wait.
        """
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
