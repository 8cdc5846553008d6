"""With `together`: how soon a site catches a rise in each kind of group.

The limits are those of the site's own watch. A delay is that of the scan's seeded simulation
(`ladder.delay`) at such a limit, with three corrections: for the share test, which a large group
passes later than its own limit; for the whole, which may see a large group's rise first; and for
defects that come in clusters or in whole periods.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from rarewatch.config import Monitor
from rarewatch.config.base import SECONDS
from rarewatch.design.figures import MONTH, pace_of
from rarewatch.design.model import ChartDelay, ChartDesign
from rarewatch.design.situation import supposed
from rarewatch.engine import Engine, wording
from rarewatch.engine.together.site import plan_of
from rarewatch_charts.adaptive import ladder
from rarewatch_charts.calibration import Floats
from rarewatch_charts.scan import Habits, Rule, Setting
from rarewatch_charts.scan.limit import design as design_limit
from rarewatch_charts.scan.parameters import SLACK
from rarewatch_charts.together import Cells, Defects, Group, SiteMemory, SiteWatch
from rarewatch_charts.together.groups import Kind
from rarewatch_charts.together.parameters import SHARE_SLACK
from rarewatch_charts.together.stretch import Spells

SHIFTS = (1.5, 2.0, 3.0, 5.0)
_SUPPOSED_VALUES = 5
"""Of each field in `also`."""
_SUPPOSED_PAST = 180 * SECONDS["d"]
_SUPPOSED_DEFECTS = (200, 20_000)
_SUPPOSED_STREAMS = 10_000


class LearnedSite(NamedTuple):
    """A site that has learned. `labels` are those of `within`."""

    monitor: Monitor
    labels: dict[str, str]
    watch: SiteWatch
    notes: list[str]


def replayed_sites(engine: Engine) -> Iterator[LearnedSite]:
    for pipeline in engine.watches.values():
        for site in pipeline.sites or ():
            watch = site.read(site.memory.judged).watch
            if not watch.is_learning:
                yield LearnedSite(pipeline.monitor, site.labels, watch, [])


def supposed_site(
    monitor: Monitor, rate: float | None, pace: float | None, streams: int
) -> LearnedSite | None:
    """A steady site of about so many equal streams. None unless their defects' pace is known."""
    plan, per_second = plan_of(monitor), pace_of(supposed(monitor, rate, pace))
    if not per_second or monitor.family == "counts" or (streams == 1 and plan.labels):
        return None
    each = round(min(streams, _SUPPOSED_STREAMS) ** (1 / max(len(plan.labels), 1)))
    sizes = dict.fromkeys(plan.labels, each) | dict.fromkeys(plan.also, _SUPPOSED_VALUES)
    cells, streams = Cells(tuple(sizes)), each ** len(plan.labels)
    count = round(np.clip(per_second * streams * _SUPPOSED_PAST, *_SUPPOSED_DEFECTS))
    random = np.random.default_rng(1)
    times = random.exponential(1 / (per_second * streams), count).cumsum()
    values = random.integers(1, np.array([*sizes.values()], int) + 1, (count, len(sizes))).tolist()
    numbers = np.array([cells.number(tuple(map(str, row))) for row in values], np.intp)

    def clock(group: Group, times: Floats) -> tuple[Floats, Floats]:
        return times * per_second, times * per_second

    memory, defects = SiteMemory(times[-1], times[-1]), Defects(times, np.ones(count), numbers)
    watch = SiteWatch(plan, memory, cells, defects, lambda *_: clock)
    spread = ", ".join(f"{size:,} of {name}" for name, size in sizes.items())
    note = (
        f"The site is supposed to have had {count:,} defects at a steady rate"
        f"{f', spread evenly over these values: {spread}' * bool(spread)}. --data shows a real one."
    )
    return LearnedSite(monitor, {}, watch, [note])


def describe_site(site: LearnedSite, shifts: Sequence[float] | None = None) -> list[ChartDesign]:
    """A design for the whole, and for one group of each other kind. Only rises are watched."""
    rises = [shift for shift in dict.fromkeys(shifts or SHIFTS) if shift > 1]
    with np.errstate(all="ignore"):
        found = (_typical(site.watch, kind) for kind in site.watch.plan.kinds)
        return [_design(site, each, rises) for each in found if each]


class _Typical(NamedTuple):
    """The group that stands for its kind."""

    group: Group
    peers: int
    """How many groups of its kind there are."""
    share: float
    """Of the site's defects."""
    pace: float
    """Defects a second."""


def _typical(watch: SiteWatch, kind: Kind) -> _Typical | None:
    """Half of the kind's defects are in groups of this size or larger. None if it has none."""
    stretch = watch.stretch
    codes, amounts = stretch.codes(kind), stretch.weighted(_explained(watch))
    sizes = np.bincount(codes[codes >= 0], amounts[codes >= 0])
    if not sizes.any():
        return None
    order = sizes.argsort(kind="stable")
    code = order[sizes[order].cumsum().searchsorted(sizes.sum() / 2)]
    group = stretch.cells.group(kind, stretch.defects.cells[(codes == code).argmax()])
    size = float(sizes[code])
    pace = size / float(np.ptp(stretch.times))
    return _Typical(group, int(np.count_nonzero(sizes)), size / float(amounts.sum()), pace)


def _design(site: LearnedSite, own: _Typical, shifts: Sequence[float]) -> ChartDesign:
    plan, named = site.watch.plan, dict(own.group)
    quiet = plan.budget * len(plan.kinds) * own.peers
    calm = ChartDelay(
        shift=1.0,
        sd=0.0,
        **dict.fromkeys(("mean", "observations", "wait"), quiet * own.pace),
        **dict.fromkeys(("seconds", "wait_seconds"), quiet),
    )
    what = "the whole"
    if named:
        noun = "stream" if len(named) > 1 else f"value of {next(iter(named))}"
        example = ", ".join(f"{name} {value}" for name, value in named.items())
        share = wording.number(100 * own.share, 2)
        what = f"one {noun} among {own.peers:,}, such as {example}, with {share}% of the defects"
    return ChartDesign(
        monitor=site.monitor.name,
        stream=site.labels | {n: v for n, v in named.items() if n in plan.labels},
        group=named,
        pooled=True,
        chart="together",
        type="together",
        family="gaps",
        model="exponential",
        baseline=f"{what}: one every {wording.duration(1 / own.pace)}",
        learned=round(_known(site.watch, own.group)),
        sides="worse",
        pages=site.monitor.alert.pages("worse"),
        limits={"upper": site.watch.stretch.limit(own.group)},
        observations_per_point=1,
        observations_per_false_alarm=quiet * own.pace,
        seconds_per_false_alarm=quiet,
        false_alarms_per_month=MONTH / quiet,
        design_shift=3.0,
        run_length=[calm, *(_delay(site.watch, own, shift) for shift in shifts)],
        notes=site.notes,
    )


def _delay(watch: SiteWatch, own: _Typical, shift: float) -> ChartDelay:
    """In the group's defects from the change to the page."""
    stretch, share = watch.stretch, own.share
    limit, overall = stretch.limit(own.group), 1 + share * (shift - 1)
    found = _scan(watch, (), stretch.limit(()), overall)
    part = share * shift / overall
    found = ladder.Delay(found.mean * part, found.median * part, found.missed)
    if share < 1:
        # Against the rest of the site, each defect is worth less than against a known rate.
        gain = shift * math.log(shift)
        worth = (gain - overall / share * math.log(overall)) / (gain - shift + 1)
        alone = _scan(watch, own.group, max(limit, (limit - SHARE_SLACK) / worth), shift)
        found = alone if alone.median < found.median or found.missed >= 0.5 else found
    # Defects that share a time are judged together, at its end.
    at_once = (float(stretch.defects.amounts.sum()) / len(stretch.times) - 1) * share * shift
    mean, median = (max(each + at_once / 2, at_once) for each in found[:2])
    return ChartDelay(
        shift=shift,
        mean=mean,
        sd=0.0,
        observations=mean,
        seconds=mean / (shift * own.pace),
        median=median,
        missed=found.missed,
        wait=median,
        wait_seconds=median / (shift * own.pace),
        typical=True,
    )


def _known(watch: SiteWatch, group: Group) -> float:
    """How many defects a group's usual level has lately rested on."""
    known = watch.stretch.watch(group, _explained(watch), watch.memory.changes).series.known
    return float(np.median(known[-len(known) // 4 :]))


def _explained(watch: SiteWatch) -> Spells:
    """The site is described as it usually is, so its incidents are weighted down."""
    return (*watch.memory.past, *(each.spell() for each in watch.memory.incidents))


def _scan(watch: SiteWatch, group: Group, limit: float, shift: float) -> ladder.Delay:
    """The delay of a group against its own past."""
    rungs, curve = (
        design_limit(Rule(), Habits(), Setting()).ladder,
        watch.stretch.habits(group).curve,
    )
    # The dispersion is that over the time in which the evidence would reach the limit.
    expected = limit / max(shift * math.log(shift) - shift + 1, 1e-9)
    rate = watch.usual_rate(group, math.inf)
    spread = max(float(curve.at(expected / rate if rate else 0.0)), 1.0)
    known = max(_known(watch, group) / spread, 0.5)
    found = ladder.delay(rungs, round(limit + SLACK, 1), round(known, 1), round(math.log(shift), 3))
    return ladder.Delay(found.mean * spread, found.median * spread, found.missed)
