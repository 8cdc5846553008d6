"""Fitting monitors to a file: they are checked against it, and its times are settled."""

from collections.abc import Sequence

from pydantic import ValidationError

from rarewatch.config import Monitor, parse_config
from rarewatch.config.input import Input
from rarewatch.ingest.decoding.reader import paths_of
from rarewatch.ingest.files.inference import Settings
from rarewatch.ingest.files.inference.survey import Timer
from rarewatch.ingest.files.source import FileOptions, Note, Source
from rarewatch.ingest.files.time_survey import settle_format
from rarewatch.model.errors import ConfigError


def timer(options: FileOptions) -> Timer:
    """Settles how a file's times are read: as the options state, or as the times show."""

    def settings(source: Source, path: str, likely_format: str | None, note: Note) -> Settings:
        probe = {"kind": "events", "time": path, "time_format": likely_format}
        monitor = Monitor.model_validate({"name": "probe", "input": probe})
        times = _with_times(source, monitor, options, note).input
        found = {"time": path, "time_format": times.time_format}
        found["timezone"] = options.timezone and times.timezone
        return {key: value for key, value in found.items() if value}

    return settings


def parsed(text: str) -> tuple[Monitor, ...]:
    return parse_config(text, "the configuration worked out").monitors


def fitted(
    source: Source, monitors: Sequence[Monitor], options: FileOptions, note: Note
) -> list[Monitor]:
    """The monitors whose columns the file has, each with the `time_format` that its times need.

    Those that are left out get a `note`. If none is left, it raises ConfigError.
    """
    if not monitors:
        raise ConfigError("the configuration has no `monitors`")
    problems = {
        monitor.name: problem
        for monitor in monitors
        if (problem := next(filter(None, map(source.lacks, _needed(monitor))), None))
    }
    if len(problems) == len(monitors):
        raise ConfigError("\n".join(f"monitor {name}: {why}" for name, why in problems.items()))
    for name, why in problems.items():
        note(f"monitor {name} is left out: {why}")
    usable = [monitor for monitor in monitors if monitor.name not in problems]
    for monitor in usable:
        for absence in filter(None, map(source.lacks, paths_of(monitor))):
            note(f"monitor {monitor.name} does without: {absence}")
    return [_with_times(source, monitor, options, note) for monitor in usable]


def with_output(monitor: Monitor, source: Source, mixed: bool, note: Note) -> Monitor:
    """Check that a monitor's `volume` can read its file, and return the monitor with the format of
    those times.

    Args:
        monitor: Returned as it is if it has no `volume`.
        source: The file with the output.
        mixed: Whether that file holds the defects too.
        note: Is told each choice that was made.
    """
    output, volume = monitor.output, monitor.volume
    if output is None or volume is None:
        return monitor
    if mixed and not monitor.tells_output_apart:
        raise ConfigError(
            f"monitor {monitor.name}: give its output with --volume FILE; or, for one file with "
            "both, give the monitor and its `volume` each a `where`"
        )
    if problem := next(filter(None, map(source.lacks, _needed(output))), None):
        raise ConfigError(f"the `volume` of monitor {monitor.name}: {problem}")
    if volume.time_format or (mixed and volume.time is None):
        return monitor
    settled = {"time": output.input.time, "time_format": settle_format(source, output, note)}
    if settled["time_format"] is None and volume.time is None:
        return monitor
    return monitor.model_copy(update={"volume": volume.model_copy(update=settled)})


def _needed(monitor: Monitor) -> list[str]:
    optional = {monitor.input.id, monitor.input.at}
    optional |= set(monitor.explain) - {*monitor.input.paths.values(), *monitor.by.values()}
    if monitor.volume and not monitor.is_output:
        optional.add(monitor.volume.mix)
    optional |= {p for p, some in monitor.where.items() if isinstance(some, tuple) and None in some}
    return [path for path in paths_of(monitor) if path not in optional]


def _with_times(source: Source, monitor: Monitor, options: FileOptions, note: Note) -> Monitor:
    stated = {"time_format": options.time_format, "timezone": options.timezone}
    stated = {key: value for key, value in stated.items() if value}
    try:
        checked = Input.model_validate({"kind": "events", "time": "-", **stated})
    except ValidationError as invalid:
        raise ConfigError(invalid.errors()[0]["msg"].removeprefix("Value error, ")) from None
    changes = {key: getattr(checked, key) for key in stated}
    if monitor.input.time and not changes.get("time_format", monitor.input.time_format):
        changes["time_format"] = settle_format(source, monitor, note)
    return monitor.model_copy(update={"input": monitor.input.model_copy(update=changes)})
