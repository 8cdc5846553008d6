"""Cuts a long history down to what a picture can show, without hiding its extremes."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from rarewatch.present.views.models import ChangePosterior, StreamDetail

MAX_MARKS = 300
MAX_ALARMS = 50
MAX_CANDIDATES = 1000

_COLUMNS = ("indices", "times", "values", "exposures")


def width(detail: StreamDetail) -> int:
    """How many numbers a report holds for each observation that it keeps."""
    varying = sum((s.lower is not None) + (s.upper is not None) for s in detail.series)
    varying += sum(isinstance(line, list) for _, line in detail.observation_limits or ())
    return len(_COLUMNS) + 2 + len(detail.series) + varying


def thinned(detail: StreamDetail, points: int) -> dict[str, Any]:
    """The stream with about `points` observations at most, and a count of what was `left_out`.

    Each kept observation then has `used_sums`, `value_sums` and `exposure_sums` since the one kept
    before it, less what was skipped, so that the cumulative picture stays exact.
    """
    stream = dict(detail)
    stream["marks"] = sorted(detail.marks, key=lambda mark: mark.index)[-MAX_MARKS:]
    stream["alarms"] = detail.alarms[:MAX_ALARMS]
    if detail.change_posterior:
        stream["change_posterior"] = _likeliest(detail.change_posterior)
    if len(detail.indices) > points:
        kept = _positions(detail, points)
        stream |= {name: _pick(stream[name], kept) for name in _COLUMNS}
        stream["series"] = [
            {name: column if name == "chart" else _pick(column, kept) for name, column in series}
            for series in detail.series
        ]
        if detail.observation_limits:
            stream["observation_limits"] = {
                name: _pick(line, kept) if isinstance(line, list) else line
                for name, line in detail.observation_limits
            }
        used = ~np.isin(detail.indices, detail.skipped)
        stream["skipped"] = np.array(detail.indices)[kept[~used[kept]]].tolist()
        stream["used_sums"] = _sums(used * 1.0, kept)
        stream["value_sums"] = _sums(used * detail.values, kept)
        stream["exposure_sums"] = _sums(used * detail.exposures, kept) if detail.exposures else None
    stream["left_out"] = {
        "observations": len(detail.indices) - len(stream["indices"]),
        "signals": len(detail.marks) - len(stream["marks"]),
        "alarms": len(detail.alarms) - len(stream["alarms"]),
    }
    return stream


def _positions(detail: StreamDetail, points: int) -> NDArray[np.intp]:
    """The ends, the newest signals and changes, and every line's extremes in each stretch."""
    size = len(detail.indices)
    landmarks = sorted(mark.index for mark in detail.marks)[-min(MAX_MARKS, points // 4 + 1) :]
    around = points // 40
    for alarm in detail.latest_alarms.values():
        landmarks += range(alarm.change.index - around, alarm.change.index + around + 1)
    landmarks.append(detail.monitored_from or 0)
    kept = {0, size - 1, *np.searchsorted(detail.indices, landmarks).clip(max=size - 1).tolist()}
    lines = [detail.values, *(series.statistic for series in detail.series)]
    stretches = max(1, (points - len(kept)) // (2 * len(lines)))
    edges = np.linspace(0, size, stretches + 1).astype(int)
    for line in lines:
        parts = np.split(np.array(line, dtype=float), edges[1:-1])
        for start, part in zip(edges.tolist(), parts, strict=False):
            if not np.isnan(part).all():
                kept |= {start + int(np.nanargmin(part)), start + int(np.nanargmax(part))}
    return np.array(sorted(kept))


def _pick(column: list[Any] | None, kept: NDArray[np.intp]) -> list[Any] | None:
    return None if column is None else [column[position] for position in kept.tolist()]


def _sums(column: NDArray[Any], kept: NDArray[np.intp]) -> list[float]:
    sums: list[float] = np.add.reduceat(column, np.append(0, kept[:-1] + 1)).tolist()
    return sums


def _likeliest(posterior: ChangePosterior) -> ChangePosterior:
    kept = np.sort(np.argsort(posterior.probabilities)[-MAX_CANDIDATES:])
    columns = {name: _pick(getattr(posterior, name), kept) for name in ("indices", "probabilities")}
    return posterior.model_copy(update=columns)
