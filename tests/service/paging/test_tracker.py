from rarewatch.notify import PageTracker, TaskAlarms, tracker
from rarewatch.present import views
from tests.support.worker import JUMP, Worker


class Tracked(Worker):
    def __init__(self):
        super().__init__()
        self.tracker = PageTracker()
        self.bench.values(JUMP, line="A")

    def look(self):
        """Each page as the number of its record, and whether it is up."""
        now = self.bench.now
        tasks = {e.name: TaskAlarms(e.monitors, views.alarming([e], now)) for e in self.engines}
        ids = [r.id for r in self.bench.records if r.type in ("alarm", "escalation") and r.pages]
        pages = self.tracker.update(tasks, self.config(), now)
        return [(ids.index(page.id), page.ended is None) for page in pages]


def test_an_alarm_within_the_hold_of_the_last_is_a_new_page_and_both_end_together():
    site = Tracked()
    assert site.look() == [(0, True)]
    site.bench.values([10] * 60, line="A")
    assert site.bench.of("resolved", direction="worse")
    assert site.look() == [(0, True)]
    site.bench.values(JUMP, line="A")
    assert site.look() == [(1, True), (0, True)]
    site.bench.command("resolve")
    assert site.look() == [(1, False), (0, False)]


def test_a_page_that_has_ended_does_not_return_with_the_next_alarm():
    site = Tracked()
    site.look()
    site.bench.command("resolve")
    site.look()
    site.bench.values(JUMP, line="A")
    assert site.look() == [(1, True), (0, False)]


def test_an_escalation_is_a_new_page_and_the_next_worker_keeps_the_alarms_own_up():
    site = Tracked()
    site.bench.values([0.1] * 40, line="A")
    assert site.look() == [(0, True)]
    site.bench.values([0.001] * 20, line="A")
    assert len(site.bench.of("escalation")) == 1
    assert site.look() == [(1, True), (0, True)]
    site.tracker = PageTracker()
    assert site.look() == [(1, True), (0, True)]


def test_a_stream_keeps_only_its_newest_pages(monkeypatch):
    monkeypatch.setattr(tracker, "MAX_PAGES", 2)
    site = Tracked()
    for _ in range(2):
        site.look()
        site.bench.command("resolve").values(JUMP, line="A")
    assert site.look() == [(2, True), (1, True), (0, False)]
