"""How later output may differ from a release's.

It may add fields, records of new types and warnings with new reasons. Everything else is exact,
but for these:

- 0.1.0's estimate of a change was too sure of itself, so that estimate may differ, and with it an
  alarm's sentence and the moment of a recovery. So may the word in `evidence`.
- 0.2.0 counted one defect too few since a change, so its sentences and suspects may differ.
"""

import math
from collections import defaultdict
from itertools import zip_longest

RECOVERY_SLACK = 5
"""By how many observations a recovery may move."""

_TYPES = {"baseline", "signal", "alarm", "resolved", "warning", "command"}
_WARNINGS = {
    *("unstable_baseline", "bursty", "overdispersed", "poor_fit", "degenerate_baseline"),
    *("design_failed", "cannot_signal", "short_baseline", "budget_clamped"),
    *("unusable_observation", "long_silence", "silent_feed", "state_parked", "monitor_restored"),
    *("input_lost", "state_lost", "unkeyed_message", "split_stream"),
}
_ADDED_WARNINGS = {
    *("failed_lots", "long_gap", "no_output", "too_many_products", "events_held", "silent_stream"),
    *("nothing_matches", "path_never_seen", "too_many_streams", "stream_expired", "load_refused"),
}
TYPES = {"0.1.0": _TYPES, "0.2.0": _TYPES | {"escalation"}}
WARNINGS = {"0.1.0": _WARNINGS, "0.2.0": _WARNINGS | _ADDED_WARNINGS}


def differences(released, today, path=""):
    """A line for each value that is gone or has changed. Mappings may have gained keys."""
    if isinstance(released, dict) and isinstance(today, dict):
        for key, value in released.items():
            if key in today:
                yield from differences(value, today[key], f"{path}.{key}".lstrip("."))
            else:
                yield f"{path}.{key} is gone".lstrip(".")
    elif isinstance(released, list) and isinstance(today, list) and len(released) == len(today):
        for position, pair in enumerate(zip(released, today, strict=True)):
            yield from differences(*pair, f"{path}[{position}]")
    elif not _equal(released, today):
        yield f"{path} was {released!r} and is {today!r}"


def record_differences(released, today, release="0.1.0"):
    """Records are paired in order, within each stream, type and direction."""
    old, new = _grouped(released, release), _grouped(today, release)
    for group in {**old, **new}:
        for was, now in zip_longest(old[group], new[group]):
            if was is None or now is None:
                found = [f"is {'missing' if was else 'new'}: {(was or now)['message']}"]
            else:
                found = list(_changes(was, now, release))
            if found:
                yield f"{group} at index {(was or now)['index']}: {'; '.join(found)}"
                yield f"    released at {_indices(old[group])}, now at {_indices(new[group])}"
                break  # what follows the first difference is mostly its consequence


def assert_none(found):
    __tracebackhide__ = True
    if found := list(found):
        raise AssertionError("\n".join(["This differs from the release:", *found]))


def _equal(released, today):
    if isinstance(released, float) and isinstance(today, int | float):
        return math.isclose(released, today, rel_tol=1e-9, abs_tol=1e-12)
    return released == today


def _grouped(records, release):
    groups = defaultdict(list)
    for record in records:
        kind = record["type"]
        if kind in TYPES[release] and (kind != "warning" or record["reason"] in WARNINGS[release]):
            labels = [f"{name}={value}" for name, value in sorted(record["stream"].items())]
            direction = record.get("direction", "")
            groups[" ".join(filter(None, [record["monitor"], *labels, direction, kind]))] += [
                record
            ]
    return groups


def _indices(records):
    return [record["index"] for record in records]


def _free_fields(released, today, release):
    """The fields that must still be there, but may have other values."""
    if release == "0.2.0":
        return {"message", "suspects", "coinciding"}
    free = {"change", "evidence"}
    if released["type"] == "alarm":
        free.add("message")
    if released["type"] == "resolved" and released["reason"] == "recovered":
        free.add("time")
        if 0 < abs(released["index"] - today["index"]) <= RECOVERY_SLACK:
            free |= {"index", "id"}
    return free


def _changes(released, today, release):
    free = _free_fields(released, today, release)
    yield from differences({key: released[key] for key in released if key not in free}, today)
    for key in sorted(free & released.keys()):
        if key not in today or (released[key] is not None and today[key] is None):
            yield f"{key} is gone"
        elif isinstance(released[key], dict):
            yield from (f"{key}.{name} is gone" for name in released[key] if name not in today[key])
