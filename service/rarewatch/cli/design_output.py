"""Reading the data of `rarewatch design`, and printing its result."""

from collections.abc import Iterable, Sequence
from itertools import islice
from pathlib import Path

from pydantic import TypeAdapter

from rarewatch.cli.replay_output import Printer
from rarewatch.config import Monitor
from rarewatch.design.model import ChartDesign
from rarewatch.design.sites import LearnedSite, replayed_sites
from rarewatch.design.situation import Situation, replayed
from rarewatch.design.text import site_lines, stream_lines
from rarewatch.ingest.files import FileOptions
from rarewatch.model.errors import RarewatchError
from rarewatch.plumbing.terminal import printable
from rarewatch.runtimes.replay import replay_file

SHOWN_STREAMS = 25


def situations_in(
    data: Path,
    monitors: Sequence[Monitor],
    options: FileOptions,
    pace: float | None,
    volume: Path | None = None,
) -> tuple[list[LearnedSite], list[Situation]]:
    """The sites and the streams of a file that have got a baseline. Standard error hears of the
    other streams."""
    with Printer(all_rejects=False, keep_incidents=False) as printer:
        result = replay_file(data, monitors, options=options, listener=printer, volume=volume)
        situations = list(replayed(result.engine, pace))
        sites, reasons = list(replayed_sites(result.engine)), []
        for name, watch in result.engine.watches.items():
            learning = [each for each in watch.streams.values() if each.baseline is None]
            if not watch.streams:
                reasons.append(f"no row of the data belongs to monitor {name}")
            elif learning:
                longest = max(learning, key=lambda stream: stream.progress.index)
                why = " ".join(each.message for each in longest.notices).rstrip(".") or (
                    f"the longest has {longest.progress.index:,} observations, "
                    f"and the baseline's size is {watch.baselines.size(longest):,}"
                )
                count = f"{len(learning):,} of {len(watch.streams):,} streams"
                reasons.append(f"monitor {name} has no baseline for {count}: {why}")
        if not (situations or sites):
            raise RarewatchError("; ".join(reasons))
        for reason in reasons:
            printer.note(reason)
    return sites, situations


def print_json(streams: Iterable[list[ChartDesign]]) -> None:
    designs = [design for stream in streams for design in stream]
    adapter = TypeAdapter(list[ChartDesign])
    print(adapter.dump_json(designs, indent=2, exclude={"__all__": {"curve"}}).decode())


def print_sites(sites: Sequence[LearnedSite], designs: Iterable[list[ChartDesign]]) -> None:
    for site, groups in islice(zip(sites, designs, strict=True), SHOWN_STREAMS):
        for line in (*site_lines(groups, site.watch.plan.budget), ""):
            print(printable(line).replace("\n", "\\n"))
    if len(sites) > SHOWN_STREAMS:
        print(
            f"{len(sites) - SHOWN_STREAMS:,} more sites are not shown; --format json lists all.\n"
        )


def print_text(streams: Iterable[list[ChartDesign]], total: int) -> None:
    for place, designs in enumerate(islice(streams, SHOWN_STREAMS)):
        if place:
            print()
        for line in stream_lines(designs):
            print(printable(line).replace("\n", "\\n"))
    if total > SHOWN_STREAMS:
        print(f"\n{total - SHOWN_STREAMS:,} more streams are not shown; --format json lists all.")
