"""What the replay report holds of one incident: its row, and a picture of its own period."""

from itertools import pairwise

import numpy as np

from rarewatch.present.reports.hindsight import Pages, PastIncident

MAX_PAGES = 20
_POINTS = 50
"""Drawn in each of three stretches: before the period, in it, and after it."""
_CONTEXT = 30
"""The fewest observations that are shown on each side of the period."""
OF_STREAM = {"monitor", "stream", "key", "family", "unit", "timezone", "pace"}
OF_ALARM = {"id", "direction", "open", "index", "time", "resolved_reason", "escalations"}
OF_ALARM |= {"suspects", "coinciding"}
OF_PAGE = {"type", "index", "time", "message"}


def incident_row(finding: PastIncident, pages: Pages) -> dict[str, object]:
    stream, period = finding.stream, slice(finding.start, finding.end)
    indices, times = stream.indices[period], stream.times[period]
    if stream.family == "gaps" and finding.alarm.direction == "better" and finding.start:
        # A lull begins with its first long gap, and not with the defect that ends that gap.
        times = [stream.times[finding.start - 1], *times]
    exposure = float(finding.amounts.exposure[period].sum())
    return {
        **stream.model_dump(include=OF_STREAM),
        **finding.alarm.model_dump(include=OF_ALARM),
        "verdict": finding.verdict,
        "indices": indices[:1] + indices[-1:],
        "times": times[:1] + times[-1:],
        "observed": float(finding.amounts.observed[period].sum()),
        "exposure": exposure,
        "expected": None if finding.usual is None else finding.usual * exposure,
        "pages": [page.model_dump(include=OF_PAGE) for page in pages[:MAX_PAGES]],
        "path": _path(finding) if indices else None,
    }


def _path(finding: PastIncident) -> dict[str, object]:
    """Running totals around the period, which are 0 at the last observation before it."""
    start, end, stream = finding.start, finding.end, finding.stream
    context = max(_CONTEXT, (end - start) // 4)
    edges = (max(0, start - context), start, end, min(len(stream.indices), end + context))
    stretches = [np.linspace(low, high, _POINTS) for low, high in pairwise(edges)]
    # A point is a number of observations so far, so it lies at the time of the last of them.
    points = np.unique(np.concatenate(stretches).round().astype(int))
    observed, exposure = (
        np.append(0.0, np.cumsum(column))
        for column in (finding.amounts.observed, finding.amounts.exposure)
    )
    expected = (exposure[points] - exposure[start]) * (finding.usual or 0.0)
    return {
        "indices": (points + stream.indices[0] - 1).tolist(),
        "times": [stream.times[max(0, point - 1)] for point in points.tolist()],
        "observed": (observed[points] - observed[start]).tolist(),
        "expected": None if finding.usual is None else expected.tolist(),
        "period": np.searchsorted(points, (start, end)).tolist(),
    }
