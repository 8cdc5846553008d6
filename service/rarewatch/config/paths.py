"""Paths into a message, and the label names that they give."""

import re
from typing import Annotated

from pydantic import AfterValidator

_OURS = {"monitor", "stream", "chart", "direction", "limit", "bound", "phase", "severity"}
RESERVED_LABELS = frozenset(
    {*_OURS, "job", "instance", "pod", "le", "quantile", "alertname", "alertstate"}
)


def _checked(path: str) -> str:
    if not path:
        raise ValueError("a path cannot be empty")
    if path.startswith("$") and not re.fullmatch(r"\$(key(\..+)?|timestamp|headers\..+)", path):
        raise ValueError(f"{path!r} is unknown; use $key, $timestamp or $headers.NAME")
    return path


FieldPath = Annotated[str, AfterValidator(_checked)]
"""Dotted keys and array positions, a part of the Kafka record, or a column's name or number."""


def label_name(path: str) -> str:
    """The Prometheus label for a path: `$` dropped and other punctuation as `_`."""
    name = re.sub(r"[^A-Za-z0-9_]", "_", path.replace("$", ""))
    return f"_{name}" if name[:1].isdigit() else name


def _check_label(name: str) -> None:
    if not re.fullmatch(r"(?!__)[A-Za-z_][A-Za-z0-9_]*", name):
        raise ValueError(
            f"{name!r} cannot be a Prometheus label; choose a name of ASCII letters, digits and "
            "underscores, as in `by: {line: some.path}`"
        )
    if name in RESERVED_LABELS or name.startswith("alarm_"):
        raise ValueError(
            f"the label {name!r} is reserved; choose another, as in `by: {{my_{name}: {name}}}`"
        )


def check_labels(labels: dict[str, str]) -> dict[str, str]:
    for name in labels:
        _check_label(name)
    return labels


ExtraLabels = Annotated[dict[str, str], AfterValidator(check_labels)]
"""Labels of the user's own, to go on an alert."""
