"""What time it is for a stream, and how far a lack of defects can be believed."""

import math

from rarewatch.config import Monitor
from rarewatch.engine.context import EngineState, Feed
from rarewatch.engine.local_time import DAY
from rarewatch.engine.storage.stream import Stream

CLOCK_SKEW = 2.0
"""An event dated further ahead waits for its time, so that it makes no other event late."""
_ON_TRUST = 3600.0
"""Unless `silent_after` says what is normal, a feed is taken to be alive for this long unheard."""
_DELAY_DAYS = 14
"""A stream's usual delay is learned from so many days with data."""


class Watermark:
    """A stream's time is its newest event time, plus the time spent caught up since that came."""

    def __init__(self, monitor: Monitor, ledger: EngineState, feed: Feed) -> None:
        self._engine_state, self._feed = ledger, feed
        self._lateness, self._accept_late = monitor.input.lateness, monitor.input.accept_late
        self.by_wall = monitor.input.clock == "wall"
        self._needs_pulse = monitor.baseline.adaptive
        self._on_trust = math.inf if "silent_after" in monitor.model_fields_set else _ON_TRUST

    def time(self, stream: Stream, clock: float | None = None) -> float | None:
        """Now, or at a moment on the engine's clock."""
        arrival, engine_state = stream.arrival, self._engine_state
        if arrival.newest is None or not self.by_wall:
            return arrival.newest
        since = 0.0 if clock is None else engine_state.clock - clock
        return (
            min(
                arrival.newest + engine_state.clock - arrival.arrived, engine_state.now + CLOCK_SKEW
            )
            - since
        )

    def advance(self, stream: Stream, time: float) -> None:
        """A heartbeat says that the stream's time is at least this.

        An old one does not: the events of its time may still be on their way, in the same backlog.
        """
        is_old = time + _ON_TRUST < self._engine_state.now < math.inf
        if self.by_wall and not is_old and (now := self.time(stream)) is not None and time > now:
            stream.arrival.arrived -= time - now

    def settled(self, stream: Stream) -> float:
        """Events up to here need wait for no straggler, going by event times alone."""
        newest = stream.arrival.newest
        if newest is None:
            return -math.inf
        if self.by_wall and newest > self._engine_state.now + CLOCK_SKEW:
            newest = self._engine_state.now + CLOCK_SKEW
        return newest - self._lateness

    def horizon(self, stream: Stream) -> float | None:
        """The same, going by the clock too; None where there is no clock to go by."""
        time = self.time(stream) if self.by_wall else None
        return None if time is None else time - self._lateness

    def vouched(self, stream: Stream) -> float:
        """Up to what time the stream is known to have been alive, so that quiet is good news.

        An adaptive stream asks for heartbeats: with none, quiet is as likely a stopped line.
        """
        arrival, feed = stream.arrival, self._feed
        if arrival.pulse is not None:
            clock = (arrival.active or 0.0) + 2 * arrival.pulse
        elif feed.pulse is not None:
            clock = feed.heard + max(2 * feed.pulse, 0.0 if self._needs_pulse else self._on_trust)
        elif self._needs_pulse:
            return -math.inf
        else:
            clock = feed.heard + self._on_trust
        time = self.time(stream, clock)
        return -math.inf if time is None else min(time, self.complete(stream))

    def note_delay(self, stream: Stream, time: float, *, output: bool = False) -> None:
        """A row or a report of this time has arrived. It may be behind the stream's own time."""
        now, arrival = self.time(stream), stream.arrival
        if self._accept_late is None or now is None:
            return
        old = arrival.output_delays if output else arrival.delays
        day, behind = int(now // DAY), min(now - time, self._accept_late)
        if behind > max(self._lateness, CLOCK_SKEW) or (old and old[-1][0] < day):
            longest = dict(old)
            longest[day] = max(longest.get(day, 0.0), behind)
            new = tuple(sorted(longest.items())[-_DELAY_DAYS:])
            new = new if any(each > self._lateness for _, each in new) else ()
            arrival.delays, arrival.output_delays = (
                (arrival.delays, new) if output else (new, arrival.output_delays)
            )

    @staticmethod
    def delay(stream: Stream, *, output: bool = False) -> float:
        """How far behind the stream's time its rows, or its reports of output, usually come.

        It is the second longest of recent days, or that of the last two days if it is longer. So a
        station that falls behind counts at once, and one straggler is soon forgotten.
        """
        delays = [
            each for _, each in (stream.arrival.output_delays if output else stream.arrival.delays)
        ]
        return max([*sorted(delays)[-2:-1], *delays[-2:]], default=0.0)

    def complete(self, stream: Stream) -> float:
        """Up to what time its rows can be taken for complete. Good news is judged only up to here.

        It moves in steps of an eighth of the delay, so that what rests on it is seldom worked out
        anew.
        """
        if not stream.arrival.delays or (delay := self.delay(stream)) <= self._lateness:
            return math.inf
        step = 2.0 ** math.floor(math.log2(delay / 8))
        return ((self.time(stream) or 0.0) - delay) // step * step
