"""Folds the page's styles, libraries and modules, and a report's data, into one HTML file."""

import base64
import hashlib
import posixpath
import re
from collections.abc import Iterable, Mapping
from html import escape
from importlib.metadata import version
from pathlib import Path

from pydantic_core import to_json

from rarewatch.model.errors import RarewatchError

ASSETS = Path(__file__).parents[1] / "web" / "assets"
_STYLES = (
    "vendor/uplot/uPlot.min.css",
    "style/base.css",
    "style/parts.css",
    "style/plots.css",
    "style/views.css",
    "style/causes.css",
    "style/groups.css",
    "style/print.css",
)
_LIBRARIES = (
    "vendor/uplot/uPlot.iife.min.js",
    "vendor/preact/preact.umd.js",
    "vendor/preact/hooks.umd.js",
    "vendor/htm/htm.umd.js",
)
_IMPORT = re.compile(r'^import (\{[^}]*\}) from "(\.[^"]+)";$', re.MULTILINE)
_EXPORT = re.compile(r"^export (?=(?:function|const) (\w+))", re.MULTILINE)


def _read(name: str) -> str:
    return (ASSETS / name).read_text(encoding="utf-8")


def _bundle(entry: str) -> str:
    """One script from ES modules, which cannot import one another inside a single file.

    It knows the two forms that our modules use: named imports and exported declarations.
    """
    modules: dict[str, str] = {}

    def add(name: str) -> None:
        def link(match: re.Match[str]) -> str:
            target = posixpath.normpath(posixpath.join(posixpath.dirname(name), match[2]))
            if target not in modules:
                add(target)
            return f'const {match[1]} = modules["{target}"];'

        source = _IMPORT.sub(link, _read(name))
        body, exports = _EXPORT.sub("", source), ", ".join(_EXPORT.findall(source))
        modules[name] = f'modules["{name}"] = (() => {{\n{body}return {{ {exports} }};\n}})();'

    add(entry)
    return "\n".join(['"use strict";', "const modules = {};", *modules.values()])


def _licences() -> str:
    """The libraries travel with every report, so their licences must too."""
    files = sorted((ASSETS / "vendor").glob("*/LICENSE"))
    return "\n".join(f"{file.parent.name}:\n{file.read_text(encoding='utf-8')}" for file in files)


def _allow(source: str) -> str:
    digest = hashlib.sha256(source.encode()).digest()
    return f"'sha256-{base64.b64encode(digest).decode()}'"


def write_document(
    path: Path, entry: str, title: str, data: Mapping[str, object], plain: Iterable[str]
) -> None:
    """Write the `page` of these arguments."""
    save(path, page(entry, title, data, plain))


def page(entry: str, title: str, data: Mapping[str, object], plain: Iterable[str]) -> str:
    """A report that the module `entry` draws from `data`.

    `plain` is the gist in sentences, for mail previews, which run no scripts.
    """
    # A file's name may hold bytes that are not UTF-8.
    title = title.encode(errors="replace").decode()
    style = "\n".join(map(_read, _STYLES))
    libraries = ";\n".join(map(_read, _LIBRARIES))
    script = _bundle(entry)
    content = {**data, "title": title, "version": version("rarewatch")}
    payload = to_json(content, inf_nan_mode="null").decode().replace("<", "\\u003c")
    policy = (
        f"default-src 'none'; img-src data:; style-src {_allow(style)}; "
        f"script-src {_allow(libraries)} {_allow(script)}; base-uri 'none'; form-action 'none'"
    )
    icon = base64.b64encode(_read("icon.svg").encode()).decode()
    gist = "\n".join(f"<li>{escape(sentence)}</li>" for sentence in plain)
    return f"""<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{policy}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{escape(title)} · Rarewatch</title>
<link rel="icon" href="data:image/svg+xml;base64,{icon}">
<style>{style}</style>
</head>
<body>
<div id="app"><main>
<h1>{escape(title)}</h1>
<p>Open this file in a web browser to see the pictures.</p>
<ul>
{gist}
</ul>
</main></div>
<script type="application/json" id="data">{payload}</script>
<script>{libraries}</script>
<script>{script}</script>
<script type="text/plain" id="licences">{_licences()}</script>
</body>
</html>
"""


def save(path: Path, document: str) -> None:
    try:
        path.write_text(document, encoding="utf-8", newline="\n")
    except OSError as error:
        raise RarewatchError(f"cannot write the report {path}: {error.strerror}") from None


def stream_name(monitor: str, labels: Mapping[str, str]) -> str:
    return " ".join([monitor, *(f"{name}={value}" for name, value in labels.items())])
