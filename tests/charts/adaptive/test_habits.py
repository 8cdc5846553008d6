"""What is learned of a stream's habits, from data whose habits are known."""

import numpy as np
import pytest
from scipy import signal

from rarewatch_charts import Clusters, Rhythm, Sample, Spikes, Variation, running_level

HOUR = np.arange(168)


def rhythm_of(weights, random, weeks=12, mean=2.0):
    rhythm, hours = Rhythm(), np.arange(168.0 * weeks)
    rhythm.absorb(hours, hours + 1, random.poisson(mean * np.tile(weights, weeks)))
    return rhythm


def test_a_span_is_shared_among_its_hours_across_the_end_of_the_week():
    rhythm = Rhythm()
    rhythm.absorb([166.5, 5.5], [169.0, 5.5], [5.0, 1.0])
    for each in (rhythm, Rhythm(rhythm.state())):
        assert each.hours[[166, 167, 0, 5]].tolist() == [0.5, 1, 1, 0]
        assert each.defects[[166, 167, 0, 5]].tolist() == [1, 2, 2, 1]
        assert each.defects.sum() == 6


def test_a_flat_stream_has_no_rhythm():
    random = np.random.default_rng(0)
    assert sum(np.ptp(rhythm_of(np.ones(168), random).fit()) > 0 for _ in range(50)) <= 1


@pytest.mark.parametrize("start", [0, 5, 7])
def test_shifts_and_weekends_are_found_wherever_they_start(start):
    true = np.array([3.0, 2.0, 1.0])[(HOUR - start) % 24 // 8] * ((HOUR - start) % 168 < 120)
    true /= true.mean()
    found = rhythm_of(true, np.random.default_rng(start)).fit()
    assert found.mean() == pytest.approx(1)
    assert found == pytest.approx(true, rel=0.15, abs=0.03)


def variation_of(family, values, grain=0.0):
    level, variation = running_level(family).fold(Sample(values)), Variation()
    level.grain = grain
    for block in np.array_split(values, len(values) // 100):
        variation = Variation(variation.state())
        variation.absorb(Sample(block.tolist()), level)
    return variation.inflations(level), variation.proven(level)


def test_data_that_fit_their_model_are_not_inflated():
    random = np.random.default_rng(1)
    for family, values, grain in (
        ("gaps", random.exponential(size=5000), 0),
        ("counts", random.poisson(4, 5000), 4),
        ("measurements", random.normal(size=5000), 0),
    ):
        inflations, proven = variation_of(family, values, grain)
        assert inflations == pytest.approx((1, 1), abs=0.06)
        assert proven == 1


def test_scattered_counts_are_inflated_by_their_variance_over_their_mean():
    values = np.random.default_rng(2).negative_binomial(5, 1 / 3, 8000)
    (short, long), proven = variation_of("counts", values, 10)
    assert (short, long, proven) == pytest.approx((3, 3, 3), rel=0.2)


def test_correlated_measurements_are_inflated_by_the_variance_of_their_sums():
    values = signal.lfilter([1], [1, -0.5], np.random.default_rng(3).normal(size=40_000))
    (short, long), proven = variation_of("measurements", values)
    faded = 0.5 * np.exp(-1 / 8)
    assert proven == pytest.approx((1 + faded) / (1 - faded), rel=0.08)
    assert proven <= short <= long
    assert long >= (1 + 0.5) / (1 - 0.5)


def causes(clusters, sizes):
    """The rows that count, of causes an hour apart whose rows are two seconds apart."""
    gaps = [gap for size in sizes for gap in [3600.0] + [2.0] * (size - 1)]
    return sum(not clusters.follows(gap, 3600.0) for gap in gaps)


def test_clusters_count_once_when_they_are_usual_but_a_huge_one_does_not():
    clusters = Clusters()
    causes(clusters, [3, 1, 4, 2, 3])
    clusters = Clusters(clusters.state())
    assert causes(clusters, [2, 5, 1, 3]) == 4
    assert causes(clusters, [60]) > 40


def test_the_first_cluster_after_a_clean_record_is_an_outbreak():
    clusters = Clusters()
    causes(clusters, [1] * 500)
    assert causes(clusters, [6]) == 6


def test_chance_alone_is_seldom_taken_for_clusters():
    clusters, gaps = Clusters(), np.random.default_rng(4).exponential(3600, 20_000).tolist()
    assert sum(clusters.follows(gap, 3600.0) for gap in gaps) < 10


def test_a_failed_lot_is_passed_over_from_the_third_on():
    spikes = Spikes()

    def passed_over(*counts):
        return [count for count in counts if spikes.follows(count, 1.0)]

    assert passed_over(1, 20, 0, 2, 25, 1) == []
    assert passed_over(22, 1, 3, 0) == [22]
    assert passed_over(21, 23, 24, 1) == [21]  # a lasting rise
    assert passed_over(200, 1) == []
    assert passed_over(*[1] * 500, 20) == []
