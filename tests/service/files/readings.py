"""What is worked out from a file, in the short form that `layouts.py` uses."""

import re

import yaml

from rarewatch.ingest.files import FileOptions, open_source
from rarewatch.ingest.files.preparing import parsed, worked_out
from rarewatch.ingest.files.yaml_text import monitors_yaml
from rarewatch.model.errors import ConfigError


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


def offered(error):
    """The YAML of each candidate in a refusal."""
    texts = re.split(r"^# \d\. .*\n", str(error), flags=re.MULTILINE)[1:]
    assert all(yaml.safe_load(text)["monitors"] for text in texts)
    return texts


def outcome(path):
    """The reading that was taken, or None; and those offered instead."""
    try:
        with open_source(path, (), FileOptions(), lambda _: None) as source:
            found = worked_out(source, FileOptions(), lambda _: None)
    except ConfigError as error:
        return None, list(map(short, offered(error)))
    return short(monitors_yaml(found)), []
