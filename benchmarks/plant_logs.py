"""Simulated plants that log each defect with its time."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from benchmarks.plant_base import DAY, WEEK, Line, Targets


def flat(rng, hours):
    return np.ones(hours)


def shifts(rng, hours):
    """Three shifts of unlike output from Monday 06:00 to Saturday 06:00."""
    hour = np.arange(hours) - 6
    weights = rng.permutation([3.0, 2.0, 1.0])[hour % DAY // 8] * (hour % WEEK < 5 * DAY)
    return weights / weights.mean()


def orders(rng, hours):
    """Daily output wanders by 30%, with a correlation of 0.7 from day to day."""
    z = rng.standard_normal(hours // DAY + 1)
    for day in range(1, len(z)):
        z[day] = 0.7 * z[day - 1] + np.sqrt(1 - 0.7**2) * z[day]
    return np.exp(0.3 * z - 0.045).repeat(DAY)[:hours]


def shutdown(day):
    return lambda rng, hours: 1.0 * (np.abs(np.arange(hours) / DAY - day - 7) > 7)


def exact(rng, t):
    return t


def dates(rng, t):
    return t // DAY * DAY


def clusters(share):
    """This share of the causes leaves one to five rows within ten seconds."""

    def record(rng, t):
        rows = t.repeat(np.where(rng.random(len(t)) < share, rng.integers(1, 6, len(t)), 1))
        return np.sort(rows + rng.uniform(0, 10 / 3600, len(rows)))

    return record


def typed_in(rng, t):
    """Entered after each 8-hour shift, 20 seconds apart."""
    end = np.ceil(t / 8) * 8
    return end + (np.arange(len(t)) - np.searchsorted(end, end) + 1) * 20 / 3600


def day_shift(rng, hours):
    """Monday to Friday, 08:00 to 16:00."""
    hour = np.arange(hours)
    weights = (hour % DAY // 8 == 1) & (hour % WEEK < 5 * DAY)
    return weights / weights.mean()


def shifts_and_shutdown(rng, hours):
    return shifts(rng, hours) * shutdown(28)(rng, hours)


def dated_clusters(rng, t):
    return dates(rng, clusters(0.3)(rng, t))


@dataclass
class Plant:
    per_day: float
    days: int
    streams: int
    budget: int
    delay: float  # in defects
    changes: tuple = ((3, 150),)  # (multiplier, defects expected while it lasts)
    pages: float = Targets.pages
    alarmed: float = Targets.alarmed
    once: float = Targets.once
    output: Callable = flat
    record: Callable = exact
    told: bool = False  # the file also has each hour's output
    mix: tuple = (1.0,)  # the products' relative chances of a defect; one runs for 5 days
    source: dict = field(default_factory=dict)
    scored: int = -1  # which of the changes the delay is counted from

    columns = ("kind", "units", "product")

    def monitor(self, frozen):
        source = {"kind": "events", "time": "t", **self.source}
        monitor = {"where": {"kind": "defect"}, "input": source}
        if self.told and not frozen:
            monitor["volume"] = {"where": {"kind": "output"}, "quantity": "units", "mix": "product"}
        return monitor

    def lines(self, rng):
        # A dated page counts at the day's end.
        late = DAY - 1e-6 if self.record in (dates, dated_clusters) else 0
        for times, output, product, starts in [simulate(self, rng) for _ in range(self.streams)]:
            rows = [(t, "defect", "", f"p{product[int(t)]}") for t in self.record(rng, times)]
            if self.told:  # a report comes at the end of its hour
                hours = range(int(times[-1]) + 1)
                rows += [(h + 1, "output", round(500 * output[h]), f"p{product[h]}") for h in hours]
            yield Line(rows, times, starts[0], starts[self.scored], late)


def simulate(plant, rng):
    """The defects' true times, each hour's output and product, and the times of the changes."""
    lengths = [plant.days * DAY] + [n / (f * plant.per_day) * DAY for f, n in plant.changes]
    edges = np.cumsum(lengths)
    hours = int(edges[-1] * 1.2) + 3 * DAY
    output = plant.output(rng, hours)
    product = rng.integers(len(plant.mix), size=hours // 120 + 1).repeat(120)[:hours]
    rate = output * np.array(plant.mix)[product] * plant.per_day / DAY
    clock = np.r_[0, np.cumsum(rate)]  # expected defects, in control

    reached, marks, starts = clock[plant.days * DAY], [], []
    marks.append(rng.uniform(0, reached, rng.poisson(reached)))
    for factor, n in plant.changes:
        starts.append(reached)
        marks.append(reached + rng.uniform(0, n / factor, rng.poisson(n)))
        reached += n / factor
    marks = np.sort(np.concatenate(marks))
    marks = marks[marks < clock[-1]]
    hour = np.searchsorted(clock, marks, "right") - 1
    times = hour + (marks - clock[hour]) / rate[hour]
    return times, output, product, np.interp(starts, clock, np.arange(hours + 1))


_MONTHS = tuple((2 ** (month / 12), 91 * 2 ** (month / 12)) for month in range(1, 13))

PLANTS = {
    "steady": Plant(3, 365, 120, 365, 15),
    "doubling": Plant(3, 365, 120, 365, 30, ((2, 300),), once=0.8),
    "busy": Plant(200, 30, 30, 365, 60, ((2, 600),), pages=3, once=0.8),
    "jump": Plant(1 / 7, 700, 200, 2600, 5, ((20, 40),)),
    "rare": Plant(4 / 365, 730, 200, 3650, 6, ((10, 40),), alarmed=0.08, once=0.75),
    "second_rise": Plant(3, 200, 100, 365, 12, ((2, 200), (10, 80)), once=0.75),
    "relapse": Plant(3, 200, 100, 365, 22, ((0.2, 200), (0.8, 100)), once=0.75),
    "shifts_20": Plant(20, 180, 40, 90, 20, output=shifts),
    "shifts_100": Plant(100, 70, 25, 30, 20, output=shifts),
    "dates_3": Plant(3, 365, 120, 365, 22, record=dates),
    "dates_10": Plant(10, 180, 60, 180, 35, record=dates),
    "some_clusters": Plant(3, 365, 100, 365, 18, record=clusters(0.1)),
    "all_clusters": Plant(1, 365, 100, 365, 16, record=clusters(1.0)),
    "typed_in": Plant(15, 180, 40, 90, 28, record=typed_in, source={"window": "8h"}),
    "early_shutdown": Plant(3, 365, 120, 365, 16, output=shutdown(5)),
    "shutdown": Plant(20, 180, 40, 90, 18, output=shutdown(20)),
    "hidden_output": Plant(3, 365, 120, 365, 30, pages=1.3, alarmed=0.08, once=0.8, output=orders),
    "told_output": Plant(20, 180, 40, 90, 20, output=orders, told=True),
    "told_mix": Plant(5, 365, 40, 180, 20, told=True, mix=(0.4, 0.85, 1.75)),
    "day_shift": Plant(8, 180, 50, 180, 20, output=day_shift),
    "busy_shutdown": Plant(60, 84, 25, 42, 20, output=shifts_and_shutdown),
    # Clusters double the variance of a day's count, and with it the 22 defects of `dates_3`.
    "dated_clusters": Plant(3, 365, 60, 365, 44, ((3, 250),), record=dated_clusters),
    # It must page before the rate is 1.6 times the old one. It may well escalate later.
    "slow_doubling": Plant(3, 365, 40, 3650, 950, _MONTHS, once=0, scored=0),
    "told_busy": Plant(100, 42, 20, 30, 20, ((3, 300),), output=orders, told=True),
}
