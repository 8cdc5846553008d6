"""Designs in plain words, for someone who has never heard of a run length."""

import textwrap
from collections.abc import Iterator, Sequence

from rarewatch.config.base import SECONDS
from rarewatch.design.model import NEVER, ChartDelay, ChartDesign
from rarewatch.engine import wording

_WIDTH = 96
_LIMIT_WORDS = ("lower", "under"), ("upper", "over")
_OBSERVATIONS = {
    "gaps": "defects",
    "units": "failures",
    "counts": "counts",
    "measurements": "measurements",
}


def stream_lines(designs: Sequence[ChartDesign]) -> Iterator[str]:
    """The charts of one stream."""
    first = designs[0]
    place = "".join(f", {name} {value}" for name, value in first.stream.items())
    yield f"Monitor {first.monitor}{place}"
    yield from _wrapped(f"Baseline ({first.model.replace('_', ' ')}): {first.baseline}.", 2)
    common = [note for note in first.notes if all(note in design.notes for design in designs)]
    for note in common:
        yield from _wrapped(f"Note: {note}", 2)
    for design in designs:
        yield ""
        yield from _chart_lines(design)
        for note in design.notes:
            if note not in common:
                yield from _wrapped(f"Note: {note}", 4)
    yield ""
    yield from _wrapped(_false_pages(designs), 2)


def site_lines(designs: Sequence[ChartDesign], budget: float) -> Iterator[str]:
    """The groups of one site, of which the first is the whole."""
    whole = designs[0]
    place = "".join(f", {name} {value}" for name, value in whole.stream.items())
    yield f"Monitor {whole.monitor}{place}: all streams together"
    yield f"  If nothing changes, it gives a false page about every {_time(budget)} in all."
    for note in whole.notes:
        yield from _wrapped(f"Note: {note}", 2)
    for design in designs:
        yield ""
        yield from _wrapped(f"{design.baseline[0].upper()}{design.baseline[1:]}.", 2)
        yield from _delay_lines(design)


def _wrapped(text: str, indent: int) -> list[str]:
    margin = " " * indent
    return textwrap.wrap(
        text, _WIDTH, initial_indent=margin, subsequent_indent=margin, break_on_hyphens=False
    )


def _chart_lines(design: ChartDesign) -> Iterator[str]:
    things = _OBSERVATIONS[design.family]
    watched = "either way" if design.sides == "both" else f"for the {design.sides}"
    paging = "pages" if design.pages else "pages nobody"
    yield f"  Chart {design.chart}: watches for a change {watched}, and {paging}."
    yield from _wrapped(_limits(design), 4)
    every = f"{wording.number(design.observations_per_false_alarm)} {things}"
    if design.seconds_per_false_alarm:
        every += f", or {_time(design.seconds_per_false_alarm)}"
    yield f"    If nothing changes, it gives a false alarm about every {every}."
    if design.type == "cqc":
        yield from _wrapped(_sides(design), 4)
    yield from _delay_lines(design)


def _delay_lines(design: ChartDesign) -> Iterator[str]:
    rows = [_row(design, delay) for delay in design.run_length[1:]]
    if rows:
        subject = "mean" if design.family == "measurements" else "defect rate"
        how = "on average" if design.run_length[1].missed is None else "half the time"
        when = "after" if design.run_length[1].missed is None else "within"
        rows.insert(0, [f"If the {subject}", f"it signals, {how}, {when}"])
        widths = [max(len(row[0]) for row in rows), max(len(row[1]) for row in rows[1:])]
        widths.append(max((len(row[2]) for row in rows if len(row) > 3), default=0))
        for first, second, *rest in rows:
            rest[:1] = [cell.ljust(widths[2]) for cell in rest[:1]]
            yield f"      {first:{widths[0]}}   {second:{widths[1]}}   {'   '.join(rest)}".rstrip()


def _limits(design: ChartDesign) -> str:
    limits = {key: wording.number(x, 5) for key, x in design.limits.items() if x is not None}
    if "cutoff" in limits:
        return f"It adds up the evidence, and signals when the sum falls under {limits['cutoff']}."
    parts = [f"{word} {limits[key]}" for key, word in _LIMIT_WORDS if design.limits.get(key)]
    unit = "times the baseline's mean gap" if design.relative_limits else design.unit
    block = design.observations_per_point
    point = f"a point (one per {block} {_OBSERVATIONS[design.family]})" if block > 1 else "a point"
    where = f"{' or '.join(parts)} {unit}".rstrip()
    return f"It signals when {point} is {where}; the centre line is at {limits.get('center')}."


def _sides(design: ChartDesign) -> str:
    calm = design.run_length[0]
    runs = [("lower limit", calm.worse), ("upper limit", calm.better), ("either", calm.mean)]
    text = ", ".join(f"{name} {_count(run)}" for name, run in runs if run is not None)
    text = f"Average run length (ARL) with no change: {text}."
    if calm.sd > 1e-6 * calm.mean:
        text += " Lucky baselines raise these averages above the fleet's figure."
    if calm.inspected is None:
        return text
    return f"{text} Average length of inspection (ALI): {_quantity(design, calm.inspected)}."


def _row(design: ChartDesign, delay: ChartDelay) -> list[str]:
    things = _OBSERVATIONS[design.family]
    change, wait, missed = _change(design, delay.shift), delay.wait or 0.0, delay.missed or 0.0
    if delay.never:
        return [change, delay.never, *[f"({missed:.0%} are learned as normal)"] * (missed >= 0.5)]
    row = [change, f"{_count(wait)} {things}"]
    if delay.wait_seconds:
        row.append(_time(delay.wait_seconds))
    if delay.wait_inspected:
        verb = "made" if design.metered else "inspected"
        row.append(f"{_quantity(design, delay.wait_inspected)} {verb}")
    if missed >= 0.01:
        row.append(f"({missed:.0%} are learned as normal)")
    elif delay.typical and delay.missed is None:
        row.append("(typical; far longer on an unlucky baseline)")
    return row


def _change(design: ChartDesign, shift: float) -> str:
    if design.family == "measurements":
        return f"{'rises' if shift > 0 else 'falls'} by {abs(shift):g} sd"
    if shift >= 2:
        return {2.0: "doubles", 3.0: "triples"}.get(shift, f"rises {shift:g}-fold")
    return f"{'rises' if shift > 1 else 'falls'} by {abs(shift - 1) * 100:.3g}%"


def _count(value: float) -> str:
    return wording.number(value) if value < NEVER else "over a billion"


def _quantity(design: ChartDesign, value: float) -> str:
    return f"{wording.number(value)} {design.unit}".rstrip()


def _time(seconds: float) -> str:
    years = seconds / SECONDS["y"]
    return f"{wording.number(years, 2)} years" if years >= 2 else wording.duration(seconds)


def _false_pages(designs: Sequence[ChartDesign]) -> str:
    paging = [design for design in designs if design.pages]
    if not paging and designs[0].pooled:
        return "Its site pages for it, so its own charts page nobody."
    if not paging:
        return "No chart of this monitor pages anybody."
    monthly = [design.false_alarms_per_month for design in paging]
    if None in monthly:
        return (
            "To see times and the false pages a month, give --data, --pace or, for events, --rate."
        )
    streams, total = designs[0].streams, sum(filter(None, monthly))
    who = "One such stream" if streams == 1 else f"{streams:,} such streams"
    # Signals close together join one alarm, and the good side of a chart need not page.
    about = "about" if len(paging) == 1 and paging[0].sides != "both" else "at most"
    return (
        f"{who}: {about} {wording.number(total, 2)} false pages a month, "
        f"one every {_time(30 * SECONDS['d'] / total)}."
    )
