"""`rarewatch design`."""

import math
from itertools import chain
from pathlib import Path
from typing import Annotated

import typer

from rarewatch.cli import file_options as how
from rarewatch.cli.formats import Format
from rarewatch.model.errors import ConfigError, RarewatchError


def design(
    config: Annotated[
        Path, typer.Option("--config", "-c", help="A YAML file, or a folder of them.")
    ],
    data: Annotated[
        Path | None, typer.Option(help="Learn each stream's baseline from this file.")
    ] = None,
    shift: Annotated[
        list[float] | None,
        typer.Option(
            help="A change to show the delay for: 2 is twice the defect rate, or for measurements "
            "2 standard deviations. May be repeated."
        ),
    ] = None,
    streams: Annotated[
        int,
        typer.Option(
            min=1,
            max=10**9,
            help="Count the false pages of so many streams; with `together`, a site has so many.",
        ),
    ] = 1,
    rate: Annotated[
        float | None,
        typer.Option(help="Without --data: the defect rate to expect, as in `baseline.rate`."),
    ] = None,
    pace: Annotated[
        str | None,
        typer.Option(help="The time between observations, such as 8h, where nothing else tells."),
    ] = None,
    output: Annotated[
        Format, typer.Option("--format", help="How to print the result.")
    ] = Format.table,
    report: Annotated[Path | None, typer.Option(help="Also write an HTML report here.")] = None,
    encoding: how.Encoding = None,
    separator: how.Separator = None,
    decimal: how.Decimal = None,
    header: how.Header = None,
    sheet: how.Sheet = None,
    time_format: how.TimeFormat = None,
    timezone: how.Timezone = None,
    volume: how.Volume = None,
) -> None:
    """Show the limits, how often a false alarm comes, and how soon a real change is caught."""
    from rarewatch.cli.design_output import print_json, print_sites, print_text, situations_in
    from rarewatch.cli.file_options import check_report_target
    from rarewatch.config import load_config
    from rarewatch.design.figures import describe
    from rarewatch.design.sites import describe_site, supposed_site
    from rarewatch.design.situation import at_each_age
    from rarewatch.ingest.files import FileOptions
    from rarewatch.present.reports import MAX_DRAWN, write_design_report
    from rarewatch_charts.contract import DesignError

    monitors = load_config(config).monitors
    if not monitors:
        raise ConfigError("the configuration has no `monitors`")
    _check_shifts(shift or [], any(monitor.family == "measurements" for monitor in monitors))
    if rate is not None and (data or not 1e-100 <= rate <= 1e100):
        raise ConfigError("--data supplies the rate" if data else "--rate must be above 0")
    if volume and not data:
        raise ConfigError("--volume is the output for the defects of --data; give both")
    if report:
        check_report_target(report, [config, *filter(None, [data, volume])])

    if data:
        options = FileOptions(encoding, separator, decimal, header, sheet, time_format, timezone)
        sites, situations = situations_in(data, monitors, options, _per_second(pace), volume)
    else:
        situations = [s for each in monitors for s in at_each_age(each, rate, _per_second(pace))]
        sites = []
        for monitor in (each for each in monitors if each.together):
            if site := supposed_site(monitor, rate, _per_second(pace), streams):
                sites.append(site)
            else:
                wanted = "--data" + ", or --streams with --rate or --pace" * (
                    monitor.family != "counts"
                )
                typer.echo(f"# note: to see how soon {monitor.name} pages, give {wanted}", err=True)

    try:
        designs = (
            list(describe(each, shift or None, streams, curves=bool(report) and place < MAX_DRAWN))
            for place, each in enumerate(situations)
        )
        of_sites = (describe_site(each, shift or None) for each in sites)
        kept, kept_sites = (list(each) if report else each for each in (designs, of_sites))
        if output is Format.json:
            print_json(chain(kept_sites, kept))
        else:
            print_sites(sites, kept_sites)
            print_text(kept, len(situations))
    except DesignError as error:
        raise RarewatchError(str(error)) from None
    if report:
        write_design_report(report, [chart for each in chain(kept_sites, kept) for chart in each])
        typer.echo(f"# note: the report is in {report}", err=True)


def _check_shifts(shifts: list[float], measurements: bool) -> None:
    for shift in shifts:
        if not (math.isfinite(shift) and abs(shift) <= 1e6):
            raise ConfigError(f"--shift {shift:g} is out of range; try 2")
        if shift < 1e-6 and not measurements:
            raise ConfigError(
                f"--shift multiplies the defect rate, so it is above 0, not {shift:g}"
            )


def _per_second(pace: str | None) -> float | None:
    from rarewatch.config.base import parse_duration

    if pace is None:
        return None
    try:
        seconds = parse_duration(pace)
    except ValueError as error:
        raise ConfigError(f"--pace: {error}") from None
    if not 1e-9 <= seconds <= 1e12:
        raise ConfigError(f"--pace {pace} is out of range; try 8h")
    return 1 / seconds
