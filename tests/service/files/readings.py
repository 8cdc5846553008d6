"""What is worked out from a file, in the short form that `layouts.py` uses."""

from contextlib import suppress

from rarewatch.ingest.files import FileOptions, open_source
from rarewatch.ingest.files.inference.answers import Answers
from rarewatch.ingest.files.inference.survey import Survey
from rarewatch.ingest.files.preparing import parsed, timer
from rarewatch.ingest.files.yaml_text import monitors_yaml
from rarewatch.runtimes.replay import replay_source
from rarewatch.runtimes.replay.unasked import InDoubt, worked_out


def short(text):
    return " | ".join(map(_short, parsed(text)))


def _short(monitor):
    source = monitor.input
    kind = "counts" if source.kind == "inspections" else source.kind
    parts = {
        kind: source.observed or "",
        "per": source.exposure or source.quantity,
        "by": ", ".join(monitor.by.values()) or None,
        "where": ", ".join(monitor.where) or None,
    }
    return " ".join(f"{word} {part}".strip() for word, part in parts.items() if part is not None)


def outcome(path):
    """The reading that was taken, or None; and those offered instead."""
    options = FileOptions()
    with open_source(path, (), options, lambda _: None) as source:
        with suppress(InDoubt):
            return short(worked_out(path, source, options, lambda _: None, replay_source)), []
        found = Survey(source, timer(options)).proposals(Answers())
    return None, [short(monitors_yaml(each.monitors)) for each in found]
