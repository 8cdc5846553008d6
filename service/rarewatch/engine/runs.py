"""Finding, in a batch, the streams whose events can be taken as one run.

Most events come in order and make no chart signal. If anything at all would come of a run, its
events are left to go one by one, so results never depend on how messages were batched.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

from rarewatch.config.volume import SUFFIX
from rarewatch.engine.pipeline import Pipeline
from rarewatch.messages import Labels, Reading

SHORTEST = 4
"""A shorter run is no quicker than its events."""


def absorb(pipelines: Mapping[str, Pipeline], readings: Sequence[Reading]) -> Sequence[Reading]:
    """Use the readings that make quiet runs, and return the others in their order."""
    suited = [pipeline for pipeline in pipelines.values() if pipeline.takes_runs]
    if not suited or len(readings) < SHORTEST * sum(len(each.streams) for each in suited):
        return readings

    runs: dict[str, dict[Labels, list[float]]] = defaultdict(lambda: defaultdict(list))
    odd: list[Reading] = []
    for reading in readings:
        events = reading.events
        if len(events) == 1 and not reading.faults:
            event = events[0]
            runs[event.monitor][event.labels].append(reading.time)
        else:
            odd.append(reading)
    for reading in odd:
        for event in reading.events:
            runs[event.monitor][event.labels].clear()  # its stream's run would lack this event

    for pipeline in suited:
        by_stream = runs[pipeline.monitor.name]
        for labels, times in list(by_stream.items()):
            if len(times) >= SHORTEST and pipeline.admit_quiet(labels, times):
                del by_stream[labels]
    if not any(runs.values()):
        return odd
    return [r for r in readings if not (e := r.events) or e[0].labels in runs[e[0].monitor]]


def absorb_units(
    pipelines: Mapping[str, Pipeline], readings: Sequence[Reading]
) -> Iterator[Reading]:
    """The same for reports of one unit each. Take each reading before asking for the next."""
    suited = {name + SUFFIX: each for name, each in pipelines.items() if each.takes_units}
    if not suited:
        yield from readings
        return
    lines: dict[tuple[str, Labels], list[Reading]] = defaultdict(list)
    for reading in readings:
        events = reading.events
        if len(events) == 1 and events[0].monitor in suited and not reading.faults:
            lines[events[0].monitor, events[0].labels].append(reading)
            continue
        if events:
            yield from _absorb_lines(suited, lines)
        yield reading
    yield from _absorb_lines(suited, lines)


def _absorb_lines(
    pipelines: Mapping[str, Pipeline], lines: dict[tuple[str, Labels], list[Reading]]
) -> Iterator[Reading]:
    for (name, labels), run in lines.items():
        times, start = [reading.time for reading in run], 0
        while start < len(run):
            if len(run) - start >= SHORTEST and pipelines[name].admit_units(labels, times[start:]):
                break
            yield from run[start : 2 * start + 1]  # a defect may wait for these
            start = 2 * start + 1
    lines.clear()
