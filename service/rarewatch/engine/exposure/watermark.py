"""A stream's current event time, and up to what time a lack of defects can be believed.

| Method     | Gives the event time up to which                                          |
| ---------- | ------------------------------------------------------------------------- |
| `time`     | the stream has come                                                       |
| `settled`  | rows can be observed, going by the newest event: its time less `lateness` |
| `horizon`  | rows can be observed, going by the clock: `time` less `lateness`          |
| `complete` | all rows should have arrived, given how late they usually come            |
| `vouched`  | the feed is known to have been alive, and `complete`                      |
"""

import math

from rarewatch.config import Monitor
from rarewatch.engine.context import EngineState, Feed
from rarewatch.engine.local_time import DAY
from rarewatch.engine.storage.stream import Stream

CLOCK_SKEW = 2.0
"""Seconds. An event dated further ahead of the wall clock is held until its time, so that it does
not make other events late."""
_ON_TRUST = 3600.0
"""Unless `silent_after` is set, a feed is assumed alive for this many seconds after a message."""
_DELAY_DAYS = 14
"""A stream's usual delay is learned from this many of its most recent days with data."""


class Watermark:
    """Tracks event time for one monitor's streams.

    A stream's time is its newest event time, plus the time that the engine has spent caught up
    since that event came. With `clock: event`, nothing is added.
    """

    def __init__(self, monitor: Monitor, ledger: EngineState, feed: Feed) -> None:
        self._engine_state, self._feed = ledger, feed
        self._lateness, self._accept_late = monitor.input.lateness, monitor.input.accept_late
        self.by_wall = monitor.input.clock == "wall"
        self._needs_pulse = monitor.baseline.adaptive
        self._on_trust = math.inf if "silent_after" in monitor.model_fields_set else _ON_TRUST

    def time(self, stream: Stream, clock: float | None = None) -> float | None:
        """The stream's time now, or at the moment `clock` on the engine's clock.

        It is None until the stream has had an event with a time.
        """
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
        """Move the stream's time forward to `time`, that of a heartbeat.

        A heartbeat over an hour old is ignored: events of its time may follow in the same backlog.
        """
        is_old = time + _ON_TRUST < self._engine_state.now < math.inf
        if self.by_wall and not is_old and (now := self.time(stream)) is not None and time > now:
            stream.arrival.arrived -= time - now

    def settled(self, stream: Stream) -> float:
        """The newest event time less `lateness`. Rows up to it need not wait for earlier ones."""
        newest = stream.arrival.newest
        if newest is None:
            return -math.inf
        if self.by_wall and newest > self._engine_state.now + CLOCK_SKEW:
            newest = self._engine_state.now + CLOCK_SKEW
        return newest - self._lateness

    def horizon(self, stream: Stream) -> float | None:
        """The stream's time less `lateness`. Unlike `settled`, it advances while no event comes.

        It is None with `clock: event`, and before the stream's first event.
        """
        time = self.time(stream) if self.by_wall else None
        return None if time is None else time - self._lateness

    def vouched(self, stream: Stream) -> float:
        """The time up to which a lack of defects is evidence of a low rate, and not of a dead feed.

        A stream is *vouched for* until twice its pulse (its longest recent wait for a heartbeat)
        after its last message. One with no heartbeats of its own goes by its feed's last message.
        The result is never later than `complete`.

        An adaptive stream needs heartbeats, its own or its feed's: with none, quiet is as likely to
        be a stopped line, and the result is minus infinity.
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
        """Record how far a new row, or with `output` a report, is behind the stream's time.

        Delays are tracked only with `accept_late`, and are capped at it.
        """
        if self._accept_late is None or (now := self.time(stream)) is None:
            return
        arrival = stream.arrival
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
        """The usual delay of the stream's rows, or with `output` of its reports, in seconds.

        Of the daily maxima, it is the second largest, or either of the last two if that is larger.
        So a station that falls behind counts at once, and a single late row is soon forgotten.
        """
        delays = [
            each for _, each in (stream.arrival.output_delays if output else stream.arrival.delays)
        ]
        return max([*sorted(delays)[-2:-1], *delays[-2:]], default=0.0)

    def complete(self, stream: Stream) -> float:
        """The stream's time less its usual delay. Good news is judged only up to here.

        It is infinite if that delay is within `lateness`. It is rounded down to steps of at most an
        eighth of the delay, so that results which depend on it seldom have to be computed again.
        """
        if not stream.arrival.delays or (delay := self.delay(stream)) <= self._lateness:
            return math.inf
        step = 2.0 ** math.floor(math.log2(delay / 8))
        return ((self.time(stream) or 0.0) - delay) // step * step
