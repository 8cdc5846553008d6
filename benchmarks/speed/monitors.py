"""The monitors that are measured, each with the shape of the messages that it reads."""

from typing import Any

from benchmarks.speed import workload
from benchmarks.speed.workload import DEFECTS_PER_ROW, FAILING_SHARE, MEAN_GAP, Shape

ARL0 = 100_000


def known(baseline: dict[str, float], kind: str, **paths: str) -> dict[str, Any]:
    """A known baseline and one CUSUM."""
    return {
        "input": {"kind": kind, "time": "ts", **paths},
        "baseline": baseline,
        "charts": [{"type": "cusum", "arl0": ARL0}],
    }


BENCHMARK = known({"rate": 1 / MEAN_GAP}, "events") | {"unit": "seconds"}
RECOMMENDED = {
    "input": {"kind": "events", "time": "ts", "id": "serial"},
    "baseline": "adaptive",
    "explain": ["station", "supplier", "lot"],
    "false_alarm_every": "1y",
}
KINDS = {
    "gaps": known({"rate": 1 / MEAN_GAP}, "gaps", value="gap"),
    "inspections": known(
        {"rate": DEFECTS_PER_ROW}, "inspections", defects="defects", quantity="area"
    ),
    "units": known({"rate": FAILING_SHARE}, "units", failed="failed"),
    "counts": known({"rate": DEFECTS_PER_ROW}, "counts", value="defects", exposure="area"),
    "measurements": known({"mean": 10, "sd": 1}, "measurements", value="depth"),
    "windows": known({"rate": 1 / MEAN_GAP}, "events", window="10m") | {"unit": "seconds"},
}
MONITORS: dict[str, tuple[Shape, dict[str, Any]]] = {
    "benchmark": (workload.plain, BENCHMARK),
    "recommended": (workload.explained, RECOMMENDED),
    **{kind: (workload.measured, monitor) for kind, monitor in KINDS.items()},
}
