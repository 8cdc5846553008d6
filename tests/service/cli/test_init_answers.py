"""The flags that answer `init`'s questions, and the checks of a reading by its result."""

from collections import Counter
from datetime import timedelta
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import rarewatch
from rarewatch.ingest.files import FileOptions, open_source
from rarewatch.model.errors import ConfigError
from rarewatch.runtimes.replay.checking import Trial, doubts_about
from rarewatch.runtimes.replay.tallying import tally
from tests.service.files.layouts import LAYOUTS, START, Sheet
from tests.service.files.readings import short
from tests.support.initing import Init, commands
from tests.support.reading import Replay, monitors


@pytest.fixture
def saved(tmp_path):
    def save(name="d.csv", **columns):
        pd.DataFrame(columns).to_csv(tmp_path / name, index=False)
        return tmp_path / name

    return save


@pytest.fixture
def s():
    return Sheet(7, 200)


def stopped(*arguments):
    with pytest.raises(ConfigError) as caught:
        Init(*arguments)
    return str(caught.value)


def test_flags_read_columns_whose_names_say_nothing(saved, s):
    bad, made, keep = s.poisson(3), s.between(900, 1100), np.array(s.among("u", "v", "w"))
    path = saved(a=s.every(each=2), b=s.cycle(7, 9), c=made, d=bad, e=s.poisson(4), f=keep)
    flags = ["--kind", "counts", "--time", "A", "--value", "4", "--exposure", "c", "--by", "b"]
    done = Init(path, *flags, "--where", "f!=u", "--where", "f!=v", "--explain", "f")
    assert short(done.stdout) == "counts d per c by b where f"
    kept = keep == "w"
    assert done.shown("Defects").startswith(
        f"{bad[kept].sum()} in all, out of {made[kept].sum():,}"
    )
    assert done.shown("Left out").startswith(
        f"{(~kept).sum()} rows other than those where 'f' is not"
    )


def test_values_share_an_exposure_or_have_one_each(saved, s):
    path = saved(
        day=s.every(), a=s.poisson(3), b=s.poisson(2), c=s.between(80, 99), d=s.between(70, 90)
    )
    both = ("--kind", "counts", "--value", "a", "--value", "b", "--exposure")
    assert short(Init(path, *both, "c").stdout) == "counts a per c | counts b per c"
    assert (
        short(Init(path, *both, "c", "--exposure", "d").stdout) == "counts a per c | counts b per d"
    )
    assert short(Init(path, *both, "none").stdout) == "counts a | counts b"
    assert short(Init(path, *both, "c + d").stdout) == "counts a per c + d | counts b per c + d"


def test_failures_are_named_or_are_all_the_other_values(saved, s):
    results = s.among("k", "m", "n", p=[0.9, 0.06, 0.04])
    path = saved(at=s.at_random(), r=results)
    for flags, failing in ((["r!=k"], "mn"), (["r=m"], "m"), (["r=m", "--failed", "r=n"], "mn")):
        wanted = sum(result in failing for result in results)
        assert (
            Init(path, "--failed", *flags)
            .shown("Defects")
            .startswith(f"{wanted} in all, out of 200")
        )
    as_events = Init(path, "--kind", "events", "--failed", "r=m")
    assert as_events.shown("Defects") == f"{results.count('m')} in all"
    assert "WARNING: no row has 'x' in 'r'" in Init(path, "--failed", "r=x").stderr


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--value", "scarp"], "no column 'scarp', only 'day', 'scrap'"),
        (["--where", "scrap"], "is not COLUMN=VALUE"),
        (["--where", "scrap>few"], "is not COLUMN=VALUE"),
        (["--kind", "events", "--time", "none"], "needs --time"),
        (["--kind", "units"], "--failed"),
        (["--volume-time", "day"], "needs --volume"),
        (["--choose", "9"], "no reading number 9"),
        (["--ask"], "needs a terminal"),
    ],
)
def test_an_answer_that_cannot_be_used_is_named(saved, s, flags, words):
    assert words in stopped(saved(day=s.every(), scrap=s.poisson(3)), *flags)


@pytest.mark.parametrize("name", ["several_sensors", "looms_with_numbers"])
def test_each_offered_command_gives_the_reading_of_its_number(tmp_path, name):
    (path := tmp_path / "my file.csv").write_text(LAYOUTS[name][0]())
    offered = commands(stopped(path))[:3]
    readings = [Init(*each).monitors for each in offered]
    assert len(set(map(repr, readings))) == len(offered) > 1
    assert readings == [Init(path, "--choose", n + 1).monitors for n in range(len(offered))]


def test_rejecting_the_rows_with_the_defects_stops_init_and_replay(saved, s):
    scrap = s.poisson(1)
    scrap[:8] = 40
    line = ["" if n == 40 else "A" for n in scrap]
    path = saved(day=s.every(), line=line, scrap=scrap)
    words = f"8 of 200 rows are rejected, and they hold 320 of the {scrap.sum()} defects"
    assert words in stopped(path)
    with pytest.raises(ConfigError, match=words):
        Replay(path)
    assert words in stopped(path, "--value", "scrap")
    assert f"WARNING: {words}" in Init(path, "--accept").stderr
    assert Init(path, "--by", "none").shown("Left out") == "no row"


def test_blanks_beside_output_are_asked_about_and_days_off_are_not(saved, s):
    scrap, made = s.poisson(1).astype(object), s.between(900, 1100).astype(object)
    scrap[::3] = ""
    path = saved(day=s.every(), produced=made, scrap=scrap)
    (_, as_zero, *_) = commands(stopped(path))
    assert Init(*as_zero).monitor.input.missing == "zero"
    made[::3] = ""
    assert Init(saved(day=s.every(), produced=made, scrap=scrap)).monitor.input.missing == "ignore"


def test_an_impossible_or_constant_rate_is_not_taken(saved, s):
    scrap = s.poisson(30)
    for columns, words in (
        ({"scrap": scrap, "produced": s.between(10, 40)}, "is more than 'produced'"),
        ({"scrap": scrap, "tested": scrap}, "the same rate in every row"),
        ({"cases": scrap, "Hlutfall": (scrap / 0.31).round(1)}, "more closely than chance"),
    ):
        assert words in stopped(saved(day=s.every(), **columns))
    assert Init(
        saved(day=s.every(), scratches=scrap, boards=s.between(9, 12))
    ).monitor.input.exposure


@pytest.mark.parametrize(("lines", "pages", "doubted"), [(1, 9, 0), (1, 10, 1), (20, 20, 0)])
def test_paging_all_the_time_is_doubted_and_once_in_each_stream_is_not(
    saved, s, lines, pages, doubted
):
    path = saved(line=s.cycle(*range(lines)), n=s.poisson(3))
    (trial := Trial()).pages = [SimpleNamespace(type="alarm")] * pages
    with open_source(path, (), FileOptions(), print) as source:
        tallies = tally(source, monitors("by: line, input: {kind: counts, value: n}"))
        doubts = doubts_about(source, tallies, Counter(read=200, used=200), trial)
    assert ["all the time" in doubt.text for doubt in doubts] == [True] * doubted


def test_a_neighbour_that_may_count_defects_too_is_asked_about(saved, s):
    lumpy = s.between(0, 1) * s.between(30, 90)
    said = stopped(saved(day=s.every(), Scratches=s.poisson(3), Grat=lumpy))
    assert short(Init(*commands(said)[1]).stdout) == "counts Scratches | counts Grat"


@pytest.mark.parametrize(
    "columns",
    [
        lambda s: {"result": s.among("Lulus", "Gagal", "Ulang", p=[0.8, 0.1, 0.1])},
        lambda s: {"error_code": s.among(0, 12, 31, p=[0.9, 0.05, 0.05])},
        lambda s: {"a1": s.normal(5, 1), "a2": s.normal(0, 1)},
        lambda s: {"produced": s.between(100, 900)},
        lambda s: {"type": s.among("Preventive", "Corrective")},
    ],
)
def test_uneven_times_alone_do_not_make_every_row_a_defect(saved, s, columns):
    path = saved(time=s.at_random(), **columns(s))
    assert "it is not clear" in stopped(path)
    assert Init(path, "--kind", "events", "--where", "none").shown("Defects") == "200 in all"


def test_running_totals_that_are_revised_or_are_the_exposure_are_asked_about(saved, s):
    revised = (s.poisson(9) - s.rarely(20, 0)).cumsum() + 50
    assert "like a running total" in stopped(saved(day=s.every(), cases=revised))
    uneven = saved(
        time=s.at_random(), reject_count=(1 + s.poisson(2)).reshape(-1, 20).cumsum(axis=1).ravel()
    )
    assert Init(*commands(stopped(uneven))[1]).monitor.input.counter
    good, bad = (
        n.reshape(-1, 8).cumsum(axis=1).ravel() for n in (s.between(90, 110), s.poisson(2))
    )
    said = stopped(saved(day=s.every(), good=good, rejects=bad))
    assert Init(*commands(said)[1]).monitor.input.paths == {"time": "day", "value": "rejects"}


def test_a_stream_of_totals_is_left_out_and_percent_signs_are_read(saved, s):
    counts = s.poisson(5)
    done = Init(saved(day=s.every(each=2), site=s.cycle("A", "Total"), complaints=counts))
    assert done.shown("Defects") == f"{counts[::2].sum()} in all"
    shares = s.normal(2.5, 0.4)
    done = Init(saved(day=s.every(), rejects=[f"{share}%" for share in shares]))
    assert done.shown("Readings").startswith(f"200, from {shares.min():g} to {shares.max():g},")


def test_a_frame_in_doubt_gets_configurations_and_no_commands(s):
    frame = pd.DataFrame({"Torque": s.normal(40, 2), "Speed": s.normal(1450, 12)})
    with pytest.raises(ConfigError, match="value: Torque") as caught:
        rarewatch.replay(frame)
    assert not commands(caught.value)


@pytest.mark.parametrize("is_counter", [False, True])
def test_an_output_file_is_matched_by_its_values(saved, is_counter):
    s = Sheet(3, 800)
    made = s.between(400, 600)
    hours = [START + timedelta(hours=8 * (row // 2)) for row in range(800)]
    written = made.reshape(-1, 2).cumsum(axis=0).ravel() if is_counter else made
    output = saved("made.csv", end=hours, cell=s.cycle("A", "B"), units=written, crew=s.poisson(5))
    s = Sheet(4, 300)
    done = Init(saved(time=s.at_random(hours=9), line=s.among("A", "B")), "--volume", output)
    volume = done.monitor.volume
    assert (volume.time, volume.quantity, volume.by) == ("end", "units", {"line": "cell"})
    assert (volume.counter, volume.wait) == (is_counter, 16 * 3600)
    assert done.shown("Defects").startswith(f"300 in all, out of {made[2 * is_counter :].sum():,}")


def test_an_output_file_with_two_quantities_is_asked_about(saved, s):
    output = saved("made.csv", day=s.every(), p=s.between(400, 600), q=s.between(50, 70))
    path = saved(time=s.at_random())
    assert "may be any of 'p', 'q'" in stopped(path, "--volume", output)
    assert Init(path, "--volume", output, "--volume-quantity", "q").monitor.volume.quantity == "q"


def test_tight_clusters_are_merged_and_chance_ties_are_not(saved, s):
    causes = s.moments()
    rows = [
        t + timedelta(seconds=2 * n)
        for t, k in zip(causes, s.between(1, 4), strict=True)
        for n in range(k)
    ]
    path = saved(time=[f"{time:%Y-%m-%d %H:%M:%S}" for time in rows])
    assert Init(path).monitor.input.merge_within == 10
    assert Init(path, "--no-merge").monitor.input.merge_within is None
    for times in (s.at_random(hours=0.01), s.at_random("%Y-%m-%d", 6), s.at_random()):
        assert Init(saved(time=times)).monitor.input.merge_within is None
