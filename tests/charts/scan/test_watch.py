"""Each mechanism of the adaptive model, on data that need it."""

import math
from typing import NamedTuple

import numpy as np
import pytest
from scipy import signal, stats

from rarewatch_charts.scan import Crossing, Ending, Memory, Rows, Rule, Setting, Watch, evidence
from rarewatch_charts.scan.dispersion import Curve
from rarewatch_charts.scan.habits import learn_habits
from rarewatch_charts.scan.rows import FOLDED, NO_ROWS, RECENT

DAY, MONDAY = 86400.0, 1_767_571_200.0
IN_TIME = Setting(may_stop=True, has_weeks=True)


def gaps(days):
    """Rows for exact times, which are given in days from a Monday."""
    times, steps = MONDAY + DAY * np.asarray(days)[1:], np.diff(days)
    ones = np.ones(len(times))
    return Rows(
        ones.cumsum(), times, ones, steps, 0 * ones, times / 3600 - 96, 24 * steps, 0 * ones
    )


def poisson(seed, *stretches):
    """Times in days, from pairs of a daily rate and a length."""
    random, start, parts = np.random.default_rng(seed), 0.0, []
    for rate, days in stretches:
        parts.append(np.sort(random.uniform(start, start + days, random.poisson(rate * days))))
        start += days
    return np.concatenate(parts)


class Run(NamedTuple):
    watch: Watch
    events: list

    def days(self, *kinds):
        return [day for kind, day in self.events if kind in kinds]

    @property
    def rate(self):
        amount, exposure = self.watch.usual(len(self.watch.series))
        return amount / exposure


def run(days, arl0=20_000, settle_after=None, step=700, settled=math.inf, rule=None):
    rows, watch, events = gaps(days), Watch(IN_TIME, Memory(), NO_ROWS, settled), []
    watch.rules, watch.settle_after = [rule or Rule(arl0=arl0)], settle_after
    for start in range(0, len(rows.times), step):
        watch.series.extend(rows.take(slice(start, start + step)))
        for found in watch.judge():
            if isinstance(found, Crossing):
                events.append(
                    (found.kind, (watch.series.rows.times[found.position - 1] - MONDAY) / DAY)
                )
            elif isinstance(found, Ending):
                events.append((found.reason, (found.time - MONDAY) / DAY))
    return Run(watch, events)


@pytest.mark.parametrize(("known", "dispersion"), [(50.0, 1.0), (1e6, 3.0), (20.0, 2.0)])
def test_the_evidence_is_a_negative_binomial_likelihood_ratio(known, dispersion):
    expected, seen = 4.0, 13
    size = expected / (dispersion * (1 + expected / known) - 1)
    usual, risen = (stats.nbinom.logpmf(seen, size, size / (size + m)) for m in (expected, seen))
    assert evidence.of_count(seen, expected, known, dispersion, seen / expected) == pytest.approx(
        risen - usual
    )


def test_steady_streams_spend_their_budget():
    signals = sum(
        len(run(poisson(seed, (24, 200)), 370).days("opens", "joins")) for seed in range(12)
    )
    wanted = 12 * 24 * 200 / 370
    assert 0.8 * wanted - 2 * wanted**0.5 < signals < 1.15 * wanted + 2 * wanted**0.5


def test_the_results_do_not_depend_on_the_batches():
    days = poisson(1, (10, 200), (40, 3), (10, 30))
    assert run(days, 370, step=7).events == run(days, 370).events != []


def test_a_stop_does_not_lower_the_usual_rate_nor_pass_for_an_improvement():
    days = poisson(2, (20, 20), (0, 30), (20, 10))
    assert run(days).rate == pytest.approx(20, rel=0.12)
    assert not [
        day for day in run(days, rule=Rule("better", -1, 370)).days("opens") if 50 <= day < 50.2
    ]


def test_a_weekly_rhythm_is_learned_and_a_change_of_level_is_not_taken_for_one():
    days = poisson(3, (30, 70))
    weights = learn_habits(IN_TIME, gaps(days[days % 7 < 5]), 0).rhythm
    assert (weights[:120].mean(), weights[120:].mean()) == pytest.approx((1.4, 0), abs=0.05)
    for seed in range(5):
        assert learn_habits(IN_TIME, gaps(poisson(seed, (20, 20), (80, 3))), 0).rhythm is None


def test_an_extra_shift_is_no_outbreak():
    days = poisson(4, (30, 146))
    assert run(days[(days % 7 < 5) | (days > 145)], 1e5).days("opens") == []


@pytest.mark.parametrize("size", [1, 2, 4])
def test_the_dispersion_of_clusters_is_their_size(size):
    days = np.sort(
        poisson(5, (3, 400)).repeat(size)
        + np.random.default_rng(5).uniform(0, 1e-4, size * len(poisson(5, (3, 400))))
    )
    assert learn_habits(IN_TIME, gaps(days), 0).weekly == pytest.approx(size, rel=0.2)
    assert run(days).days("opens") == []


def test_the_dispersion_of_uneven_heaps_is_their_size_biased_mean():
    found = []
    for seed in range(15):
        days = poisson(seed, (8, 120))
        sizes = np.ceil(np.random.default_rng(seed).lognormal(1.0, 0.9, len(days))).astype(int)
        weekly = learn_habits(IN_TIME, gaps(days.repeat(sizes)), 0).weekly
        found.append(weekly * sizes.sum() / (sizes**2).sum())
    assert np.median(found) == pytest.approx(1.0, abs=0.08)


def test_the_long_run_variance_of_correlated_measurements_is_known_early():
    """An AR(1) series of variance 1 and correlation 0.6 has the long-run variance 1.6 / 0.4."""
    found, ones = [], np.ones(200)
    for seed in range(40):
        noise = np.random.default_rng(seed).normal(size=200)
        rows = Rows.untimed(1, signal.lfilter([0.8], [1, -0.6], noise), ones, 0 * ones)
        found.append(learn_habits(Setting(measurements=True), rows, 0).curve.at(100.0))
    assert np.median(found) == pytest.approx(4.0, rel=0.3)


def test_a_young_streams_first_cluster_does_not_page():
    days = poisson(6, (3, 5))
    assert run(np.append(days, days[-1] + 0.3 + 1e-4 * np.arange(5)), 1000).days("opens") == []


def test_rows_that_are_typed_in_after_the_shift_keep_to_the_budget():
    pages = 0
    for seed in range(6):
        shifts = np.ceil(poisson(seed, (3, 365)) * 3) / 3
        days = shifts + (np.arange(len(shifts)) - shifts.searchsorted(shifts) + 1) * 20 / DAY
        pages += len(run(days, 1100).days("opens"))
    assert pages <= 12  # six are allowed on average


def test_one_burst_does_not_blunt_the_watch():
    found = run(poisson(7, (3, 300), (2000, 0.1), (3, 20), (15, 6)))
    assert round(found.days("opens")[0]) == 300
    assert any(320 < day < 324 for day in found.days("opens"))
    assert found.watch.episode.known / found.watch.episode.spent == pytest.approx(3, rel=0.15)


def test_a_falling_rate_is_followed_so_that_a_relapse_pages():
    found = run(poisson(8, (20, 100), (3, 60), (15, 6)))
    assert 160 < found.days("opens")[-1] < 162.5


def test_a_further_rise_escalates_once_a_day_unless_it_is_tenfold():
    assert len(run(poisson(9, (3, 200), (12, 10), (60, 2))).days("escalates")) == 1
    opened, *_ = (found := run(poisson(9, (3, 200), (100, 0.3), (400, 0.5)))).days("opens")
    assert not [day for day in found.days("escalates") if day < opened + 1]
    assert run(poisson(9, (3, 200), (100, 0.3), (5000, 0.02))).days("escalates")


def test_an_alarm_ends_when_the_data_favour_the_usual_level_again():
    found = run(poisson(10, (3, 200), (30, 2), (3, 30)))
    assert [kind for kind, day in found.events if kind != "joins" and day > 200] == [
        "opens",
        "recovered",
    ]
    assert found.days("recovered")[-1] < 212  # before any review


def test_an_alarm_that_is_not_borne_out_ends_at_a_review():
    days = np.sort(np.append(np.arange(0.0, 900, 5), 700 + 0.3 * np.arange(1, 6)))
    (kind, opened), (reason, ended) = run(days, 100).events
    assert (kind, reason, (ended - opened) % 14) == (
        "opens",
        "unconfirmed",
        pytest.approx(0, abs=1e-6),
    )


def test_a_review_waits_for_the_defects_that_it_needs():
    days = np.sort(np.append(np.arange(0.0, 3000, 60), 2410 + np.arange(5)))
    (_, opened), *_, (_, ended) = run(days, 100).events
    assert ended - opened > 60


def test_a_burst_that_is_over_does_not_pass_for_lasting():
    days = np.sort(np.append(np.arange(0.0, 1500, 10.137), 1001 + 0.05 * np.arange(60)))
    found = run(days, 100, settle_after=14 * DAY)
    assert not found.days("lasting")
    assert found.days("recovered")[0] < 1001 + 84


def test_a_sparse_rise_is_lasting_long_before_its_level_is_well_known():
    days = np.append(np.arange(0.0, 2000, 20), np.arange(2000.0, 2200, 2))
    found = run(days, 100, settle_after=14 * DAY)
    assert 84 <= found.days("lasting")[0] - found.days("opens")[0] < 100


def test_a_sparse_rise_that_the_data_barely_support_is_not_called_lasting():
    """After a burst, defects come 1.7 times as often as before: one more every month."""
    usual, later = np.arange(0.0, 2000, 20), np.arange(1991.0, 2150, 12)
    found = run(np.concatenate([usual, 1981 + np.arange(5), later]), 100, settle_after=14 * DAY)
    assert [kind for kind, _ in found.events] == ["opens", "unconfirmed"]


def test_a_level_of_over_two_years_ago_is_forgotten():
    days = np.append(np.arange(0.0, 4000, 8.137), np.arange(4000.0, 5500, 10.137))
    assert run(days).rate == pytest.approx(1 / 10.137, rel=0.04)


def test_a_window_takes_the_dispersion_of_a_longer_scale():
    assert Curve(1.0, (1.0, 2.0, 5.0)).at(16 / 3) == pytest.approx(5.0)


def test_a_lasting_rise_ends_only_if_that_is_asked_for_and_becomes_the_usual_level():
    days = poisson(11, (3, 200), (12, 60))
    assert run(days).watch.episode is not None
    settled = run(days, settle_after=14 * DAY)
    assert [kind for kind, _ in settled.events if kind != "joins"] == ["opens", "lasting"]
    assert settled.rate == pytest.approx(12, rel=0.1)


def test_rows_that_may_be_incomplete_open_an_alarm_but_end_none():
    found = run(poisson(10, (3, 200), (30, 2), (3, 30)), settled=MONDAY + 199 * DAY)
    assert sum(day > 200 for day in found.days("opens")) == 1
    assert found.watch.episode is not None


def test_old_rows_are_summed_and_keep_their_rate():
    found = run(poisson(12, (200, 100)), 1e7)
    assert len(found.watch.series) < FOLDED + 2 * RECENT
    assert found.rate == pytest.approx(200, rel=0.03)
    assert len(np.unique(found.watch.series.known)) < len(found.watch.series) / 8
