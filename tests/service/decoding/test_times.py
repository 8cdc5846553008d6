import pytest

from rarewatch.ingest.decoding.times import Times
from rarewatch.model.errors import ConfigError, Rejected
from tests.support.engine import HOUR, NOON
from tests.support.reading import event, fault, monitors

DAY = NOON - 12 * HOUR


@pytest.mark.parametrize(
    ("value", "time_format", "expected"),
    [
        *[
            (value, None, NOON)
            for value in (
                "2026-03-10T12:00:00Z",
                "2026-03-10t12:00:00z",
                "2026-03-10 12:00",
                "2026-03-10T17:30:00+05:30",
                "2026-03-10 07:00:00 -0500",
                "2026-03-10T13:00:00+01",
                "2026-03-10 12:00:00 UTC",
                "2026-03-10T13:00+01:00[Europe/Berlin]",
                "2026-03-10T11:59:60Z",
                "20260310T120000Z",
                "20260310120000",
                "2026-W11-2T12:00",
                "2026/3/10 12:00",
                "2026年3月10日 12:00",
                "10.03.2026 13:00 MEZ",
                "10.3.26 12.00",
                "10. März 2026 12:00 Uhr",
                "10-MAR-26 12:00:00",
                "March 10th, 2026 at 12:00 PM",
                "Tue, 10 Mar 2026 12:00:00 GMT",
                "Tue Mar 10 12:00:00 2026",
                "Tue Mar 10 2026 13:00:00 GMT+0100 (Central European Time)",
                "/Date(1773144000000)/",
                1773144000,
                1773144000000,
                1773144000000000,
                "1773144000000000000",
                "1.773144e9",
            )
        ],
        ("2026-03-10T12:00:00.2500000Z", None, NOON + 0.25),
        ("2026-03-10 12:00:00,25", None, NOON + 0.25),
        ("2026-03-09T24:00", None, DAY),
        ("2026-03-10", None, DAY),
        ("2026-03", None, DAY - 9 * 24 * HOUR),
        ("1851-03-15", None, -3748982400),
        ("10/03/2026 12:00", "day_first", NOON),
        ("03/10/2026 12:00:00", "month_first", NOON),
        ("3/10/26 12:30 am", "month_first", DAY + HOUR / 2),
        ("10|03|2026", "%d|%m|%Y", DAY),
        (20260310, "%Y%m%d", DAY),
        ("2026 069 12.0000000", "%Y %j %H.%f", NOON),
        (1.5, "days", 36 * HOUR),
        ("1500", "milliseconds", 1.5),
        (46091.5, "excel", NOON),
        (1970.5, "decimal_year", 182.5 * 24 * HOUR),
    ],
)
def test_forms(value, time_format, expected):
    times = Times(time_format, "UTC")
    assert times.one(value) == expected
    assert times.many([value]) in (None, [expected])


@pytest.mark.parametrize(
    "value",
    [
        "",
        "soon",
        "2026-02-30",
        "2026-03-10T25:00",
        "12:00",
        "0001-01-01T00:00:00Z",
        "9999-12-31",
        "2026-03-10 12:00 XYZ",
        "2026-03-10+02:00",
        True,
        [1],
        float("nan"),
        1e300,
        10**400,
    ],
)
def test_what_is_no_time(value):
    with pytest.raises(Rejected) as refusal:
        Times(None, "UTC").one(value)
    assert refusal.value.code == "bad_time"
    assert Times(None, "UTC").many([value]) is None


def test_a_feed_must_state_its_order_even_on_a_day_above_12():
    assert "time_format" in fault("input: {kind: events, time: t}", {"t": "19/07/2008"}).reason


def test_local_times_follow_daylight_saving():
    berlin = Times(None, "Europe/Berlin")
    assert berlin.one("2026-03-10T13:00:00") == berlin.one("2026-03-10T12:00:00Z") == NOON
    assert berlin.one("2026-03-29 03:30") - berlin.one("2026-03-29 01:30") == HOUR
    assert berlin.one("2026-10-25 02:30 CET") - berlin.one("2026-10-25 02:30 CEST") == HOUR
    assert berlin.one("2026-10-25 02:30") == berlin.one("2026-10-25 02:30 CEST")


def test_the_future_begins_after_max_future():
    settings = "input: {kind: events, time: t, max_future: 1h}"
    assert fault(settings, {"t": NOON + HOUR + 1}, now=NOON).code == "future"
    assert event(settings, {"t": NOON + HOUR + 1}).time == NOON + HOUR + 1


@pytest.mark.parametrize("written", ["dd/MM/yyyy", "'%Q'", "'%H:%M'", "'%Y %Y'"])
def test_a_bad_time_format_is_a_configuration_error(written):
    with pytest.raises(ConfigError, match="time_format"):
        monitors(f"input: {{kind: events, time: t, time_format: {written}}}")


def test_short_names_of_units():
    assert event("input: {kind: events, time: t, time_format: epoch_ms}", {"t": 500}).time == 0.5
