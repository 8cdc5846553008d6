"""Exposure in units made: reading reports and counters, and weighing products by their risk."""

import math
from collections.abc import Sequence
from itertools import pairwise

from msgspec.structs import replace

from rarewatch.engine.ledger import Columns
from rarewatch.engine.storage.parts import Meter
from rarewatch.model.messages import Measure

MAX_PRODUCTS = 50
OTHER = "\0"
"""Products beyond that number share this one risk."""
_PRIOR = 1.0
"""A new product is taken to be average, on no more evidence than this many defects."""
_KNOWN = 10.0
"""A product with fewer defects goes on being learned even during an alarm."""
_WRAPS = (2.0**15, 2.0**16, 2.0**31, 2.0**32, *(10.0**digits for digits in range(3, 10)))
ABSURD = 1000.0
"""So many times the usual output is a wrong number."""

Made = Sequence[tuple[str, float]]
"""Products, each with its quantity."""


def made_by(meter: Meter, reports: Sequence[Measure], time: float, counter: bool) -> Made:
    """What some reports of one moment say was made since the last."""
    if not counter:
        return [(report.product, report.value) for report in reports]
    usual = meter.pace * (time - meter.reported) if meter.reported is not None else 0.0
    return [(report.product, _counted(meter, report, usual)) for report in reports]


def quantities(reports: Columns, pace: float, *, counter: bool) -> list[float]:
    """What each of a book's reports says was made. A counter is read as the charts read it."""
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
    """The counter may be the line's or the product's, so the nearer of the two counts."""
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
    counters = {"": reports[-1].value} | {report.product: report.value for report in reports}
    older = [(key, value) for key, value in meter.counters.items() if key not in counters]
    return replace(meter, counters=dict(older[-MAX_PRODUCTS:]) | counters)


def key_of(meter: Meter, product: str) -> str:
    return product if product in meter.products or len(meter.products) < MAX_PRODUCTS else OTHER


def risk_of(meter: Meter, product: str) -> float:
    """A product's chance of a defect, over the baseline's."""
    defects, expected = meter.products.get(key_of(meter, product), (0.0, 0.0))
    return (defects + _PRIOR) / (expected + _PRIOR) if meter.reference else 1.0


def weigh(
    meter: Meter, product: str, units: float, rate: float | None, most: float
) -> tuple[Meter, float]:
    """Units of a product as so many of the baseline's, whose defect `rate` may not be known yet.

    Each product is self-starting: the less is known of it, the less its gaps can say. It is learned
    until it has `most` defects.
    """
    key, products = key_of(meter, product), meter.products
    if not meter.reference:  # so far there is one product, whose totals are defects and units
        if products and key not in products:
            ((first, (defects, made)),) = products.items()
            reference = rate or (defects + 0.5) / max(made, units, 1e-9)
            meter = replace(meter, reference=reference, products={first: (defects, defects)})
            return weigh(meter, product, units, rate, most)
        defects, made = products.get(key, (0.0, 0.0))
        return replace(meter, products={key: (defects, made + units)}, product=key), units
    defects, expected = products.get(key, (0.0, 0.0))
    if defects >= max(most, _KNOWN):
        return replace(meter, product=key), units * risk_of(meter, key)
    rate = rate or meter.reference
    weighed = (defects + _PRIOR) * math.log1p(units * rate / (expected + _PRIOR)) / rate
    products = {**products, key: (defects, expected + units * rate)}
    return replace(meter, products=products, product=key), weighed


def counted(meter: Meter, product: str, defects: float, units: float) -> Meter:
    """Add to a product's plain counts. A defect of no known product goes to the one running."""
    key = product if product in meter.products else meter.product
    before = meter.made.get(key, (0.0, 0.0))
    return replace(meter, made={**meter.made, key: (before[0] + defects, before[1] + units)})


def chance_of(meter: Meter, product: str, level: float) -> float:
    """A product's defects per unit: as counted, once it has had some, and else by its risk."""
    defects, units = meter.made.get(product, (0.0, 0.0))
    return defects / units if defects >= _KNOWN and units else level * risk_of(meter, product)


def with_defects(meter: Meter, product: str, count: int, most: float) -> Meter:
    """A defect of no product, or of one that was never reported, goes to the one running."""
    key = product if product in meter.products else meter.product
    if key not in meter.products or (
        meter.reference and meter.products[key][0] >= max(most, _KNOWN)
    ):
        return meter
    defects, expected = meter.products[key]
    return replace(meter, products={**meter.products, key: (defects + count, expected)})
