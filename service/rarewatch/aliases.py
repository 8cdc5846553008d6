"""Import paths that were released and have moved since. Each still imports the same module."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

# The released path and today's, both below `rarewatch`. A package takes its modules along.
MOVED = {
    "alertmanager": "notify.alertmanager",
    "backup": "state.backup",
    "changes": "engine.changes",
    "code_pages": "plumbing.code_pages",
    "commands": "model.commands",
    "decoding": "ingest.decoding",
    "diagnosis": "present.diagnosis",
    "engine.observers": "engine.inputs",
    "engine.timebase": "engine.exposure",
    "errors": "model.errors",
    "exact_json": "plumbing.exact_json",
    "files": "ingest.files",
    "incidents": "present.incidents",
    "loading": "ingest.loading",
    "logs": "plumbing.logs",
    "messages": "model.messages",
    "metrics": "present.metrics",
    "paging": "notify",
    "readings": "model.readings",
    "records": "model.records",
    "replaying": "present.replaying",
    "report": "present.reports",
    "running_time": "config.running_time",
    "schemas": "present.schemas",
    "selection": "model.selection",
    "terminal": "plumbing.terminal",
    "tls": "plumbing.tls",
    "views": "present.views",
    "web": "present.web",
}


def current_path(path: str) -> str | None:
    """Where the module that was released as `path` is today, or None if it has not moved."""
    for old, new in MOVED.items():
        if f"{path}.".startswith(f"rarewatch.{old}."):
            return f"rarewatch.{new}{path.removeprefix(f'rarewatch.{old}')}"
    return None


class AliasImporter(MetaPathFinder, Loader):
    """Answers an import of a released path with the module at today's path."""

    def find_spec(
        self, fullname: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        current = current_path(fullname)
        return ModuleSpec(fullname, self, loader_state=current) if current else None

    def exec_module(self, module: ModuleType) -> None:
        assert module.__spec__
        sys.modules[module.__name__] = import_module(module.__spec__.loader_state)
