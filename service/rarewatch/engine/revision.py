"""*Reworks*: computing a stream's charts and alarms again after an edit of its book.

A rework is needed when a row is inserted, replaced or withdrawn at a time that the stream has
already observed. Doing it is called *following* the edit.

Frozen charts run again from a checkpoint, with their records held as drafts, and the `reconciler`
says which of those are news. An adaptive stream only rebuilds its history of observations (*lists*
them again), and its watch reads the changed counts. A load may reach back before every checkpoint,
and then the stream is computed from the start of its book. Written records never change.
"""

import math
from copy import copy
from dataclasses import dataclass, field

from msgspec.structs import replace

from rarewatch.engine import paging
from rarewatch.engine.adoption import Adoption
from rarewatch.engine.alarms.reconciler import Step, reconcile
from rarewatch.engine.alarms.table import ENDINGS
from rarewatch.engine.alarms.writer import Alarms
from rarewatch.engine.baselines import Baselines
from rarewatch.engine.context import EngineState
from rarewatch.engine.detect import AdaptiveDetector, Detector
from rarewatch.engine.exposure import TimeBase, Watermark
from rarewatch.engine.recorder import Draft, RecordWriter
from rarewatch.engine.sequencer import Sequencer, edge
from rarewatch.engine.storage.alarm import Alarm
from rarewatch.engine.storage.history import History
from rarewatch.engine.storage.parts import Checkpoint, Model, Progress
from rarewatch.engine.storage.stream import Stream

_AT_ONCE = 1000
"""An edit with at most this many rows after it is followed at the end of its own batch."""
_SHARE = 64
"""An edit further back waits until there is one pending edit per this many rows to replay, or until
`_PATIENCE` has passed. So many late rows share one rework."""
_PATIENCE = 60.0
"""The most seconds, on the engine's clock, that a rework is put off."""
_PATIENCE_IN_ALARM = 300.0
"""The same while a `worse` alarm is paging: people know of the rise already."""


@dataclass
class Revision:
    """Schedules and runs the reworks of one monitor's streams, and writes what they change."""

    engine_state: EngineState
    recorder: RecordWriter
    watermark: Watermark
    sequencer: Sequencer
    alarms: Alarms
    detector: Detector
    baselines: Baselines
    adoption: Adoption
    pending: dict[Stream, None] = field(default_factory=dict)
    """The streams whose books the current batch has edited."""

    def edited(self, stream: Stream, time: float, edits: int = 1) -> None:
        """Note `edits` edits of the book from `time` on, which the stream has already observed.

        The stream observes no further rows until `follow` has reworked it.
        """
        arrival = stream.arrival
        if arrival.edited_from is None:
            arrival.edited_from, arrival.edited_at, arrival.edits = time, self.engine_state.clock, 0
        arrival.edited_from, arrival.edits = min(arrival.edited_from, time), arrival.edits + edits
        stream.touch()
        self.pending[stream] = None

    def due(self, stream: Stream) -> float:
        """When, on the engine's clock, the stream's rework is due; infinite if none is pending."""
        arrival, book = stream.arrival, stream.book
        if arrival.edited_from is None:
            return math.inf
        tables = (book.rows, book.output) if stream.progress.meter else (book.rows,)
        behind = sum(table.end - table.position(arrival.edited_from) for table in tables)
        patience = _PATIENCE_IN_ALARM if paging.page_of(stream, "worse").live else _PATIENCE
        return arrival.edited_at + patience * (behind > max(_AT_ONCE, _SHARE * arrival.edits))

    def finish(self) -> None:
        """At the end of a batch, run the reworks that are due. The scheduler runs the rest."""
        pending, self.pending = self.pending, {}
        for stream in pending:
            if self.due(stream) <= self.engine_state.clock:
                self.follow(stream)

    def follow(self, stream: Stream, *, loaded: int | None = None) -> None:
        """Rework the stream now, if it has pending edits.

        Args:
            stream: The stream.
            loaded: After a load, how many rows it added. Alarms that are over are then stored
                without any record.
        """
        time, stream.arrival.edited_from = stream.arrival.edited_from, None
        self.pending.pop(stream, None)
        if time is None:
            return
        stream.touch()
        stream.capture()
        before, model, detector = copy(stream.progress), stream.model, self.detector
        if loaded is not None:
            before.through = stream.book.rows.last
        written = max(stream.status.written_through, before.index + 1)
        stream.note(reworks=stream.status.reworks + 1, written_through=written)
        origin = self._origin(stream, time, loaded)
        if origin and loaded is None and isinstance(detector, AdaptiveDetector):
            self._list_again(stream, detector, origin, before, time)
            return
        status = stream.status
        with self.recorder.drafting() as drafts:
            if origin is None:
                self._start_afresh(stream)
            elif isinstance(detector, AdaptiveDetector):
                self._list_again(stream, detector, origin, before, time)
            else:
                self._restore(stream, origin)
            self._run(stream, before, model)
            if loaded is not None:
                self.sequencer.count_reports(stream, math.inf)
        counted = {tally.name: tally for tally in status.tallies}
        tallies = [counted.get(tally.name, tally) for tally in stream.status.tallies]
        if loaded is not None:  # nothing of a file counts in the metrics
            tallies = [replace(tally, restarted=stream.progress.index) for tally in tallies]
            stream.counted = stream.progress.index
        stream.put(status=replace(status, tallies=tuple(tallies)))
        self._tell(stream, model, drafts, history=loaded is not None)

    def _origin(self, stream: Stream, time: float, loaded: int | None) -> Checkpoint | None:
        """Choose the checkpoint for a rework from `time`, and drop the later ones.

        None means that the rework begins at the start of the book.
        """
        checkpoints, anchors, progress = stream.checkpoints, stream.anchors, stream.progress
        if loaded is not None and time >= max(edge(progress), progress.through):
            return self.sequencer.checkpoint(stream)
        lost = stream.book.extent.lost
        near, far = (self.sequencer.before(log.items, time) for log in (checkpoints, anchors))
        relearns = loaded is not None and bool(stream.watching) and loaded >= lost
        if far is not None and not relearns:
            anchors.truncate(far + 1)
        else:  # keep the oldest anchor if rows are lost, unless the file has as many
            anchors.truncate(int(lost > (loaded or 0) and near is None))
        checkpoints.truncate(0 if near is None or relearns else near + 1)
        origin = next(reversed(checkpoints.items or anchors.items), None)
        if origin is None and self._only_count(stream, loaded or 0):
            origin = self.sequencer.checkpoint(stream)
        if origin and origin.progress.through > time:
            origin = replace(
                origin,
                progress=replace(
                    origin.progress, applied=stream.book.rows.position(origin.progress.through)
                ),
            )
            anchors.truncate(0)
            anchors.items.append(origin)
        return origin

    @staticmethod
    def _only_count(stream: Stream, loaded: int) -> bool:
        """Whether rows from before every checkpoint should be stored without charting them.

        With a frozen baseline, that is so if the book has lost more rows than were `loaded`, since
        it could not be learned again. With an adaptive one, it is so if the loaded rows predate the
        stream's first observation, and are at most half as many as its observations.
        """
        book, first = stream.book, stream.model.first_time
        if not stream.watching:
            return book.extent.lost > loaded
        older = 0 if first is None else book.rows.position(first, after=False) - book.rows.start
        return 0 < loaded <= min(older, stream.progress.index / 2)

    def _restore(self, stream: Stream, origin: Checkpoint) -> None:
        stream.unmount()
        stream.progress = copy(origin.progress)
        stream.put(model=origin.model)
        stream.history.cut_back(origin.progress.index)
        self.adoption.revive(stream)

    def _start_afresh(self, stream: Stream) -> None:
        book = stream.book
        stream.unmount()
        stream.progress = Progress(applied=book.rows.position(book.extent.whole_from, after=False))
        stream.history, stream.watching, stream.folded = History(), None, b""
        stream.put(model=Model())
        self.adoption.begin(stream)

    def _list_again(
        self,
        stream: Stream,
        detector: AdaptiveDetector,
        origin: Checkpoint,
        before: Progress,
        time: float,
    ) -> None:
        """Rebuild an adaptive stream's history from `origin`, and have its watch judge it."""
        index = origin.progress.index
        changed = min(time, edge(origin.progress)) if before.meter else time
        with detector.listing_again(stream, index, changed):
            stream.progress = replace(origin.progress, charts=before.charts, level=before.level)
            stream.history.cut_back(index)
            self.sequencer.obeys = False
            try:
                self._run(stream, replace(before, reached=None), stream.model)
            finally:
                self.sequencer.obeys = True
        if before.reached is not None:
            self.sequencer.advance(stream, before.reached, self.watermark.vouched(stream), False)

    def _run(self, stream: Stream, before: Progress, published: Model) -> None:
        """Observe the book again, up to where the stream was `before` the rework.

        `published` is the model from before the rework, whose alarms people know of.
        """
        sequencer, settled = self.sequencer, self.watermark.settled(stream)
        sequencer.release_due(stream, settled, final=False)
        # Rows that only the clock had released are observed again, but a late row may still precede
        # them, so leave a checkpoint first.
        if before.reached is not None or before.through > settled:
            sequencer.mark(stream)
        sequencer.release(stream, max(before.through, edge(before)), final=False)
        if before.reached is not None:
            # Elapsed time may repeat a recovery that was already announced. It may not end an alarm
            # that people know as open, since more late rows may follow.
            worse = published.latest("worse")
            may_end = worse is not None and not worse.open
            sequencer.advance(stream, before.reached, self.watermark.vouched(stream), may_end)

    def would_alarm(self, stream: Stream) -> bool:
        """Whether observing the held rows now would page. It is tried on a copy of the stream."""
        trial = stream.copy()
        trial.counted = 2**62
        with self.recorder.drafting() as drafts:
            self.adoption.revive(trial)
            self.sequencer.release(trial)
        return any(
            d.record.pages
            for d in drafts
            if d.record.type == "alarm" or d.record.type == "escalation"
        )

    # Telling people what has changed.

    def _tell(
        self, stream: Stream, published: Model, drafts: list[Draft], *, history: bool
    ) -> None:
        """Write the records that lead from the `published` model to the reworked one.

        `history` is true after a load, when incidents that are over are no news.
        """
        self._tell_of_baseline(stream, published, drafts, history)
        if self.detector.is_muted(stream):
            self.alarms.keep(stream, list(published.alarms))
            return
        # An alarm that ended during what has turned out to be an outage had no evidence of
        # recovery, so it may be reopened.
        known = [
            replace(a, doubted=True)
            if a.resolved_time and TimeBase.was_silent(stream, a.resolved_time, a.resolved_time)
            else a
            for a in published.alarms
        ]
        steps = reconcile(known, stream.model.alarms, history=history)
        # An end goes before the alarm that follows it.
        steps.sort(key=lambda step: step.action not in ("end", "revise"))
        kept = [alarm for step in steps for alarm in self._carry_out(stream, step, drafts, history)]
        # Open ones go last, since the newest of a direction is the one that is looked at.
        self.alarms.keep(
            stream, sorted(kept, key=lambda alarm: (alarm.open, alarm.time or 0.0, alarm.index))
        )

    def _carry_out(
        self, stream: Stream, step: Step, drafts: list[Draft], history: bool
    ) -> list[Alarm]:
        """Write the records of one step of the reconciler, and return the alarms to store."""
        action, old, new = step
        time, index = self.watermark.time(stream), stream.progress.index
        if new is None:
            assert old is not None
            if action == "keep":
                return [old]
            self.alarms.write_end(stream, old, "revised", index, time)
            return [
                replace(old, resolved_index=index, resolved_reason="revised", resolved_time=time)
            ]
        own = [d for d in drafts if getattr(d.record, "alarm", None) == new.id]
        if action == "list":
            return [new] * history
        if action == "raise" or old is None:
            return [*filter(None, [old]), self._raise(stream, new, [] if history or old else own)]
        if action == "reopen":
            return [self.alarms.write_found(stream, new, time, reopens=old)]
        if action == "stay_ended":
            with self.recorder.drafting():
                self.alarms.end(
                    stream,
                    new,
                    "operator" if old.resolved_reason == "operator" else "recovered",
                    old.resolved_time,
                )
        if not old.open:
            return [old]
        if action == "end":
            ending = new.resolved_reason if new.resolved_reason in ENDINGS else "revised"
            self.alarms.write_end(
                stream,
                old,
                ending or "revised",
                index,
                max(new.resolved_time or 0.0, old.time or 0.0) if time else None,
            )
        news = [
            d
            for d in own
            if d.record.type == "signal"
            and not history
            and (d.time or 0.0) > (old.last_signal_time or math.inf)
        ]
        # An escalation dated no later than the published alarm is not news.
        rises = [
            d
            for d in own
            if d.record.type == "escalation" and (d.time or math.inf) > (old.time or 0.0)
        ]
        news += rises[-1:] * (action == "escalate")
        for record, at in news if new.open else ():
            self.recorder.write(stream, record.model_copy(update={"alarm": old.id}), at)
        told = (
            (new.escalations, new.escalated_to)
            if action == "escalate"
            else (max(old.escalations, new.escalations), max(old.escalated_to, new.escalated_to))
        )
        return [
            replace(
                new, id=old.id, opened_at=old.opened_at, escalations=told[0], escalated_to=told[1]
            )
        ]

    def _raise(self, stream: Stream, alarm: Alarm, drafts: list[Draft]) -> Alarm:
        """Publish an alarm that the rework found, by writing its drafts.

        If none of them is an `alarm` record, an open alarm gets a new one, dated at the newest
        event, and an ended alarm gets none.
        """
        if not any(draft.record.type == "alarm" for draft in drafts):
            return (
                self.alarms.write_found(stream, alarm, stream.arrival.newest)
                if alarm.open
                else alarm
            )
        for record, time in drafts:
            found = (
                record.model_copy(update={"revised": True}) if record.type == "alarm" else record
            )
            self.recorder.write(stream, found, time)
        return alarm

    def _tell_of_baseline(
        self, stream: Stream, before: Model, drafts: list[Draft], history: bool
    ) -> None:
        model = stream.model
        baselines = [draft for draft in drafts if draft.record.type == "baseline"]
        differs = (model.learned and model.learned.baseline) != (
            before.learned and before.learned.baseline
        )
        if baselines and history:
            self.baselines.announce(stream)
        elif baselines and (model.revision > before.revision or (differs and stream.level is None)):
            self.recorder.write(stream, *baselines[-1])
        standing = {n.message for n in model.notices} - {n.message for n in before.notices}
        known = {n.reason for n in before.notices if stream.level}
        for record, time in () if history else drafts:
            if (
                record.type == "warning"
                and record.message in standing
                and record.reason not in known
            ):
                self.recorder.write(stream, record, time)
