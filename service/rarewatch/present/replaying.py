"""`rarewatch.replay`: the charts over a file or a data frame, from Python or a notebook."""

import json
import os
from collections.abc import Mapping, Sequence
from functools import cached_property
from html import escape
from pathlib import Path
from typing import Any

import yaml

from rarewatch.config import config_files, load_config
from rarewatch.config.loading import config_from, written_monitors
from rarewatch.config.source import read_text
from rarewatch.ingest.files import FileOptions, Frame
from rarewatch.ingest.files.frames import frame_zone
from rarewatch.ingest.files.yaml_text import monitors_yaml
from rarewatch.model.errors import ConfigError
from rarewatch.model.messages import Fault
from rarewatch.present import views
from rarewatch.present.reports import report_page
from rarewatch.present.reports.document import save
from rarewatch.present.reports.replay import MAX_LISTED
from rarewatch.present.views.groups import Retrospect
from rarewatch.runtimes.replay import NOW, Listener, Replayed, replay_file

Plain = dict[str, Any]
_FRAME_STYLE = "width: 100%; height: 720px; border: 0; resize: vertical"


class _Collector(Listener):
    """Keeps what the command would print. Notes are shown too, for they may be doubts."""

    def __init__(self) -> None:
        super().__init__()
        self.notes: list[str] = []
        self.rejects: list[Plain] = []

    def configuration(self, text: str) -> None:
        self.worked_out = text

    def note(self, text: str) -> None:
        self.notes.append(text)
        super().note(text)

    def reject(self, place: str, faults: Sequence[Fault]) -> None:
        self.rejects += [{"place": place, "code": f.code, "reason": f.reason} for f in faults]
        super().reject(place, faults)


class Replay:
    """What a replay found. In a notebook it shows as its report.

    Attributes:
        config: the monitors that were used, in the form that `replay` takes.
        summary: the number of rows `read`, `used`, `filtered`, `duplicate` and `rejected`.
        notes: the choices that were made for you.
        rejects: the `place`, `code` and `reason` of each bad row.
    """

    def __init__(self, title: str, result: Replayed, text: str, heard: _Collector) -> None:
        self.config: Plain = yaml.safe_load(text)
        self.summary = result.summary
        self.notes, self.rejects = heard.notes, heard.rejects
        self._title, self._result, self._text = title, result, text

    @cached_property
    def records(self) -> list[Plain]:
        """Every record, as on the alarms topic."""
        return [json.loads(record.model_dump_json()) for record in self._result.records]

    @cached_property
    def alarms(self) -> list[Plain]:
        """The records of type `alarm`."""
        return [record for record in self.records if record["type"] == "alarm"]

    @cached_property
    def streams(self) -> list[Plain]:
        """Each stream and group at the end of the data, as the API lists them."""
        engines = [self._result.engine]
        fleet = views.fleet(engines, NOW, limit=max(1, views.fleet(engines, NOW, limit=1).total))
        return [json.loads(stream.model_dump_json()) for stream in fleet.streams]

    def write_report(self, path: str | os.PathLike[str]) -> None:
        """Write the report as one HTML file."""
        save(Path(path), replay_page(self._title, self._result, self._text))

    def _repr_html_(self) -> str:
        # In a frame of its own, the report and the notebook cannot touch each other.
        page = escape(replay_page(self._title, self._result, self._text))
        return (
            f'<iframe title="Rarewatch report" sandbox="allow-scripts" style="{_FRAME_STYLE}" '
            f'srcdoc="{page}"></iframe>'
        )

    def __repr__(self) -> str:
        counts = f"{self.summary['used']:,} rows used, alarms: {len(self.alarms):,}"
        return f"<Replay of {self._title}: {counts}>"


def replay(
    data: str | os.PathLike[str] | Frame,
    config: str | os.PathLike[str] | Mapping[str, Any] | None = None,
    *,
    volume: str | os.PathLike[str] | Frame | None = None,
    **options: Any,
) -> Replay:
    """Run the charts over data, as the service would have run them.

    Args:
        data: the path of a file, or a pandas or Polars frame.
        config: the path of a configuration, or one as a dict: whole, or a single monitor. Without
            it, one is worked out.
        volume: a second path or frame, with the output that the monitors' `volume` reads.
        options: those of the command, such as `timezone`, `time_format` or `sheet`.

    Raises:
        ConfigError: the configuration is wrong, or it is not clear what to chart.
        RarewatchError: the data cannot be read.
    """
    monitors, text = None, ""
    if isinstance(config, Mapping):
        whole = {"monitors": [{"name": "observed", **config}]} if "input" in config else config
        monitors = config_from(whole).monitors
        text = monitors_yaml(json.loads(json.dumps(whole.get("monitors", []), default=str)))
    elif isinstance(config, str | os.PathLike):
        monitors, text = load_config(Path(config)).monitors, shown_config(Path(config))
    elif config is not None:
        raise ConfigError(f"`config` is a path or a dict, not a {type(config).__name__}")
    source = Path(data) if isinstance(data, str | os.PathLike) else data
    if monitors is None and not isinstance(source, Path):
        options = {"timezone": frame_zone(source)} | options
    heard = _Collector()
    result = replay_file(
        source,
        monitors,
        options=FileOptions(**options),
        listener=heard,
        keep_all=True,
        volume=Path(volume) if isinstance(volume, str | os.PathLike) else volume,
    )
    title = source.name if isinstance(source, Path) else "a data frame"
    return Replay(title, result, heard.worked_out or text, heard)


def shown_config(path: Path | None) -> str:
    """A configuration's monitors as YAML. Its other sections and its variables may be secret."""
    texts = [read_text(file) for file in config_files(path)] if path else []
    return monitors_yaml(written_monitors(texts), literal=False)


def replay_page(title: str, result: Replayed, config: str) -> str:
    engines = [result.engine]
    summary = {**result.summary, "streams": sum(each.streams for each in views.feeds(engines))}
    details, spread_of = views.details(engines, NOW, MAX_LISTED), Retrospect(result.engine).spread
    counts = {**summary, "codes": result.codes}
    return report_page(title, details, result.records, counts, config, spread_of)
