"""A small form of `benchmarks.coverage`."""

import pytest

from benchmarks import coverage as benchmark

FACTORS = (2, 20, 100)
CASES = {
    "gaps": (benchmark.GAPS, FACTORS),
    "units": (benchmark.UNITS, FACTORS),
    "counts": (benchmark.COUNTS, FACTORS),
    "sparse counts": (benchmark.SPARSE_COUNTS, (3, 100)),
    "measurements": (benchmark.MEASUREMENTS, (2, 30)),
}


@pytest.mark.parametrize("learned", [False, True])
@pytest.mark.parametrize(
    ("name", "size"), [(name, size) for name, (_, sizes) in CASES.items() for size in sizes]
)
def test_the_intervals_of_an_alarm_are_honest(name, size, learned):
    sizes, times = benchmark.coverage(CASES[name][0], size, learned, runs=250)
    assert 0.70 <= sizes <= 0.92
    # A change in counts is placed in whole periods, so a large one is always placed right.
    assert 0.70 <= times <= (1.0 if "counts" in name else 0.92)


@pytest.mark.parametrize("name", benchmark.STEADY_RECORDS)
def test_steady_records_show_an_episode_no_more_often_than_a_step(name):
    episodes, steps = benchmark.false_findings(name, length=40, runs=150)
    assert episodes <= steps
