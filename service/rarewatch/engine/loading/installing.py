"""Putting a merged stream in the live one's place, and telling people only what is news."""

from msgspec.structs import replace

from rarewatch.engine.loading.merging import Merge
from rarewatch.engine.pipeline import Pipeline
from rarewatch.engine.revision import overlap
from rarewatch.engine.storage.parts import Alarm, Model, Status, Tally
from rarewatch.engine.storage.stream import Stream
from rarewatch.model.commands import Command
from rarewatch.model.records import Record


def install(live: Pipeline, merge: Merge, command: Command) -> Stream:
    stream, old, ledger = merge.stream, live.streams.get(merge.stream.labels), live.ledger
    before = old.model if old else Model()
    for alarm in stream.model.open_alarms():
        if any(_was_seen_to(alarm, twin) for twin in before.alarms):
            merge.replay.alarms.end(stream, alarm, "operator", stream.arrival.newest)
    merge.replay.stop()
    stream.put(status=_status(stream, old, live.feed.expired))
    arrival = stream.arrival
    arrival.seen, arrival.active = ledger.now, ledger.clock
    arrival.ids_at, arrival.new_ids, arrival.old_ids = 0.0, 0, 0
    if old is not None:
        arrival.pulse = old.arrival.pulse
        live.registry.delete(old)
    stream.whole_page = 0
    live.adopt(stream, 0.0, 0.0)
    stream.touch()
    _tell(live, stream, before, {record.type: record for record in merge.records}, command)
    return stream


def _was_seen_to(alarm: Alarm, twin: Alarm) -> bool:
    """Whether an operator has resolved this incident, and it has not signalled since."""
    if twin.resolved_reason != "operator" or twin.resolved_time is None:
        return False
    return overlap(twin, alarm) and (alarm.last_signal_time or 0.0) <= twin.resolved_time


def _status(merged: Stream, old: Stream | None, generation: int) -> Status:
    """The live stream's, since nothing has been said of the history or counted in the metrics."""
    status, index = old.status if old else Status(generation), merged.progress.index
    counted = {tally.name: tally for tally in status.tallies}
    tallies = (counted.get(each.name, Tally(each.name, 0)) for each in merged.status.tallies)
    return replace(
        status,
        holes=merged.status.holes,
        tallies=tuple(replace(tally, restarted=index) for tally in tallies),
        explained=merged.status.explained,
        reworks=status.reworks + 1,
        written_through=max(status.written_through, old.progress.index + 1 if old else -1),
    )


def _tell(
    live: Pipeline, stream: Stream, before: Model, newest: dict[str, Record], command: Command
) -> None:
    """`newest` is the replay's last record of each type."""
    if "baseline" in newest:
        live.baselines.announce(stream)
    time, index = stream.arrival.newest, stream.progress.index
    found, told = list(stream.model.alarms), before.open_alarms()
    twins = {new.id: old for new in found if new.open for old in told if overlap(new, old)}
    for alarm in told:
        if alarm not in twins.values():
            ending = next((each.resolved_reason for each in found if each.id == alarm.id), None)
            live.alarms.write_end(stream, alarm, ending or "revised", index, time)
    for position, alarm in enumerate(found):
        if twin := twins.get(alarm.id):
            found[position] = replace(alarm, id=twin.id, opened_at=twin.opened_at)
            if alarm.escalations > twin.escalations and "escalation" in newest:
                own = live.recorder.envelope(stream, "escalation", index, time, command.id)["id"]
                record = newest["escalation"].model_copy(update={"id": own, "alarm": twin.id})
                live.recorder.write(stream, record, time)
        elif alarm.open:
            found[position] = live.alarms.write_again(stream, alarm, time)
    live.alarms.keep(stream, found)
