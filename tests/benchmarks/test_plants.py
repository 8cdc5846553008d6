"""The small form of the plants: a few streams of a few plants, through `rarewatch replay`."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks import plants, random_plants
from benchmarks.plant_base import Line

STREAMS = 16


@pytest.mark.parametrize("name", ["jump", "day_shift", "dates_3", "counts", "measurements_down"])
def test_a_plant_pages_for_its_change_and_seldom_else(name):
    """So few streams can only show gross faults: one that is stuck in alarm is 6% of them."""
    plant = replace(plants.PLANTS[name], streams=STREAMS)
    found = plants.run(name, plant)
    assert not {"pages", "delay"} & set(found.short_of(plant)), found
    assert found.alarmed <= plant.alarmed + 1 / STREAMS, found
    assert found.once >= plant.once - 2 / STREAMS, found


def test_the_score_of_two_streams_by_hand():
    line = Line([], np.arange(1.0, 200.0), 100.0, 100.0)
    paged = [("alarm", 10.0), ("resolved", 30.0), ("alarm", 104.0)]
    plant = replace(plants.PLANTS["steady"], days=100, budget=50)
    found = plants.score(plant, [line, line], {0: paged, 1: []})
    assert found == plants.Score(1, 4, 0.1, np.inf, 0.5, 0.5)
    assert found.short_of(plant) == ["in alarm", "delay", "missed", "once"]
    assert plants.score(plant, [line], {0: paged}).delay == 4


def test_random_plants_combine_every_output_pattern_with_every_logging_habit():
    drawn = [random_plants.draw(0, number) for number in range(400)]
    combinations = {(each.output, each.habit) for each in drawn}
    assert len(combinations) == len(random_plants.OUTPUTS) * len(random_plants.HABITS)
    assert drawn[0].plant.per_day == random_plants.draw(0, 0).plant.per_day
    assert drawn[0].plant.per_day != random_plants.draw(1, 0).plant.per_day
