"""An incident's escalations and ends, and the latest level of a record."""

import numpy as np
import pytest
from scipy import stats

from rarewatch_charts import GapBaseline, Incident, Sample, running_level
from rarewatch_charts.adaptive.stretch import last_stretch, shift_interval


def level_of(defects, rate):
    return running_level("gaps", GapBaseline(defects, defects / rate))


BASELINE = level_of(500, 1.0)


def escalations(incident, gaps):
    return [n for n, gap in enumerate(gaps, 1) if incident.update(gap, 1.0, 0.0, BASELINE)]


def test_an_incident_escalates_at_a_further_rise_and_not_before():
    random, early, delays = np.random.default_rng(0), 0, []
    for _ in range(100):
        incident = Incident(level_of(20, 3.0), 20_000)
        early += bool(escalations(incident, random.exponential(1 / 3, 200)))
        delays.append(escalations(incident, random.exponential(1 / 15, 100))[0])
    assert early <= 4  # one is expected
    assert np.mean(delays) < 15  # ln(20,000) / (ln 5 - 0.8) is 12


def test_an_incident_goes_on_from_its_state():
    gaps = np.random.default_rng(1).exponential(np.repeat([1 / 3, 1 / 20], 40)).tolist()
    steady, saved = Incident(level_of(20, 3.0), 5000), Incident(level_of(20, 3.0), 5000)
    expected, found = escalations(steady, gaps), []
    for n, gap in enumerate(gaps, 1):
        state, saved = saved.state(), Incident(running_level("gaps"), 5000)
        saved.restore(state)
        found += [n] * len(escalations(saved, [gap]))
    assert found == expected != []
    assert (saved.since.size, saved.since.total) == pytest.approx((100, 20 / 3 + sum(gaps)))


@pytest.mark.parametrize(
    ("baseline", "since", "recovered", "verdict"),
    [
        ((500, 1), (100, 3), False, None),
        ((500, 1), (100, 3), True, "recovered"),
        ((500, 1), (100, 1.1), False, "unconfirmed"),
        ((500, 1), (100, 1.1), True, "unconfirmed"),
        ((5, 1), (300, 0.5), False, "unconfirmed"),  # five defects cannot show a halving
        ((5, 1), (300, 20), False, None),
        ((500, 1), (40, 0.2), False, "improved"),
    ],
)
def test_how_an_alarm_ends(baseline, since, recovered, verdict):
    incident = Incident(level_of(*since), 5000 if since[1] > 1 else None)
    found = incident.verdict(level_of(*baseline), age=since[0] - 5, arl0=1000, recovered=recovered)
    assert found == verdict


@pytest.mark.parametrize("family", ["gaps", "counts", "measurements"])
def test_the_last_stretch_begins_at_a_clear_change_and_else_at_the_start(family):
    random, like = np.random.default_rng(2), running_level(family)
    draw = {
        "gaps": lambda shifts: random.exponential(1 / shifts),
        "counts": lambda shifts: random.poisson(shifts),
        "measurements": lambda shifts: random.normal(shifts / 3),
    }[family]
    steady = [last_stretch(Sample(draw(np.ones(150))), like) for _ in range(300)]
    assert np.count_nonzero(steady) <= 3
    found = [last_stretch(Sample(draw(np.repeat([1, 8], [100, 50]))), like) for _ in range(50)]
    assert np.median(np.abs(np.array(found) - 100)) <= 1


def test_one_long_gap_is_no_new_level():
    gaps = np.random.default_rng(3).exponential(size=100)
    gaps[90] = 500
    assert last_stretch(Sample(gaps), running_level("gaps")) == 0


def test_the_interval_of_a_shift_is_close_to_the_exact_one():
    exact = 3 * stats.f(2 * 40, 2 * 100).ppf([0.1, 0.9])
    assert shift_interval(level_of(40, 3), level_of(100, 1), 0.8) == pytest.approx(exact, rel=0.02)
