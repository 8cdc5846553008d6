"""A file under, over and across live streams, against one replay of the same events."""

import numpy as np
import pytest

from tests.support.engine import DAY, HOUR, NOON, Bench, at

EVENTS = {"kind": "events", "time": "t"}
KINDS = {
    "events": {"input": EVENTS},
    "ids": {"input": {**EVENTS, "id": "id", "accept_late": "7d"}, "explain": ["lot"]},
    "windows": {"input": {**EVENTS, "window": "1d"}},
    "gaps": {"input": {"kind": "gaps", "time": "t", "value": "x"}},
    "measurements": {"input": {"kind": "measurements", "time": "t", "value": "x"}},
    "counts": {"input": {"kind": "counts", "time": "t", "value": "n", "exposure": "size"}},
    "units": {"input": {"kind": "units", "time": "t", "failed": "bad"}},
    "inspections": {
        "input": {"kind": "inspections", "time": "t", "quantity": "size", "defects": "n"}
    },
}
NOW = NOON + 900 * DAY


def rows(count=400, seed=0, mean=30 * HOUR, start=0.0):
    random = np.random.default_rng(seed)
    return [
        {
            "t": NOON + start + float(second),
            "id": f"{seed}-{n}",
            "lot": "ABC"[random.integers(3)],
            "x": float(random.exponential()),
            "n": int(random.poisson(0.7)),
            "size": 10.0,
            "bad": bool(random.random() < 0.3),
        }
        for n, second in enumerate(random.exponential(mean, count).cumsum())
    ]


def live(kind="events", baseline="adaptive", **settings):
    settings = {"baseline": baseline, "charts": [{"type": "cusum", "arl0": 1e5}], **settings}
    return Bench(now=NOW, observed=False, **(KINDS[kind] | settings))


def settled(bench):
    stream = bench.flush().stream()
    return stream.index, stream.phase, pytest.approx(stream.level, rel=1e-9)


def pages(bench):
    return [(r.type, r.direction) for r in bench.records if r.type in ("alarm", "resolved")]


@pytest.mark.parametrize("baseline", ["adaptive", {"size": 50}])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("before", "file", "after"),
    [
        pytest.param(slice(0), slice(400), slice(0), id="new"),
        pytest.param(slice(0), slice(300), slice(300, 400), id="then live"),
        pytest.param(slice(0), slice(300), slice(400), id="then the whole topic"),
        pytest.param(slice(330, 400), slice(360), slice(0), id="under"),
        pytest.param(slice(330, 380), slice(400), slice(390, 400), id="around"),
        pytest.param(slice(300), slice(250, 400), slice(0), id="over"),
    ],
)
def test_a_load_gives_what_all_the_events_would_have(kind, baseline, before, file, after):
    data, bench = rows(), live(kind, baseline)
    bench.send(*data[before])
    first = bench.load(*data[file])
    bench.save().restart()
    second = bench.load(*data[file])
    bench.send(*data[after])
    assert settled(bench) == settled(live(kind, baseline).send(*data))
    assert (first.added > 0, first.left_out, bench.rejects) == (True, 0, [])
    assert (second.added, second.known) == (0, len(data[file]))


@pytest.mark.parametrize("kind", KINDS)
def test_a_history_that_abuts_the_live_stream_joins_it(kind):
    data = rows(mean=8 * HOUR)
    bench = live(kind).send(*data[380:])
    assert bench.load(*data[:380]).added == 380
    assert settled(bench) == settled(live(kind).send(*data))


def test_an_excluded_point_stays_so_unless_a_load_renumbers_it():
    data, bench = rows(), live(baseline={"size": 30})
    bench.send(*data[10:60]).flush().command("rebaseline", mode="exclude", exclude=(3,))
    level = bench.send(*data[60:100], *data[120:200]).flush().stream().level
    bench.load(*data[100:120])
    assert bench.stream().level == level
    bench.load(*data[:10])
    assert bench.stream().level == live(baseline={"size": 30}).send(*data[:200]).stream().level


def test_a_file_fills_the_time_between_two_others():
    data, bench = rows(600), live()
    bench.load(*data[:200])
    bench.load(*data[300:])
    assert (bench.load(*data[200:300]).added, bench.load(*data).added) == (100, 0)
    assert settled(bench) == settled(live().send(*data))


def test_the_time_between_a_file_and_live_data_is_no_gap():
    bench = live()
    bench.load(*rows())
    level = bench.stream().level
    bench.send(*at(800 * DAY)).flush()
    assert (bench.stream().level, bench.stream().skipped[-1]) == (level, 400)

    counted = live("windows")
    counted.load(*rows())
    index = counted.stream().index
    assert counted.send(*at(800 * DAY, 800 * DAY + 60)).wait(10).stream().index == index + 1


def outbreak(after, count=25):
    return rows(count, seed=9, mean=HOUR, start=after[-1]["t"] - NOON)


def test_only_what_is_still_wrong_pages_and_only_once():
    past = rows(200)
    past += outbreak(past)
    past += rows(200, seed=1, start=past[-1]["t"] - NOON)
    bench = live()
    assert bench.load(*past).alarms == []
    stream = bench.wait(60, steps=6).stream()
    assert (pages(bench), stream.active["worse"], stream.alarms_total["worse"]) == ([], False, 0)
    assert [alarm.open for alarm in stream.alarms] == [False]

    whole = past + outbreak(past)
    assert len(bench.load(*whole).alarms) == 1
    bench.load(*whole)
    assert bench.wait(60, steps=6).stream().active["worse"]
    assert pages(bench) == [("alarm", "worse")]
    assert len({record.id for record in bench.records}) == len(bench.records)


def test_a_live_alarm_keeps_its_id_when_a_history_comes_under_it():
    data = rows()
    bench = live().send(*data[300:], *outbreak(data)).wait(60, steps=6)
    (alarm,) = bench.of("alarm")
    bench.load(*data[:320])
    stream = bench.wait(60, steps=6).stream()
    assert (stream.alarms[0].id, stream.active["worse"], stream.index) == (alarm.id, True, 424)
    assert pages(bench) == [("alarm", "worse")]


def test_an_alarm_that_an_operator_resolved_does_not_page_again():
    data = rows()
    bench = live().send(*data[300:], *outbreak(data)).wait(60, steps=6).command("resolve")
    bench.load(*data[:320])
    assert pages(bench.wait(60, steps=6)) == [("alarm", "worse"), ("resolved", "worse")]


def test_a_history_shows_that_a_young_stream_is_in_trouble():
    data = rows()
    bench = live().send(*outbreak(data)).wait(60, steps=6)
    assert pages(bench) == []
    bench.load(*data)
    assert pages(bench.wait(60, steps=6)) == [("alarm", "worse")]


def test_a_small_old_file_does_not_cost_a_stream_what_it_has_learned():
    bench = live().send(*rows(600, mean=10 * HOUR, start=300 * DAY))
    level = bench.flush().stream().level
    assert bench.load(*rows(100, seed=1)).added == 100
    assert bench.stream().level == pytest.approx(level, rel=0.03)


def test_dates_only_go_on_within_the_last_day():
    days = [{"t": (row["t"] // DAY) * DAY} for row in rows(mean=4 * HOUR)]
    cut = next(n for n in range(300, 400) if days[n - 2] == days[n + 1])
    loaded_twice, overlapped = live(), live()
    loaded_twice.load(*days[:cut])
    loaded_twice.load(*days)
    overlapped.load(*days[:cut])
    overlapped.send(*days[200:])
    continued = live()
    continued.load(*days[:cut])
    continued.send(*days[cut:], written=NOW + 1)
    whole = settled(live().send(*days))
    assert settled(loaded_twice) == settled(overlapped) == settled(continued) == whole


def test_a_defect_that_the_file_lacked_is_known_by_its_id():
    data, bench = rows(), live("ids")
    bench.load(*data[:398], data[399])
    assert settled(bench.send(*data[390:])) == settled(live("ids").send(*data))


@pytest.mark.parametrize("volume", [{"quantity": "made"}, {"quantity": "total", "counter": True}])
def test_output_is_loaded_with_the_defects(volume):
    settings = {"where": {"k": "bad"}, "volume": {"where": {"k": "out"}, **volume}}
    reports = [
        {"t": NOON + n * 6 * HOUR, "k": "out", "made": 100, "total": 100 * n} for n in range(1200)
    ]
    defects = [{**row, "k": "bad"} for row in rows(200)]
    data = sorted(reports + defects, key=lambda row: row["t"])
    under, then = live(**settings).send(*data[900:]), live(**settings)
    under.load(*data[:1000])
    then.load(*data[:1000])
    then.send(*data[500:])
    assert settled(under) == settled(then) == settled(live(**settings).send(*data))
    assert under.stream().metered
