import csv
import io
import zipfile
from datetime import UTC, datetime

import numpy as np
import pytest

from rarewatch_charts.suspects import Share, find_suspects

SEEDS = range(40)


def lots(seed, lines, bad=1.0, rise=1.0, size=40):
    """Each line changes its lot every 50 defects on average. The first takes up `new` at the end
    of the usual ones. `bad` is the factor on that lot's defects, and `rise` that on all."""
    random = np.random.default_rng(seed)
    rates = rise * np.r_[bad, np.ones(lines - 1)] / lines
    gaps = np.r_[random.exponential(1, 300), random.exponential(1 / rates.sum(), size)]
    made_on = np.r_[random.choice(lines, 300), random.choice(lines, size, p=rates / rates.sum())]
    numbers = random.poisson(gaps / 50, (lines, len(gaps))).cumsum(1)
    rows = [
        (time, 1, ("new" if n >= 300 and line == 0 else f"{line}-{numbers[line, n]}",))
        for n, (time, line) in enumerate(zip(gaps.cumsum(), made_on, strict=True))
    ]
    return rows[:300], rows[300:]


def rooms(seed):
    """Twenty rooms, all in use. One defect in 30 sets off five more in its room within minutes."""
    random, rows = np.random.default_rng(seed), []
    for day in random.exponential(1, 300).cumsum():
        room, size = str(random.integers(20)), 6 if random.random() < 1 / 30 else 1
        rows += [(day + n / 1440, 1, (room,)) for n in range(size)]
    return sorted(rows)


def with_holes(usual):
    return [(t - 1000 * ((n < 100) + (n < 200)), c, v) for n, (t, c, v) in enumerate(usual)]


def named(usual, since):
    return [each.value for each in find_suspects(["field"], usual, since).suspects]


@pytest.mark.parametrize("lines", [2, 3, 5])
@pytest.mark.parametrize("history", [list, with_holes])
def test_a_bad_lot_beside_others_is_a_suspect_and_no_coincidence(lines, history):
    cases = [lots(seed, lines, bad=6) for seed in SEEDS]
    found = [find_suspects(["lot"], history(usual), since) for usual, since in cases]
    assert sum([each.value for each in one.suspects] == ["new"] for one in found) >= 32
    assert not any(one.coinciding for one in found)


def test_a_bad_lot_is_a_suspect_where_lots_used_to_run_alone():
    right = 0
    for seed in SEEDS:
        usual, _ = lots(seed, 1)
        end, _, old = usual[-1]
        since = [(end + n / 7, 1, ("new",) if n % 7 else old) for n in range(1, 31)]
        right += named(usual, since) == ["new"]
    assert right >= 32


def test_the_only_lot_running_stays_a_coincidence():
    for seed in SEEDS:
        found = find_suspects(["lot"], *lots(seed, 1, rise=6))
        assert found == ([], [Share("lot", "new", 40, 40, 0.0)])


@pytest.mark.parametrize("lines", [2, 3, 5])
@pytest.mark.parametrize("history", [list, with_holes])
def test_a_rise_in_every_lot_seldom_blames_one(lines, history):
    cases = [lots(seed, lines, rise=4) for seed in range(100)]
    assert sum(bool(named(history(usual), since)) for usual, since in cases) <= 5


@pytest.mark.parametrize("tick", [1e-6, 1 / 24, 1])
def test_a_room_is_a_suspect_although_rooms_have_had_bursts(tick):
    right = 0
    for seed in SEEDS:
        rows = rooms(seed)
        rows += [(rows[-1][0] + 1 + n / 1440, 1, ("7",)) for n in range(15)]
        rows = [(time // tick * tick, count, room) for time, count, room in rows]
        right += named(rows[:-15], rows[-15:]) == ["7"]
    assert right >= 36


def test_a_burst_within_one_shift_does_not_blame_it():
    for seed in SEEDS:
        hours = np.random.default_rng(seed).exponential(12, 400).cumsum()
        hours = np.r_[hours, hours[-1] // 24 * 24 + 25 + np.arange(30) / 60]
        rows = [(hour, 1, (str(hour % 24 // 8),)) for hour in hours]
        assert named(rows[:400], rows[400:]) == []


@pytest.mark.filterwarnings("error")
def test_a_long_incident_is_counted_whole():
    usual, since = lots(0, 3, bad=6, size=30_000)
    mine = sum(row[2] == ("new",) for row in since)
    assert find_suspects(["lot"], usual, since).suspects == [Share("lot", "new", mine, 30_000, 0.0)]


@pytest.mark.filterwarnings("error")
def test_the_counts_are_right_whatever_the_times_sizes_and_blanks():
    random, checked = np.random.default_rng(0), 0
    for _ in range(1200):
        size, old = random.integers(12, 90), random.integers(10, 60)
        times = random.exponential(1, size).cumsum() // random.choice([1e-9, 1, 20, 1e9]) + 1.7e9
        counts = random.integers(1, random.choice([2, 5, 10_000]), size)
        codes = (random.random(size) < random.random()).cumsum() % random.choice([1, 2, 9, 99])
        values = np.where(random.random(size) < 0.1, "", codes.astype(str))
        rows = [(t, c, (v,)) for t, c, v in zip(times, counts, values, strict=True)]
        found = find_suspects(["field"], rows[:old], rows[old:])
        for share in found.suspects + found.coinciding:
            assert share.defects == counts[old:][values[old:] == share.value].sum()
            assert share.of == counts[old:][values[old:] != ""].sum()
            checked += 1
    assert checked > 50


@pytest.mark.parametrize(
    ("model", "day", "room", "defects", "of", "fewest"),
    [
        # Of B3's first ten, three rooms have three each. Room 261 leads clearly from the twelfth.
        ("B3", "2018-05-24", "261", 315, 369, 12),
        ("A2", "2019-03-22", "235", 289, 291, 10),
    ],
)
def test_the_room_in_which_ssds_failed(public_data, model, day, room, defects, of, fewest):
    with zipfile.ZipFile(public_data / "ssd_failure_tag.csv.zip") as archive:
        text = io.TextIOWrapper(archive.open("ssd_failure_tag.csv"), "utf-8")
        failures = [row for row in csv.DictReader(text) if row["model"] == model]
    failures.sort(key=lambda row: row["failure_time"])
    failures = [row for row in failures if row["failure_time"][:10] <= day]
    times = [datetime.fromisoformat(row["failure_time"]).replace(tzinfo=UTC) for row in failures]
    fields = ["machine_room_id", "app", "rack_id"]
    for tick in (1, 3600, 86_400):
        rows = [
            (time.timestamp() // tick * tick, 1, tuple(row[field] for field in fields))
            for time, row in zip(times, failures, strict=True)
        ]
        usual, since = rows[:-of], rows[-of:]
        assert find_suspects(fields, usual, since).suspects[0][:4] == (fields[0], room, defects, of)
        for size in range(fewest, 31):
            found = find_suspects(fields, usual, since[:size]).suspects
            assert [each.value for each in found if each.field == fields[0]] == [room]
