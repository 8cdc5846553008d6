"""Exposure in units made: reading reports and counters, and weighing products by their risk."""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise

from msgspec.structs import replace

from rarewatch.engine.ledger import Columns
from rarewatch.engine.storage.meter import Meter
from rarewatch.model.messages import Measure

MAX_PRODUCTS = 50
OTHER = "\0"
"""The key under which all products beyond `MAX_PRODUCTS` share one estimate of risk."""
_PRIOR = 1.0
"""A product's relative risk has a gamma prior of mean 1, which weighs as much as this many
defects."""
_KNOWN = 10.0
"""The risk of a product with fewer defects than this is still learned during an alarm."""
_WRAPS = (2.0**15, 2.0**16, 2.0**31, 2.0**32, *(10.0**digits for digits in range(3, 10)))
"""The values at which a counter may wrap around to zero."""
_PACE_MEMORY = 7 * 86400.0
"""The time constant, in seconds of running, of the moving average of the line's pace."""
_NONE = 0.0, 0.0
ABSURD = 1000.0
"""A quantity of more than this many times the usual output is taken for an error."""

Made = Sequence[tuple[str, float]]
"""Products, each with its quantity."""


def made_by(meter: Meter, reports: Sequence[Measure], time: float, counter: bool) -> Made:
    """The quantity of each product that was made since the previous report.

    Args:
        meter: The stream's meter, before these reports.
        reports: Reports of output that all have the same time.
        time: That time.
        counter: The reports give running totals, and not quantities.
    """
    if not counter:
        return [(report.product, report.value) for report in reports]
    usual = meter.pace * (time - meter.reported) if meter.reported is not None else 0.0
    return [(report.product, _counted(meter, report, usual)) for report in reports]


def quantities(reports: Columns, pace: float, *, counter: bool) -> list[float]:
    """The units made according to each of a book's reports, read as the charts read them.

    Args:
        reports: Consecutive reports of output.
        pace: The usual units per second, to tell a counter's wrap from a reset; 0 if unknown.
        counter: The reports give running totals. The first then counts as 0 units.
    """
    if not counter:
        return [each.value for each in reports.measures]
    meter, made = Meter(reported=0.0, units=pace, seconds=1.0, running=1.0), []
    for (before, time), report in zip(
        pairwise([*reports.times[:1], *reports.times]), reports.measures, strict=True
    ):
        made.append(made_by(meter, [report], time - before, True)[0][1])
        meter.counters[""] = meter.counters[report.product] = report.value
    return made


def _counted(meter: Meter, report: Measure, usual: float) -> float:
    """The units made according to a running total, where about `usual` were expected.

    The counter may be the line's or the product's, so the smaller increase of the two is taken. A
    counter that fell has wrapped or been reset. An implausible result is replaced by `usual`.
    """
    now, lasts = (
        report.value,
        [meter.counters[key] for key in (report.product, "") if key in meter.counters],
    )
    if not lasts:
        return 0.0
    if rises := [now - last for last in lasts if last <= now]:
        made = min(rises)
    else:
        last = lasts[0]
        wrapped = min((top - last + now for top in _WRAPS if top > last), default=math.inf)
        likelier = abs(wrapped - usual) < abs(now - usual) and wrapped < 2 * usual
        made = wrapped if likelier else now
        return usual if usual and made > 10 * usual else made  # a counter that was swapped
    return usual if usual and made > ABSURD * usual else made


def with_counters(meter: Meter, reports: Sequence[Measure]) -> Meter:
    """The meter with these reports' running totals as its latest."""
    counters = {"": reports[-1].value} | {report.product: report.value for report in reports}
    older = [(key, value) for key, value in meter.counters.items() if key not in counters]
    return replace(meter, counters=dict(older[-MAX_PRODUCTS:]) | counters)


def risk_of(meter: Meter, product: str) -> float:
    """A product's relative risk: the posterior mean of its defect rate over the baseline's."""
    defects, expected = meter.products.get(product) or meter.products.get(OTHER, _NONE)
    return (defects + _PRIOR) / (expected + _PRIOR) if meter.reference else 1.0


def weigh(meter: Meter, made: Made, rate: float | None, most: float) -> tuple[Meter, list[float]]:
    """Convert units of products to the numbers of baseline units that carry the same risk.

    The weighting is self-starting: it integrates over the gamma posterior of a product's relative
    risk, so a long gap is weaker evidence while little is known of the product.

    Args:
        meter: The stream's meter.
        made: What was made, in order of time.
        rate: The baseline's defects per unit; None if there is no baseline yet.
        most: A product's risk is no longer updated once it has this many defects, and at least
            `_KNOWN`. With 0, as during an alarm, the units are not added to `meter.made` either.

    Returns:
        The updated meter, and the weighted units of each entry of `made` that has any.
    """
    products, totals, weighed = dict(meter.products), dict(meter.made), []
    reference, key, enough = meter.reference, meter.product, max(most, _KNOWN)
    for product, units in made:
        if not units:
            continue
        key = product if product in products or len(products) < MAX_PRODUCTS else OTHER
        if not reference and products and key not in products:
            # So far there was one product, whose totals were its defects and its units.
            ((first, (defects, so_far)),) = products.items()
            reference = rate or (defects + 0.5) / max(so_far, units, 1e-9)
            products = {first: (defects, defects)}
        defects, expected = products.get(key, _NONE)
        if not reference:
            products[key] = defects, expected + units
            weighed.append(units)
        elif defects >= enough:
            weighed.append(units * ((defects + _PRIOR) / (expected + _PRIOR)))
        else:
            chance = rate or reference
            products[key] = defects, expected + units * chance
            surprise = math.log1p(units * chance / (expected + _PRIOR))
            weighed.append((defects + _PRIOR) * surprise / chance)
        if most:
            defects, so_far = totals.get(key, _NONE)
            totals[key] = defects, so_far + units
    return replace(meter, products=products, made=totals, reference=reference, product=key), weighed


def chance_of(meter: Meter, product: str, level: float) -> float:
    """A product's defects per unit.

    That is its observed rate once it has had `_KNOWN` defects, and until then the baseline's
    `level` times its relative risk.
    """
    defects, units = meter.made.get(product, (0.0, 0.0))
    return defects / units if defects >= _KNOWN and units else level * risk_of(meter, product)


def with_defects(meter: Meter, product: str, count: int, most: float) -> Meter:
    """Add `count` defects to the estimate of a product's risk. `most` is as in `weigh`.

    Defects with no product, or with one that was never reported, go to the running product.
    """
    key = product if product in meter.products else meter.product
    if most:
        defects, units = meter.made.get(key, _NONE)
        meter = replace(meter, made={**meter.made, key: (defects + count, units)})
    defects, expected = meter.products.get(key, _NONE)
    if key not in meter.products or (meter.reference and defects >= max(most, _KNOWN)):
        return meter
    return replace(meter, products={**meter.products, key: (defects + count, expected)})


def with_reports(
    meter: Meter, units: Mapping[float, float], *, fades: bool, counter: bool
) -> Meter:
    """Update how often reports come, and the line's pace while it runs.

    Args:
        meter: The stream's meter.
        units: For each time of a report, in order, the units that were made.
        fades: Whether the pace forgets older reports.
        counter: The reports are running totals, so one after an outage covers all of that.
    """
    interval, seconds, running = meter.interval, meter.seconds, meter.running
    total, last, whole = meter.units, meter.reported, counter and meter.estimating
    for time, made in units.items():
        if last is not None:
            # This loop sees every report, and a call of `min` or `max` would double its cost.
            if (since := time - last) > interval > 0:
                interval = since if since < 1.5 * interval else 1.5 * interval
            elif since:
                interval = since if since > 0.8 * interval else 0.8 * interval
            ran = since if since < 2 * interval else 2 * interval
            keep = math.exp(-ran / _PACE_MEMORY) if fades else 1.0
            seconds, total = seconds * keep + since, total * keep + made
            running = running * keep + (0.0 if not made else since if whole else ran)
        last = time
    return replace(
        meter,
        reported=last,
        covered=last,
        spent=0.0,
        estimated=0.0,
        estimating=meter.estimating and not any(units.values()),
        interval=interval,
        seconds=seconds,
        running=running,
        units=total,
    )
