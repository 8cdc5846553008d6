"""Writing monitors as YAML that people will read and edit."""

import math
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import yaml

from rarewatch.plumbing.terminal import printable


class _Dumper(yaml.SafeDumper):
    """Keeps every text on one line, whatever characters it has."""

    def analyze_scalar(self, scalar: str) -> Any:
        analysis = super().analyze_scalar(scalar)
        if not scalar.isprintable():
            analysis.allow_flow_plain = analysis.allow_single_quoted = False
        return analysis


def monitors_yaml(
    monitors: Sequence[Mapping[str, Any]],
    comments: Mapping[str, str] | None = None,
    *,
    literal: bool = True,
) -> str:
    """`comments` go above their keys, such as `input.time`, where each is first used.

    If `literal`, a `${` in a value is not to be taken for a variable.
    """
    unused, lines = dict(comments or {}), ["monitors:"]
    for monitor in monitors:
        start = "  - "
        for path, line in _lines(monitor, ""):
            indent = "    " + "  " * path.count(".")
            lines += comment(unused.pop(path, ""), "  " if start == "  - " else indent)
            lines.append(start + (line.replace("${", "$${") if literal else line))
            start = "    "
    return "\n".join([*lines, ""])


def comment(text: str, indent: str = "") -> list[str]:
    start = f"{indent}# "
    return textwrap.wrap(
        printable(text), 100, initial_indent=start, subsequent_indent=start, break_on_hyphens=False
    )


def _lines(settings: Mapping[str, Any], parent: str) -> Iterator[tuple[str, str]]:
    for key, value in settings.items():
        if key == "input":
            yield key, "input:"
            yield from ((path, f"  {line}") for path, line in _lines(value, "input."))
        else:
            flow = yaml.dump(
                [value],
                Dumper=_Dumper,
                default_flow_style=True,
                sort_keys=False,
                allow_unicode=True,
                width=math.inf,
            )
            yield parent + key, f"{key}: {flow.strip()[1:-1]}"
