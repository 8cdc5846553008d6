"""Where within an observation a change came.

A process does not wait for a defect to change, so one gap is partly old and partly new. That needs
no further integral. Let the change be equally likely at every moment, and let n events and a time E
follow it. With the old rate as 1 and the new one as d, its likelihood ratio is d^n exp(-(d - 1) E).
Since d^n = 1 + (d - 1)(1 + d + ... + d^(n - 1)), that is a sum over the events that follow, of the
likelihood ratio of a change at that event, times an exponential density of rate d - 1 for the way
back from it. A fall gives the same sum over the events before.

So, but for the two ends of the sample, the size has the same posterior as if changes came only at
events, and the moment is that event's less an exponential time of rate (new rate - old rate). For
units the same holds with -ln(1 - chance) as the rate.
"""

import math
from collections.abc import Sequence

import numpy as np

from rarewatch_charts.changepoint.quadrature import Floats, Integers
from rarewatch_charts.changepoint.rates import RateRecord
from rarewatch_charts.changepoint.records import Record
from rarewatch_charts.changepoint.results import Onset
from rarewatch_charts.changepoint.summary import DRAWS, Weighed, quantiles
from rarewatch_charts.changepoint.units import UnitRecord

# Multiples of the golden ratio are evenly spread in any run of draws, however short.
_EXPONENTIAL = -np.log((0.5 + np.arange(DRAWS) * (math.sqrt(5.0) - 1.0) / 2.0) % 1.0)


def onset_of(
    record: Record, weighed: Weighed, taus: Integers, posterior: Floats, returning: bool = False
) -> Onset:
    """For a jump at each candidate's tau: to the new level, or if `returning`, back from it."""
    if weighed.rows.jumps is None:
        return between_observations(record, posterior)
    if isinstance(record, UnitRecord):
        lengths, power = record.failed + record.passed, 1.0
    else:
        assert isinstance(record, RateRecord)
        lengths, power = record.expected, record.power
    edges = np.concatenate(([0.0], lengths.cumsum()))
    jumps = weighed.draw(weighed.rows.jumps)
    earlier = _EXPONENTIAL / np.where(np.abs(jumps) > 1e-300, jumps, 1e-300)
    moments = edges[taus[weighed.draw_candidates()]] + (earlier if returning else -earlier)
    found = np.clip(quantiles(moments)[::2], 0.0, edges[-1])

    whole = np.maximum(edges.searchsorted(found) - 1, 0)
    # The lengths of Weibull gaps are cumulative hazards, which go as time to the power.
    shares = np.minimum((found - edges[whole]) / lengths[whole], 1.0) ** (1.0 / power)
    low, position, high = (whole + shares).tolist()
    if not isinstance(record, UnitRecord):
        return Onset(position, (low, high))
    first, unit, last = (min(int(passed) + 1, math.ceil(edges[-1])) for passed in found)
    return Onset(position, (low, high), unit, (first, last))


def between_observations(record: Record, posterior: Floats | Sequence[float]) -> Onset:
    """Where only the chance of each tau is known: anywhere in the observation that follows it."""
    chances = np.asarray(posterior)
    cumulative = np.concatenate(([0.0], chances.cumsum()))
    low, median, high = np.interp([0.1, 0.5, 0.9], cumulative, np.arange(len(cumulative))).tolist()
    if isinstance(record, RateRecord) and not record.gaps:
        mode = int(chances.argmax())
        ends = min(math.floor(low), mode), max(math.ceil(high), mode + 1)
        return Onset(float(mode), (float(ends[0]), float(ends[1])))
    return Onset(median, (low, high))
