"""Who is told of an alarm, and when, on a clock that the test moves."""

from datetime import datetime

import pytest

from rarewatch.config import Config
from rarewatch.engine.outbox import MAX_ENTRIES, Queue
from rarewatch.notify.batching import Batcher
from rarewatch.notify.failures import Failure
from rarewatch.notify.loop import Backoff
from rarewatch.notify.waiting import Timetable
from tests.service.engine.test_outbox import BURST, EVENTS, Routed, notifying
from tests.support.engine import DAY, HOUR, NOON, at
from tests.support.worker import GAPS, JUMP

MANAGER = {"to": "manager", "after": "30m", "every": "4h"}
BY_DAY = {"to": "quality", "hours": {"days": "mon-fri", "shifts": "07:00-17:00"}}
RECOVERY = [10] * 60


class Plant(Routed):
    """Each list has one destination of its own name. All that is due is delivered at once."""

    def __init__(self, *notify, monitor=GAPS, now=NOON, pager=False, **alert):
        monitor = {"silent_after": None, **monitor}
        super().__init__({**monitor, "alert": {"notify": list(notify), **alert}}, now=now)
        self.route(**{name: (name,) for name in ("quality", "manager", "line_1")})
        self.inbox, self._batchers, self._pager = [], {}, pager

    def deliver(self):
        config = Config().model_copy(update={"monitors": self.monitors})
        for key in self.routes.destinations:
            batcher = self._batchers.setdefault(key, Batcher(self._pager))
            timetable = Timetable(config, batcher.triggered)
            while (ready := timetable.ready(self.queue(key), self.now)).size:
                if not (parcel := batcher.choose({"": ready}, timetable, self.now)):
                    break
                self.inbox.append((key, round((self.now - NOON) / 60), parcel.message))
                self.engine.outbox.settle(key, batcher.note(parcel, None, self.now)[""])
        return self

    def spend(self, hours, restarting=False):
        """Let time pass in steps of ten minutes."""
        for _ in range(round(hours * 6)):
            self.wait(0).deliver().save()
            (self.restart() if restarting else self).wait(600)
        return self.deliver()

    def got(self, key):
        """Each message's kind, with its minutes since NOON."""
        return [(minute, message.kind) for own, minute, message in self.inbox if own == key]

    def message(self, key, position=-1):
        return [message for own, _, message in self.inbox if own == key][position]


@pytest.mark.parametrize("restarting", [False, True])
def test_the_manager_hears_after_the_delay_and_again_until_it_is_acknowledged(restarting):
    plant = Plant("quality", MANAGER).values(JUMP, line="A").spend(9, restarting)
    plant.command("ack", by="Ann").spend(9, restarting).command("resolve").deliver()
    assert plant.got("quality") == [(0, "alarm"), (1080, "end")]
    assert plant.got("manager") == [
        (30, "alarm"),
        (270, "reminder"),
        (510, "reminder"),
        (1080, "end"),
    ]
    assert "paged on 10 March 12:00 UTC, and nobody has" in plant.message("manager", 0).text
    assert len({message.id for key, _, message in plant.inbox if key == "manager"}) == 4


@pytest.mark.parametrize("action", ["ack", "resolve"])
def test_what_is_seen_to_in_time_never_reaches_the_manager(action):
    plant = Plant("quality", MANAGER).values(JUMP, line="A").spend(1 / 3)
    assert plant.command(action).spend(5).command("resolve").deliver().got("manager") == []


def test_the_next_alarm_has_timers_and_needs_an_acknowledgement_of_its_own():
    plant = Plant(MANAGER).values(JUMP, line="A").command("ack").spend(1).command("resolve")
    assert plant.values(JUMP, line="A").spend(1).got("manager") == [(90, "alarm")]


def test_a_reminder_has_the_current_sentence_and_an_escalation_counts_as_one():
    plant = Plant({"to": "quality", "every": "1h"}).values(JUMP, line="A").spend(0.5)
    plant.values([0.1] * 40 + [0.001] * 20, line="A").spend(1)
    kinds = plant.got("quality")
    assert (kinds[0], set(kinds[1:-1]), kinds[-1]) == (
        (0, "alarm"),
        {(30, "escalation")},
        (90, "reminder"),
    )
    current = plant.stream("A").latest_alarms["worse"].message
    assert current != plant.of("alarm")[0].message
    assert plant.message("quality").text.startswith(current)


def test_reminders_do_not_pile_up_for_a_receiver_that_is_down():
    plant = Plant({"to": "quality", "every": "1h"}).values(JUMP, line="A").deliver()
    assert plant.wait(DAY, steps=24).kinds("quality") == ["reminder"]
    assert plant.command("ack").wait(2).kinds("quality") == []


def test_a_person_on_two_lists_is_told_once_and_as_early_as_either_allows():
    plant = Plant(BY_DAY, MANAGER, now=NOON + 10 * HOUR).route(boss=("quality", "manager"))
    assert plant.values(JUMP, line="A").spend(5).got("boss") == [(630, "alarm")]


@pytest.mark.parametrize("restarting", [False, True])
def test_a_nights_messages_come_as_one_digest_in_the_morning(restarting):
    plant = (
        Plant(BY_DAY, "line_1", now=NOON + 10 * HOUR).values(JUMP, line="A").spend(2, restarting)
    )
    plant.values(JUMP, line="B").values(RECOVERY, line="A")
    plant.command("ack", stream={"line": "B"}, by="Ann").spend(8, restarting)
    assert plant.got("line_1") == [(600, "alarm"), (720, "alarm"), (720, "end")]
    assert plant.got("quality") == [(19 * 60, "digest")]
    digest = plant.message("quality")
    assert digest.title == "Digest: 2 alarms, 1 end"
    assert "Acknowledged by Ann. http://" in digest.body(10_000)
    assert plant.command("resolve").deliver().got("quality")[1:] == [(20 * 60, "end")]


def test_hours_follow_local_clocks_over_a_weekend_on_which_they_change():
    friday = datetime.fromisoformat("2026-03-27T17:00+01:00").timestamp()
    monday = datetime.fromisoformat("2026-03-30T07:00+02:00").timestamp()
    monitor = {**GAPS, "input": {**GAPS["input"], "timezone": "Europe/Berlin"}}
    plant = Plant({**BY_DAY, "every": "4h"}, monitor=monitor, now=friday).values(JUMP, line="A")
    first = (monday - NOON) / 60
    assert plant.spend(3 * 24 + 14).got("quality") == [
        (first, "alarm"),
        *((first + 60 * hours, "reminder") for hours in (4, 8, 24)),
    ]


def test_a_storm_in_the_night_waits_too_and_a_reload_can_let_it_go():
    plant = Plant(BY_DAY, now=NOON + 10 * HOUR).storm(MAX_ENTRIES + 5).spend(1)
    assert not plant.inbox
    plant.reconfigure(notifying(GAPS)).deliver()
    assert plant.message("quality").title == f"Digest: {MAX_ENTRIES + 5} alarms"


def test_each_stream_is_told_to_its_own_people_with_its_own_severity():
    overrides = [
        {"when": {"line": ["1", "2"]}, "alert": {"notify": "line_1", "severity": "warning"}},
        {"when": {"line": 2}, "alert": {"severity": "none"}},
    ]
    plant = Plant("quality", monitor={**GAPS, "overrides": overrides})
    for line in "123":
        plant.values(JUMP, line=line)
    assert [(key, m.entry.stream["line"], m.severity) for key, _, m in plant.deliver().inbox] == [
        ("quality", "3", "critical"),
        ("line_1", "1", "warning"),
    ]


@pytest.mark.parametrize("before", [{"notify": []}, {"severity": "none"}, {"directions": "better"}])
def test_an_alarm_that_begins_to_page_is_told_once_and_its_delay_starts_then(before):
    plant = Plant("quality").reconfigure(notifying({**GAPS, "alert": before}))
    plant.values(JUMP, line="A").values(JUMP + RECOVERY, line="over").spend(1)
    plant.reconfigure({**GAPS, "alert": {"notify": ["quality", MANAGER]}}).spend(1, restarting=True)
    plant.command("resolve").deliver()
    told = [(key, minute, m.kind) for key, minute, m in plant.inbox if m.entry.direction == "worse"]
    assert told == [
        ("quality", 60, "alarm"),
        ("manager", 90, "alarm"),
        ("quality", 120, "end"),
        ("manager", 120, "end"),
    ]


def test_a_new_address_on_a_list_is_told_of_what_is_open_and_nobody_twice():
    plant = Plant("quality").values(JUMP, line="A").spend(1)
    plant.route(quality=("quality",), added=("quality",), mistyped=("quality",)).wait(1)
    plant.route(quality=("quality",), added=("quality",), mended=("quality",))
    plant.engine.outbox.follow_routes()
    plant.deliver().spend(1).command("resolve").deliver()
    for key in ("quality", "added", "mended"):
        assert [kind for _, kind in plant.got(key)] == ["alarm", "end"]


@pytest.mark.parametrize("still_bad", [True, False])
def test_an_alarm_raised_during_a_pause_pages_on_resuming_if_it_is_still_open(still_bad):
    plant = Plant("quality", monitor=EVENTS, now=NOON + 0.5 * HOUR).send(*at(*BURST[:20]))
    plant.command("pause").send(*at(*BURST[20:])).spend(1, restarting=True)
    assert plant.of("alarm")
    assert not plant.inbox
    assert not plant.stream().active["worse"]
    (plant if still_bad else plant.command("resolve")).command("resume").wait(2).deliver()
    assert plant.stream().active["worse"] == still_bad
    assert [kind for _, kind in plant.got("quality")] == ["alarm"] * still_bad


def test_nobody_is_reminded_during_a_pause():
    plant = Plant(MANAGER).values(JUMP, line="A").command("pause").spend(6)
    assert plant.command("resume").wait(2).deliver().got("manager") == [(360, "alarm")]


@pytest.mark.parametrize("another_between", [False, True])
def test_a_reopened_alarm_is_active_with_no_message_and_its_next_end_is_told(another_between):
    plant = Plant("quality", hold="0s").values(JUMP + RECOVERY, line="A")
    if another_between:
        plant.values(JUMP + RECOVERY, line="A")
    alarm, end = plant.of("alarm")[0], plant.of("resolved")[0]
    before = len(plant.deliver().save().restart().inbox)
    pipeline = plant.engine.watches["solder"]
    stream = pipeline.streams["A",]
    pipeline.paging.raised(stream, alarm.model_copy(update={"id": "again"}), None)
    page = stream.status.pages["worse"]
    assert (page.id, plant.stream("A").active["worse"]) == (alarm.id, True)
    assert plant.spend(1).inbox[before:] == []
    pipeline.paging.ended(stream, end.model_copy(update={"id": "over"}), None, False)
    assert [message.id for _, _, message in plant.deliver().inbox[before:]] == ["over"]


def test_a_pagers_incident_lasts_for_the_hold_from_when_it_was_delivered():
    plant = Plant("quality", pager=True, hold="20m").values(JUMP + RECOVERY, line="A")
    assert plant.wait(HOUR).spend(1).got("quality") == [(60, "alarm"), (80, "end")]


def test_a_dead_feed_is_told_once_and_again_only_if_it_dies_again():
    plant = Plant("quality", MANAGER, monitor={**GAPS, "silent_after": "1h"}).values([10], line="A")
    plant.spend(4, restarting=True).values([10], line="A").spend(2)
    assert [(key, minute) for key, minute, _ in plant.inbox] == [("quality", 60), ("quality", 300)]
    message = plant.message("quality")
    assert (message.title, message.severity) == ("Warning: solder", "warning")


def test_a_stream_that_goes_silent_is_told_to_its_own_list():
    overrides = [{"when": {"line": "1"}, "alert": {"notify": "line_1"}}]
    monitor = {**EVENTS, "by": ["line"], "where": {"bad": True}, "silent_after": "1h"}
    plant = Plant("quality", monitor={**monitor, "overrides": overrides})
    plant.send(*at(0, line="1", bad=True)).send(*at(0, line="1", bad=False))
    for _ in range(6):
        plant.send({"t": plant.now, "line": "2", "bad": False}).spend(0.5)
    warnings = [(key, m.title) for key, _, m in plant.inbox if m.kind == "warning"]
    assert warnings == [("line_1", "Warning: solder, line 1")]


def test_a_clock_that_is_ahead_is_told_once_but_a_stray_message_is_not():
    plant = Plant("quality", monitor=EVENTS, directions=[])

    def defects(count, ahead):
        for _ in range(count):
            plant.send({"t": plant.now + ahead}).spend(1 / 6)

    defects(1, HOUR)
    assert not plant.send(b"{").spend(1).inbox
    defects(5, HOUR)
    plant.save().restart()
    defects(5, HOUR)
    assert len(plant.inbox) == 1
    assert plant.rejects[3].faults[0].reason in plant.message("quality").text
    defects(1, 0)
    plant.wait(2 * DAY)
    defects(3, HOUR)
    assert len(plant.inbox) == 2


def test_the_tasks_of_one_worker_warn_of_their_feed_only_once():
    plant = Plant("quality", monitor={**GAPS, "silent_after": "1h"}).wait(2 * HOUR)
    timetable, batcher = Timetable(Config()), Batcher(False)
    queue = Queue(entries=plant.queue("quality").entries)
    batcher.note(batcher.choose({"first": queue}, timetable, plant.now), None, plant.now)
    assert batcher.choose({"second": queue}, timetable, plant.now).message is None


@pytest.mark.parametrize(
    ("failure", "fewest", "most"),
    [
        (Failure("passing", ""), 30, 70),
        (Failure("setup", ""), 8, 14),
        (Failure("setup", "", 300), 2, 2),
    ],
)
def test_attempts_in_ten_minutes_of_failure(failure, fewest, most):
    backoff, now, attempts = Backoff(1, 120), 0.0, 0
    while now < 600:
        now, attempts = now + backoff.pause(failure, now), attempts + 1
    assert fewest <= attempts <= most
    assert backoff.pause(None, now) == 0
