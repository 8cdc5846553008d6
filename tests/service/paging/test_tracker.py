from rarewatch import views
from rarewatch.paging import PageTracker, TaskAlarms
from tests.support.worker import JUMP, Worker, escalated


class Tracked(Worker):
    def __init__(self):
        super().__init__()
        self.tracker = PageTracker()
        self.bench.values(JUMP, line="A")

    def look(self):
        """Each page as its alarm's number, its escalation, and whether it is up."""
        now = self.bench.now
        tasks = {e.name: TaskAlarms(e.monitors, views.alarming([e], now)) for e in self.engines}
        ids = [record.id for record in self.bench.of("alarm", direction="worse")]
        pages = self.tracker.update(tasks, self.config(), now)
        return [(ids.index(page.alarm_id), page.escalation, page.ended is None) for page in pages]


def test_an_alarm_within_the_hold_of_the_last_is_a_new_page_and_both_end_together():
    site = Tracked()
    assert site.look() == [(0, 0, True)]
    site.bench.values([10] * 60, line="A")
    assert site.bench.of("resolved", direction="worse")
    assert site.look() == [(0, 0, True)]
    site.bench.values(JUMP, line="A")
    assert site.look() == [(1, 0, True), (0, 0, True)]
    site.bench.command("resolve")
    assert site.look() == [(1, 0, False), (0, 0, False)]


def test_a_page_that_has_ended_does_not_return_with_the_next_alarm():
    site = Tracked()
    site.look()
    site.bench.command("resolve")
    site.look()
    site.bench.values(JUMP, line="A")
    assert site.look() == [(1, 0, True), (0, 0, False)]


def test_a_stream_keeps_its_newest_ten_pages(monkeypatch):
    site = Tracked()
    site.look()
    escalated(monkeypatch, 10)
    assert site.look() == [*((0, number, True) for number in range(10, 0, -1)), (0, 0, False)]
