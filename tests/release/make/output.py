"""Makes `replays.json.gz` and `live.json.gz`.

Each case takes the first seed at which its alarms and resolutions do not hang on the estimated
size of the change: the comparison must pass with that estimate a half and three times as large.
"""

import tempfile
from pathlib import Path
from unittest import mock

import numpy as np

from tests.release import running
from tests.release.compare import record_differences
from tests.release.make import inputs, save
from tests.release.make.inputs import BETTER, QUIET, RISE

COURSE = [(QUIET, 80), (RISE, 25), (QUIET, 40), (BETTER, 20)]
REFRESHED = [(QUIET, 320), (RISE, 25), (QUIET, 30), (BETTER, 20)]
"""Ends before a block with an alarm is folded in, since an alarm's span is an estimate."""

EVENTS = {"kind": "events", "time": "ts"}
GAPS = {"kind": "gaps", "value": "x"}
CAUSES = {**GAPS, "cause": "cause", "causes": ["tool", "stock"]}
ROLLS = {"kind": "inspections", "quantity": "metres", "defects": "n"}
UNITS = {"kind": "units", "failed": "x"}
COUNTS = {"kind": "counts", "value": "x"}
EXPOSED = {**COUNTS, "exposure": "area"}
READINGS = {"kind": "measurements", "value": "x"}
LEARNED = {"size": 60}


def values(make, course=COURSE, **options):
    return lambda random: [{"x": x} for x in make(random, course, **options)]


def gaps(course=COURSE, **options):
    return values(inputs.gaps, course, mean=10, **options)


def counts(course=COURSE, **options):
    return lambda random: [{"x": x, "area": a} for x, a in inputs.counts(random, course, **options)]


def events(random, clock=float):
    hours = inputs.hours_of(inputs.gaps(random, COURSE))
    return [{"ts": inputs.stamp(clock(hour))} for hour in hours]


def two_lines(random):
    """With ids, a repeated row, one that is filtered out and one that is rejected."""
    rows = [{**row, "line": line, "type": "solder"} for line in "AB" for row in events(random)]
    rows = [{**row, "id": n} for n, row in enumerate(sorted(rows, key=lambda row: row["ts"]))]
    rows[9:9] = [rows[8], {**rows[8], "type": "paint"}, {**rows[8], "id": "x", "line": None}]
    return rows


def windows(random):
    hours = inputs.hours_in_windows(random, inputs.counts(random, COURSE, mean=4))
    return [{"ts": inputs.stamp(hour)} for hour in hours]


def timed(make):
    return lambda random: [{**row, "ts": inputs.stamp(n)} for n, row in enumerate(make(random))]


def mixture(shape, course=COURSE):
    """Two causes take turns. The rise is steeper, for a chart that judges each gap alone."""

    def make(random):
        scales = [0.2 if state == RISE else 1 for state, n in course for _ in range(n)]
        return [
            {"x": gap * scales[n] * (1, 1.5)[n % 2], "cause": ("tool", "stock")[n % 2]}
            for n, gap in enumerate(inputs.gaps(random, course, 10, shape))
        ]

    return make


def floored(random):
    """Gaps of at least 100, a floor that moves with the state."""
    floors = [{QUIET: 100, RISE: 80, BETTER: 300}[state] for state, n in COURSE for _ in range(n)]
    pairs = zip(floors, inputs.gaps(random, COURSE, 10), strict=True)
    return [{"x": floor + gap} for floor, gap in pairs]


def charts(*settings):
    """Each is a type, and that chart's keys."""
    return [{"type": type, "name": f"{type}{n}", **keys} for n, (type, keys) in enumerate(settings)]


def case(make, input, baseline=LEARNED, **monitor):
    return make, {"input": input, **({"baseline": baseline} if baseline else {}), **monitor}


OFTEN = {"arl0": 100}
UP_AND_DOWN = [("cusum", {}), ("cusum", {"direction": "better"})]
MEMORY = charts(*UP_AND_DOWN, ("composite_cusum", {"window": 20}))
SUBGROUPS = charts(("location", {}), ("scale", {}), ("tolerance", {}))
GAMMA = {"shape": 20, "rate": 200}
CASES = {
    "events": case(events, EVENTS, None),
    "events_by_line": case(
        two_lines,
        {**EVENTS, "id": "id", "timezone": "Europe/Berlin"},
        by=["line"],
        where={"type": "solder"},
        unit="minutes",
        subject="Solder defects",
        alert={"severity": "warning", "labels": {"team": "smt"}, "directions": ["worse", "better"]},
    ),
    "events_calendar": case(
        lambda random: events(random, inputs.on_weekdays),
        EVENTS,
        {"rate": 1},
        calendar={"days": "mon-fri", "shifts": "08:00-16:00"},
        silent_after=None,
    ),
    "events_budget": case(events, EVENTS, false_alarm_every="30d"),
    "events_known_budget": case(events, EVENTS, {"rate": 1}, false_alarm_every="90d"),
    "windows": case(windows, {**EVENTS, "window": "1h"}),
    "windows_known": case(windows, {**EVENTS, "window": "1h"}, {"rate": 4}),
    "gaps_known": case(gaps(), GAPS, {"rate": 0.1}, charts=MEMORY),
    "gaps_learned": case(gaps(), GAPS, model="exponential", charts=MEMORY),
    "gaps_prior": case(gaps(), GAPS, {"size": 30, "prior": GAMMA}),
    "gaps_prior_alone": case(gaps(), GAPS, {"size": 0, "prior": {"mean": 0.1, "sd": 0.01}}),
    "gaps_refresh": case(gaps(REFRESHED), GAPS, {"size": 60, "refresh": 100}),
    "gaps_excluded": case(gaps(), {**GAPS, "resolution": 0.001}, {"size": 60, "exclude": [3, 7]}),
    "gaps_set_limits": case(
        gaps(),
        GAPS,
        {"rate": 0.1},
        charts=charts(
            ("cusum", {"shift": 3, "cutoff": -5}),
            ("cusum", {"k": 6, "h": 30}),
            ("cusum", {"losses": {"false_alarm": 500, "missed_change": 2}}),
            ("tr", {"r": 3, "alpha": 0.002}),
        ),
    ),
    "tr": case(
        gaps(),
        GAPS,
        model="exponential",
        charts=charts(
            ("tr", OFTEN),
            ("tr", {"r": 3}),
            ("tr", {"r": 3, "method": "frequentist"}),
            ("tr", {"r": 3, "method": "plugin", "sides": "worse"}),
            ("tr", {"r": 4, "calibrate": "mean"}),
            ("tr", {"r": 4, "calibrate": "guaranteed"}),
        ),
    ),
    "weibull": case(gaps(shape=1.5), GAPS, {"rate": 0.1}, model={"weibull": 1.5}),
    "weibull_fit": case(gaps(shape=1.5), GAPS, model={"weibull": "fit"}),
    "auto_bursty": case(gaps(shape=0.6), GAPS, model="auto"),
    "rayleigh": case(
        gaps(shape=2),
        GAPS,
        {"size": 60, "prior": {"a": 5, "b": 0.01}},
        model="rayleigh",
        charts=charts(*(("cqc", {"estimate": e, **OFTEN}) for e in ("predictive", "wblf", "plf"))),
    ),
    "exponential_mixture": case(
        mixture(1), CAUSES, model="exponential_mixture", charts=charts(("cqc", OFTEN))
    ),
    "exponential_mixture_prior": case(
        mixture(1),
        CAUSES,
        {"size": 60, "prior": {"first": GAMMA, "second": {"shape": 20, "rate": 300}}},
        model="exponential_mixture",
        charts=charts(("cqc", OFTEN)),
    ),
    "rayleigh_mixture": case(
        mixture(2), CAUSES, model="rayleigh_mixture", charts=charts(("cqc", OFTEN))
    ),
    "rayleigh_mixture_known": case(
        mixture(2),
        GAPS,
        {"rates": [0.1, 0.067], "weight": 0.5},
        model="rayleigh_mixture",
        charts=charts(("cqc", OFTEN)),
    ),
    "exponential_mixture_known": case(
        mixture(1, [(RISE, 25), (BETTER, 20)]),  # the published limits signal on quiet data too
        GAPS,
        {"rates": [0.1, 0.067], "weight": 0.5},
        model="exponential_mixture",
        charts=charts(("cqc", OFTEN), ("cqc", {"limits": "published"})),
    ),
    "shifted_exponential": case(floored, GAPS, model="shifted_exponential", charts=SUBGROUPS),
    "shifted_exponential_known": case(
        floored, GAPS, {"location": 100, "scale": 10}, model="shifted_exponential", charts=SUBGROUPS
    ),
    "inspections": case(lambda r: list(inputs.inspections(r, COURSE, False)), ROLLS),
    "inspections_located": case(
        lambda r: list(inputs.inspections(r, COURSE, True)),
        {**ROLLS, "at": "at"},
        {"rate": 0.0125},
        unit="metres",
        charts=charts(("cqc", OFTEN), *UP_AND_DOWN),
    ),
    "units": case(values(inputs.units), UNITS),
    "units_known": case(
        values(inputs.units), UNITS, {"rate": 0.04}, charts=charts(("ccc", {"r": 3}), *UP_AND_DOWN)
    ),
    "units_prior": case(
        values(inputs.units),
        UNITS,
        {"size": 30, "prior": {"a": 20, "b": 480}},
        charts=charts(("ccc", {"r": 3})),
    ),
    "counts": case(counts(exposures=(2, 3), mean=4), EXPOSED),
    "counts_known": case(
        counts(),
        COUNTS,
        {"rate": 10},
        charts=charts(("c", {}), ("c", {"limits": "sigma"}), ("ewma", {"width": 3})) + MEMORY,
    ),
    "counts_prior": case(
        counts(),
        COUNTS,
        {"size": 30, "prior": {"shape": 100, "rate": 10}},
        model="poisson",
        charts=charts(("c", {}), ("ewma", {})),
    ),
    "counts_refresh": case(counts(REFRESHED), COUNTS, {"size": 60, "refresh": 100}),
    "counts_budget": case(timed(counts()), {**COUNTS, "time": "ts"}, false_alarm_every="30d"),
    "counts_known_budget": case(
        timed(counts()), {**COUNTS, "time": "ts"}, {"rate": 10}, false_alarm_every="30d"
    ),
    "negative_binomial": case(counts(dispersion=0.2), COUNTS, model="negative_binomial"),
    "negative_binomial_known": case(
        counts(dispersion=0.2), COUNTS, {"rate": 10, "dispersion": 0.2}
    ),
    "measurements": case(values(inputs.measurements), READINGS),
    "measurements_known": case(
        values(inputs.measurements), READINGS, {"mean": 50, "sd": 2}, charts=MEMORY
    ),
    "measurements_prior": case(
        values(inputs.measurements),
        READINGS,
        {"size": 30, "prior": {"mean": 50, "sd": 2, "count": 30}},
    ),
    "worse_down": case(values(inputs.measurements, sign=-1), READINGS, worse="down"),
    "worse_down_known": case(
        values(inputs.measurements, sign=-1),
        READINGS,
        {"mean": 50, "sd": 2},
        worse="down",
        charts=MEMORY,
    ),
}


def script(random):
    """Two days of a plant that reports each defect within a second, with a tick every minute."""

    def monitor(name, input, **keys):
        return {"name": name, "where": {"for": name}, "input": input, **keys}

    def monitors(arl0):
        own = charts(("cusum", {"arl0": arl0}), ("cusum", {"direction": "better"}))
        return [
            monitor("solder", {**EVENTS, "id": "id"}, by=["line"], baseline=LEARNED, charts=own),
            monitor("jams", {**EVENTS, "window": "15m"}, baseline={"rate": 8}),
            monitor("bore", READINGS, baseline={"size": 30}),
        ]

    def send(name, hours, **fields):
        for n, hour in enumerate(hours):
            row = {"for": name, "ts": inputs.stamp(hour), "id": n, **fields}
            steps.append((hour + 0.25 / 3600, "send", row))

    def command(hour, action, monitor, line=None, **keys):
        order = {"id": f"{action}-{hour}", "action": action, "monitor": monitor, **keys}
        steps.append((hour, "command", {**order, "stream": {"line": line} if line else {}}))

    def hours(course):
        """All streams are heard from until the end."""
        return [h for h in inputs.hours_of(inputs.gaps(random, course, 1 / 6)) if h < end]

    end = 40
    steps = [(minute / 60, "tick", None) for minute in range(60 * end)]
    send("solder", hours([*COURSE[:3], (QUIET, 30), (BETTER, 60)]), line="A")
    send("solder", hours([(QUIET, 300)]), line="B")
    command(12.01, "pause", "solder", "B", note="new nozzle")
    command(12.51, "resume", "solder", "B")
    command(13.01, "resume", "solder", "B")
    command(15.01, "rebaseline", "solder", "B", mode="exclude", exclude=[3])
    command(20.01, "rebaseline", "solder", "B", mode="discount")
    jams = inputs.counts(random, [(QUIET, 60), (RISE, 10), (QUIET, 90)], mean=2)
    send("jams", inputs.hours_in_windows(random, jams, 0.25))
    bores = inputs.measurements(random, [(QUIET, 50), (RISE, 10), (QUIET, 60), (BETTER, 10)])
    for n, x in enumerate(bores):
        steps.append((0.3 * n + 0.005, "send", {"for": "bore", "x": x}))
    command(17.81, "resolve", "bore", confirmed=True, note="tool changed")
    steps.append((17.91, *steps[-1][1:]))  # the same id again
    command(20.11, "rebaseline", "bore")
    steps.append((5.01, "send", {"for": "bore", "x": "none"}))
    added = monitor("seals", GAPS, baseline={"rate": 0.1})
    steps.append((11.51, "reload", [*monitors(1000), added]))
    for n, row in enumerate(gaps()(random)):
        steps.append((12.003 + n / 6, "send", {"for": "seals", **row}))
    dated = [(inputs.moment(hour).timestamp(), *rest) for hour, *rest in steps]
    return {"monitors": monitors(370), "steps": sorted(dated, key=lambda step: step[0])}


def misjudged(run, case, times):
    """The records if every change were estimated so many times as large."""
    from rarewatch.engine import alarm  # only 0.1.0 has it

    reference = alarm._reference

    def scaled(baseline, change, side):
        factor = change.factor and change.factor * (times if side == "worse" else 1 / times)
        return reference(baseline, change.model_copy(update={"factor": factor}), side)

    with mock.patch.object(alarm, "_reference", scaled):
        return run(case)["records"]


def is_tidy(records):
    """The rise is seen and ends, and no stream has two alarms in one direction."""
    alarms = [(r["monitor"], str(r["stream"]), r["direction"]) for r in records if "pages" in r]
    recovered = any(r["type"] == "resolved" and r["reason"] == "recovered" for r in records)
    return recovered and len(alarms) == len(set(alarms))


def clear(name, make, run):
    for seed in range(12):
        case = make(np.random.default_rng(seed))
        output = run(case)
        records = output["records"]
        if is_tidy(records) and not any(
            any(record_differences(records, misjudged(run, case, times))) for times in (0.5, 3)
        ):
            print(name, "has seed", seed, flush=True)
            return {**case, **output}
    raise AssertionError(f"no seed makes {name} clear")


def main(folder):
    replays = {
        name: clear(
            name,
            lambda random, name=name: {
                "monitor": {"name": name, **CASES[name][1]},
                "input": CASES[name][0](random),
            },
            lambda case: running.replay(case, folder),
        )
        for name in CASES
    }
    save("replays.json", replays)
    save("live.json", clear("live", script, running.live))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder))
