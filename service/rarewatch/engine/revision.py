"""Working a stream out again when late data comes, and telling people only what has changed.

The stream goes back to a checkpoint and runs forward with its records held as drafts. An alarm that
is found again keeps its id, and nobody hears of it twice. One that is gone ends as `revised`; one
that is new, or had wrongly ended, is raised. Written records are never changed.
"""

import math
from collections.abc import Callable
from copy import copy
from typing import NamedTuple

from msgspec.structs import replace

from rarewatch.engine.alarms import Alarms
from rarewatch.engine.recorder import Draft, Recorder
from rarewatch.engine.sequencer import Sequencer, edge
from rarewatch.engine.storage.parts import Alarm, Checkpoint, Model, Progress
from rarewatch.engine.storage.stream import Stream
from rarewatch.engine.timebase import Watermark


class _Published(NamedTuple):
    """Where a stream stood when people last heard of it."""

    model: Model
    progress: Progress
    checkpoint: Checkpoint
    through: float
    """The time of the last entry of the inbox that it had used."""


class Revision:
    def __init__(
        self,
        recorder: Recorder,
        watermark: Watermark,
        sequencer: Sequencer,
        alarms: Alarms,
        revive: Callable[[Stream], None],
    ) -> None:
        self._recorder, self._watermark, self._sequencer = recorder, watermark, sequencer
        self._alarms, self._revive = alarms, revive
        self.pending: dict[Stream, _Published] = {}
        """Streams that have gone back. `finish` them before anything else looks at them."""

    def go_back(self, stream: Stream, position: int) -> None:
        checkpoint = stream.checkpoints.items[position]
        used = stream.inbox.items[stream.next_entry - 1 : stream.next_entry]
        through = used[0][0] if used else -math.inf
        published = _Published(stream.model, stream.progress, checkpoint, through)
        published = self.pending.get(stream, published)
        self.pending[stream] = published._replace(checkpoint=checkpoint)
        stream.checkpoints.truncate(position + 1)
        self._restore(stream, checkpoint)

    def _restore(self, stream: Stream, checkpoint: Checkpoint) -> None:
        stream.unmount()
        if stream.defects:
            stream.defects.cut_back(stream.progress.defects - checkpoint.progress.defects)
        stream.progress = copy(checkpoint.progress)
        stream.put(model=checkpoint.model)
        stream.history.cut_back(checkpoint.progress.index)

    def finish(self) -> None:
        pending, self.pending = self.pending, {}
        for stream, published in pending.items():
            self._rework(stream, published)

    def would_alarm(self, stream: Stream) -> bool:
        """Whether the held events would page, were they let go. Nothing changes."""
        trial = stream.copy()
        trial.counted = 2**62
        with self._recorder.drafting() as drafts:
            self._revive(trial)
            self._sequencer.release(trial)
        raised = (
            d.record for d in drafts if d.record.type == "alarm" or d.record.type == "escalation"
        )
        return any(record.pages for record in raised)

    def _rework(self, stream: Stream, published: _Published) -> None:
        sequencer, before = self._sequencer, published.progress
        written = max(stream.status.written_through, before.index + 1)
        stream.note(reworks=stream.status.reworks + 1, written_through=written)
        status, since = stream.status, published.checkpoint.progress.index
        worse = published.model.latest("worse")
        # The clock may confirm a recovery that people have heard of, but the backlog may go on.
        may_end = worse is not None and (worse.resolved_index or 0) > since
        with self._recorder.drafting() as drafts:
            self._revive(stream)
            sequencer.release_due(stream, self._watermark.settled(stream), final=False)
            # What the clock had let go is applied again, but a straggler may still precede it.
            if before.reached is not None or published.through > self._watermark.settled(stream):
                sequencer.mark(stream)
            vouched = self._watermark.vouched(stream)
            sequencer.release(stream, max(published.through, edge(before)), final=False)
            if before.reached is not None:
                sequencer.advance(stream, before.reached, vouched, may_end)
        counted = {tally.name: tally for tally in status.tallies}
        tallies = tuple(counted.get(tally.name, tally) for tally in stream.status.tallies)
        stream.put(status=replace(status, tallies=tallies))
        self._tell(stream, published, drafts)

    def _tell(self, stream: Stream, published: _Published, drafts: list[Draft]) -> None:
        since, index = published.checkpoint.progress.index, stream.progress.index
        time = self._watermark.time(stream)
        alarms = list(published.model.alarms)
        old = [a for a in alarms if a.resolved_reason != "revised" and _outlives(a, since)]
        settled = {a.id for a in published.checkpoint.model.alarms if not a.open}
        found = [alarm for alarm in stream.model.alarms if alarm.id not in settled]
        twins: dict[str, Alarm] = {}
        for alarm in reversed(found):
            if twin := next((each for each in reversed(old) if overlap(alarm, each)), None):
                twins[alarm.id] = twin
                old.remove(twin)

        undone = [each for each in old if each.open]
        undone += [twins[a.id] for a in found if a.id in twins and twins[a.id].open and not a.open]
        for alarm in undone:
            self._alarms.write_end(stream, alarm, "revised", index, time)
        for alarm in old:
            if alarm.open:
                ended = {
                    "resolved_index": index,
                    "resolved_reason": "revised",
                    "resolved_time": time,
                }
                alarms[alarms.index(alarm)] = replace(alarm, **ended, split=None)
        # An incident that came and went before one that people are still being told of is no news.
        told = {a.direction for a in found if a.open and a.id in twins and twins[a.id].open}
        stale = {a.id for a in found if a.direction in told and a.id not in twins}
        drafts = [draft for draft in drafts if getattr(draft.record, "alarm", None) not in stale]
        self._write_news(stream, published, drafts, twins)

        for alarm in found:
            twin = twins.get(alarm.id)
            if twin is None and any(_opens(draft, alarm) for draft in drafts):
                alarms.append(alarm)
            elif alarm.open and (twin is None or not twin.open):
                alarms.append(self._alarms.write_again(stream, alarm, time))
            elif twin is not None:
                kept = {"id": twin.id, "opened_at": twin.opened_at}
                escalations = max(alarm.escalations, twin.escalations)
                reason = "revised" if twin in undone else twin.resolved_reason
                alarms[alarms.index(twin)] = replace(
                    alarm, **kept, escalations=escalations, resolved_reason=reason
                )
        # Open ones go last, since the newest of a direction is the one that is looked at.
        self._alarms.keep(stream, sorted(alarms, key=lambda alarm: (alarm.open, alarm.index)))

    def _write_news(
        self, stream: Stream, published: _Published, drafts: list[Draft], twins: dict[str, Alarm]
    ) -> None:
        """Write the drafts that tell of something that had not been told."""
        model, before = stream.model, published.model
        reopened = {a.id for a in model.alarms if a.open}
        escalated = {
            a.id
            for a in model.open_alarms()
            if a.id in twins and a.escalations > twins[a.id].escalations
        }
        last = {draft.record.type: draft for draft in drafts}
        known = {a.id for a in published.checkpoint.model.alarms}
        differs = (model.learned and model.learned.baseline) != (
            before.learned and before.learned.baseline
        )
        new_baseline = model.revision > before.revision or (differs and stream.level is None)
        standing = {n.message for n in model.notices} - {n.message for n in before.notices}
        reasons = {n.reason for n in before.notices if model.habits}
        for draft in drafts:
            record, time = draft
            if record.type == "baseline":
                news = new_baseline and draft is last["baseline"]
            elif record.type == "warning":
                news = record.message in standing and record.reason not in reasons
            elif record.type == "command":
                news = False
            elif (twin := twins.get(record.alarm)) is None:
                news = record.alarm not in known
                if record.type == "alarm":
                    record = record.model_copy(update={"revised": True})
            else:
                later = time is not None and time > (twin.last_signal_time or twin.time or time)
                news = twin.open and record.alarm in reopened
                if record.type == "escalation":
                    news = news and record.alarm in escalated and draft is last["escalation"]
                else:
                    news = news and record.type == "signal" and later
                record = record.model_copy(update={"alarm": twin.id})
            if news:
                self._recorder.write(stream, record, time)


def _opens(draft: Draft, alarm: Alarm) -> bool:
    return draft.record.type == "alarm" and draft.record.id == alarm.id


def _outlives(alarm: Alarm, index: int) -> bool:
    return alarm.resolved_index is None or alarm.resolved_index >= index


def overlap(one: Alarm, other: Alarm) -> bool:
    """Whether two alarms are about the same stretch of time."""
    starts = [-math.inf if a.change_time is None else a.change_time for a in (one, other)]
    ends = [math.inf if a.resolved_time is None else a.resolved_time for a in (one, other)]
    ends = [
        end if a.open or end < math.inf else a.time or end
        for a, end in zip((one, other), ends, strict=True)
    ]
    return one.direction == other.direction and (one.id == other.id or max(starts) < min(ends))
