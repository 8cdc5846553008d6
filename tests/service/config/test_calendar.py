import random
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from rarewatch.model.errors import ConfigError
from tests.support.reading import monitors

BERLIN = ZoneInfo("Europe/Berlin")


def running(calendar):
    (monitor,) = monitors(f"input: {{kind: events, time: t}}, calendar: {{{calendar}}}")
    return monitor.calendar.running("Europe/Berlin")


def at(text):
    return datetime.fromisoformat(text).replace(tzinfo=BERLIN).timestamp()


@pytest.mark.parametrize(
    ("calendar", "start", "end", "hours"),
    [
        ("days: mon-fri", "2026-03-06 12:00", "2026-03-09 12:00", 24),
        ("days: sun-thu, shifts: 8-16", "2026-03-06", "2026-03-09", 8),
        ("days: fri, shifts: 22:00-06:00", "2026-03-06", "2026-03-09", 8),
        ("shifts: 22:00-06:00", "2026-03-28 12:00", "2026-03-29 12:00", 7),
        ("shifts: 22:00-06:00", "2026-10-24 12:00", "2026-10-25 12:00", 9),
        ("shifts: [06:00-14:00, 13:00-15:00]", "2026-03-06", "2026-03-07", 9),
        ("days: fri, shifts: [8-16, {days: sat, hours: 8-10}]", "2026-03-06", "2026-03-09", 10),
        ("holidays: [2026-12-24..2026-12-26, 2027-01-01]", "2026-12-23", "2027-01-02", 6 * 24),
        ("days: weekdays, extra_days: 2026-03-07", "2026-03-07", "2026-03-09", 24),
        ("days: [mon], shifts: 8-9", "2001-01-01", "2029-01-01", 28 * 365.25 / 7),
        ("days: all", "2026-03-09", "2026-03-06", 0),
    ],
)
def test_running_hours(calendar, start, end, hours):
    assert running(calendar).between(at(start), at(end)) == hours * 3600


def test_against_counting_the_hours():
    clock, chance = running("days: mon-fri, shifts: 20:00-05:00"), random.Random(1)
    for _ in range(10):
        start = at("2026-01-01") + 3600 * chance.randrange(9000)
        hours = [start + 3600 * hour for hour in range(chance.randrange(5000))]
        begun = [datetime.fromtimestamp(t, BERLIN) - timedelta(hours=20) for t in hours]
        worked = sum(local.weekday() < 5 and local.hour < 9 for local in begun)
        assert clock.between(start, start + 3600 * len(hours)) == worked * 3600


@pytest.mark.parametrize(
    ("calendar", "words"),
    [
        ("days: someday", "no day of the week"),
        ("shifts: 08:00-25:00", "no shift"),
        ("holidays: 25.12.2026", "no date"),
        ("holidays: 2026-12-26..2026-12-24", "forwards"),
        ("shifts: []", "at least 1"),
    ],
)
def test_mistakes(calendar, words):
    with pytest.raises(ConfigError, match=words):
        running(calendar)
