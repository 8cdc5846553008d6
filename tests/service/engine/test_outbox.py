"""What goes into the outbox, and when it may come out."""

import zlib

import msgspec
import pytest

from rarewatch.engine.outbox import ALERTMANAGER, MAX_ENTRIES, DeliveryReceipt, Queue, Routes
from rarewatch.engine.storage.alarm import PagingState
from rarewatch.state import Snapshot, snapshot_of
from tests.support.engine import DAY, HOUR, NOON, Bench, at
from tests.support.worker import GAPS, JUMP

EVENTS = {"input": {"kind": "events", "time": "t", "lateness": "0s"}, "baseline": {"rate": 1}}
BURST = [*range(-20 * 3600, 1, 3600), *range(60, 900, 60)]


def notifying(monitor):
    return {**monitor, "alert": {"notify": "quality", **monitor.get("alert", {})}}


class Routed(Bench):
    """By default a monitor tells the list `quality`, with the destinations `mail` and `hook`."""

    def __init__(self, *monitors, now=NOON):
        self.route(mail=("quality",), hook=("quality",))
        monitors = map(notifying, monitors or [GAPS])
        super().__init__(*monitors, now=now, router=lambda: self.routes)

    def route(self, **destinations):
        self.routes = Routes(destinations)
        return self

    def queue(self, key="mail"):
        return self.save().engine.outbox.committed.get(key, Queue())

    def kinds(self, key="mail"):
        return [entry.kind for entry in self.queue(key).entries]

    def storm(self, lines):
        return self.send(*({"x": x, "line": f"L{n}"} for n in range(lines) for x in JUMP))


def whole(queue):
    return DeliveryReceipt(queue.turn, queue.entries, queue.folded)


def test_an_entry_is_offered_only_once_committed_and_is_lost_with_its_record():
    bench = Routed().values(JUMP, line="A")
    assert bench.engine.waiting
    bench.journal.write()
    assert not bench.engine.outbox.committed
    assert Routed().values(JUMP, line="A").restart().kinds() == []


def test_an_alarm_its_escalations_and_its_end_are_each_told_once():
    bench = Routed().values([10] * 20 + [2] * 25 + [0.02] * 25, line="A").save().restart()
    bench.command("resolve").save().restart()
    records = [r for r in bench.records if r.type in ("alarm", "escalation", "resolved")]
    assert {record.type for record in records} == {"alarm", "escalation", "resolved"}
    entries = bench.queue().entries
    assert [(e.id, e.message) for e in entries] == [(r.id, r.message) for r in records]
    assert {(e.alarm, e.stream["line"]) for e in entries} == {(records[0].id, "A")}
    assert entries[-1].escalations == len(bench.of("escalation"))


@pytest.mark.parametrize(
    "end",
    [
        lambda bench: bench.values([30] * 60, line="A"),
        lambda bench: bench.command("forget", stream={"line": "A"}),
        lambda bench: bench.command("rebaseline"),
        lambda bench: bench.reconfigure({**GAPS, "name": "other"}),
        lambda bench: bench.reconfigure({**GAPS, "alert": {"severity": "none"}}).command("resolve"),
    ],
    ids=["recovered", "forgotten", "rebaseline", "removed", "no longer paging"],
)
def test_every_end_reaches_those_who_were_told(end):
    bench = Routed().values(JUMP, line="A").save().restart()
    end(bench.reconfigure(GAPS))
    assert bench.kinds() == ["alarm", "end"]


def test_an_end_is_not_told_without_its_alarm():
    bench = Routed({**GAPS, "alert": {"notify": []}}).values(JUMP, line="A")
    bench.reconfigure(notifying(GAPS))
    assert bench.command("resolve").kinds() == []


@pytest.mark.parametrize("alert", [{"directions": "better"}, {"severity": "none"}])
def test_an_alarm_that_does_not_page_is_not_told(alert):
    bench = Routed({**GAPS, "alert": alert}).values(JUMP, line="A").command("resolve")
    assert bench.of("alarm")
    assert bench.kinds() == []


def test_an_alarm_of_old_data_is_told_only_if_it_proves_current():
    current = Routed(EVENTS, now=NOON + 2 * HOUR).send(*at(*BURST))
    assert current.of("alarm")
    assert current.kinds() == []
    assert current.restart().wait(2).kinds() == ["alarm"]
    past = Routed(EVENTS, now=NOON + 30 * DAY).send(*at(*BURST, *range(3600, 9 * 86400, 3600)))
    assert past.of("resolved")
    assert past.kinds() == []


def test_with_nothing_owed_nothing_is_stored():
    assert not Bench(GAPS).values(JUMP, line="A").save().engine.context.engine_state.outbox
    bench = Routed().values(JUMP, line="A")
    for key in ("mail", "hook"):
        assert bench.save().engine.context.engine_state.outbox
        bench.engine.outbox.settle(key, whole(bench.queue(key)))
        assert bench.engine.waiting
        assert bench.save().restart().kinds(key) == []
    assert not bench.engine.context.engine_state.outbox


def test_a_storm_is_counted_in_full_stays_small_and_hides_no_other_monitor():
    paint = {**GAPS, "name": "paint", "input": {"kind": "gaps", "value": "x"}, "where": {"p": 1}}
    bench = Routed({**GAPS, "where": {"line": {"not": ["P"]}}}, paint).values(JUMP, line="P", p=1)
    queue = bench.storm(200).save().restart().queue()
    assert (queue.size, len(queue.entries)) == (201, MAX_ENTRIES)
    assert queue.entries[0].monitor == "paint"
    assert len(bench.engine.context.engine_state.outbox) < 4000


def test_a_receipt_counts_once_and_covers_what_was_folded_on_the_way():
    bench = Routed().storm(MAX_ENTRIES + 5)
    receipt = whole(bench.queue())
    bench.command("resolve")
    for _ in range(2):
        bench.engine.outbox.settle("mail", receipt)
    assert bench.queue().folded == {("solder", "end"): 5}
    assert bench.kinds() == ["end"] * MAX_ENTRIES


def test_a_corrected_destination_inherits_and_a_removed_one_is_dropped():
    bench = Routed().values(JUMP, line="A").save()
    bench.route(mended=("quality",), hook=("quality",), other=("night",))
    bench.restart().engine.outbox.follow_routes()
    assert [bench.kinds(key) for key in ("mail", "mended", "other")] == [[], ["alarm"], []]
    assert bench.engine.outbox.dropped == 0
    bench.route()
    bench.engine.outbox.follow_routes()
    assert bench.engine.outbox.dropped == 2
    assert not bench.save().engine.context.engine_state.outbox


def test_alertmanager_is_owed_no_end():
    bench = Routed()
    bench.route(**{ALERTMANAGER: (ALERTMANAGER,)})
    assert bench.values(JUMP, line="A").command("resolve").kinds(ALERTMANAGER) == ["alarm"]


def test_what_release_0_2_stored_is_delivered_and_not_told_again():
    bench = Routed().values(JUMP, line="A").save()
    [alarm] = bench.of("alarm")
    [stream] = bench.engine.watches["solder"].streams.values()
    page = [alarm.id, True, NOON + 900, "", 0.0, ["quality"], 0]
    stream.note(pages={"worse": msgspec.convert(page, PagingState)})
    entry = [alarm.id, "alarm", alarm.id, "solder", {"line": "A"}, "worse", "high", "Old.", NOON, 0]
    queues = {"mail": [["quality"], 3, [entry], {}, None], "hook": [["quality"], 4, [], {}, None]}
    bench.engine.outbox.load(zlib.compress(msgspec.msgpack.encode(queues)))
    bench.save().restart().wait(5)
    assert [entry.message for entry in bench.queue().entries] == ["Old."]
    assert bench.kinds("hook") == []
    assert bench.command("resolve").kinds("hook") == ["end"]


def test_an_export_holds_what_waits_however_it_is_divided_and_joined():
    bench = Routed().storm(MAX_ENTRIES + 5)
    bench.engine.outbox.settle("hook", whole(bench.queue("hook")))
    before = bench.queue()
    snapshot = snapshot_of(bench.engine)
    halves = [
        snapshot.select(lambda _, labels, odd=odd: int(labels[0][1:]) % 2 == odd) for odd in (0, 1)
    ]
    bench.pages = dict(Snapshot.merge(halves).pages(1))
    bench.live = 1, len(bench.pages)
    after = bench.restart().wait(5).queue()
    assert sorted(e.id for e in after.entries) == sorted(e.id for e in before.entries)
    assert after.folded == {("solder", "alarm"): 5}
    assert bench.kinds("hook") == []
