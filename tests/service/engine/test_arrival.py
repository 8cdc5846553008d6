"""Late data can neither hide a rise nor fake a recovery, and an incident pages once."""

import numpy as np
import pytest

from tests.support import feeds
from tests.support.engine import DAY, HOUR, NOON
from tests.support.feeds import METERED, after, defects, ends, feed, pages, plant, poisson

FROZEN = {"baseline": {"rate": 20 / 24}}
BASELINES = pytest.mark.parametrize("baseline", [{}, FROZEN], ids=["adaptive", "known"])


def alarms(bench):
    return [record for record in pages(bench) if record.type == "alarm"]


@BASELINES
@pytest.mark.parametrize("hours", [12, 24])
def test_a_late_station_that_goes_bad_pages_once_and_stays_in_alarm(hours, baseline):
    random = np.random.default_rng(1)
    timely = defects(poisson(random, 10, 0, 24), "a")
    late = defects([*poisson(random, 10, 0, 20), *poisson(random, 90, 20, 23)], "b")
    bench = feed(plant(**baseline), after(0, timely[:-3]) + after(hours, late), 3 * HOUR)
    assert (len(alarms(bench)), ends(bench), bench.stream().active["worse"]) == (1, [], True)
    assert bench.stream().delay == pytest.approx(hours * HOUR, abs=4 * HOUR)


@pytest.mark.parametrize("hours", [8, 24, 48])
def test_defects_that_are_found_long_after_their_output_page_once(hours):
    random = np.random.default_rng(2)
    rows = defects([*poisson(random, 10, 0, 20), *poisson(random, 50, 20, 24)])
    output = feeds.hourly_output(24 + hours / 24)
    bench = feed(plant(METERED), after(hours, rows) + after(0, output), 2 * HOUR)
    assert (len(pages(bench)), ends(bench), bench.stream().active["worse"]) == (1, [], True)
    assert not bench.rejects


@pytest.mark.parametrize("way", feeds.WAYS)
def test_a_tripling_pages_once_however_it_arrives(way):
    bench = feeds.tripling(way, seed=3, quiet=20, bad=4)
    assert (len(pages(bench)), ends(bench)) == (1, [])


def incident(seed=4, calm=4):
    random = np.random.default_rng(seed)
    stretches = [(20, 0, 15), (120, 15, 15.5), (20, 15.5, 15.5 + calm)]
    return defects(np.concatenate([poisson(random, *each) for each in stretches]))


@BASELINES
@pytest.mark.parametrize("step", [HOUR, 7 * HOUR])
def test_a_straggler_does_not_page_an_incident_that_is_over(step, baseline):
    rows, bench = incident(), plant(**baseline)
    feed(bench, after(0, [r for r in rows if r["t"] < NOON + 15.5 * DAY]), step).command("ack")
    for row in (r for r in rows if r["t"] >= NOON + 15.5 * DAY):
        if feed(bench, after(0, [row])).of("resolved", direction="worse"):
            break
    bench.send(*defects([bench.now - 5 * HOUR], "late")).wait(120, steps=2)
    (alarm,) = alarms(bench)
    shown = bench.stream().latest_alarms["worse"]
    assert (shown.id, shown.acknowledged is not None) == (alarm.id, True)


@BASELINES
def test_a_burst_that_is_typed_in_at_the_end_of_the_shift_pages(baseline):
    random, bench = np.random.default_rng(5), plant(**baseline)
    burst = defects(NOON + 15 * DAY + np.sort(random.uniform(0, HOUR / 2, 14)), "burst")
    timely = after(0, defects(poisson(random, 20, 0, 15.4)))
    feed(bench, timely + [(NOON + 15.4 * DAY, row) for row in burst], 6 * HOUR)
    assert (len(alarms(bench)), bench.stream().active["worse"]) == (1, True)


@BASELINES
def test_a_resolve_covers_the_rows_that_a_gateway_still_holds(baseline):
    rows, mended = after(4, incident(calm=2)), NOON + 15.5 * DAY
    bench = feed(plant(**baseline), [each for each in rows if each[0] <= mended], 2 * HOUR)
    bench.wait(max(mended - bench.now, 0)).command("resolve")
    feed(bench, [each for each in rows if each[0] > mended], 2 * HOUR)
    assert (len(pages(bench)), ends(bench)) == (1, ["operator"])


def test_output_that_comes_each_morning_pages_nobody():
    random = np.random.default_rng(6)
    made = 500 * random.choice([0.3, 1.0, 2.5], 25).repeat(24)
    times = [t for n, u in enumerate(made) for t in poisson(random, u / 25, n / 24, (n + 1) / 24)]
    output = [{"t": NOON + HOUR * (n + 1), "sort": "made", "units": u} for n, u in enumerate(made)]
    bench = plant(METERED, volume={**METERED["volume"], "wait": "2d"})
    mornings = [(at + 6 * HOUR, row) for at, row in feeds.every(24, output)]
    assert pages(feed(bench, after(0, defects(times)) + mornings, 2 * HOUR)) == []
    assert bench.stream().level == pytest.approx(1 / 600, rel=0.15)


def test_a_defect_counts_however_many_reports_have_come_since():
    output = [{"t": NOON + 10.0 * n, "sort": "made", "units": 2} for n in range(12_000)]
    bench = plant(METERED)
    bench.now = output[-1]["t"]
    bench.send(*output).wait(10).send(*defects([bench.now - 30 * HOUR])).wait(120, steps=2)
    assert (bench.rejects, bench.stream().index) == ([], 1)


def test_late_defects_of_a_paused_stream_count_and_page_on_resuming():
    rows = incident(calm=0)
    bench = feed(plant(), after(0, [r for r in rows if r["t"] < NOON + 15 * DAY]), DAY)
    bench.wait(0.6 * DAY).command("pause").send(*rows).wait(120, steps=2)
    assert (bench.stream().index, bench.stream().active["worse"]) == (len(rows) - 1, False)
    assert bench.command("resume").wait(120, steps=2).stream().active["worse"]
