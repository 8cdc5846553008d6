"""The report of `rarewatch design --report`."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from rarewatch.present.reports.document import stream_name, write_document
from rarewatch.present.reports.replay import MAX_DRAWN

if TYPE_CHECKING:
    from rarewatch.design.model import ChartDesign


def write_design_report(path: Path, designs: Sequence["ChartDesign"]) -> None:
    """Write one HTML file with each stream's limits, run lengths and delay against shift.

    Raises:
        RarewatchError: the file cannot be written.
    """
    streams: dict[tuple[str, ...], list[ChartDesign]] = {}
    for design in designs:
        key = (design.monitor, design.baseline, *design.stream.values())
        streams.setdefault(key, []).append(design)
    drawn = list(streams.values())[:MAX_DRAWN]
    plain = [
        f"{stream_name(design.monitor, design.stream)}, chart {design.chart}: one false alarm in "
        f"{design.observations_per_false_alarm:,.0f} observations."
        for charts in drawn
        for design in charts
    ]
    data = {"streams": drawn, "total": len(streams)}
    write_document(path, "report/design.js", "Chart designs", data, plain)
