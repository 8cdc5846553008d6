"""The Rarewatch service: configuration, decoding, the engine and the runtimes around it."""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

from rarewatch.aliases import MOVED, AliasImporter

if TYPE_CHECKING:
    from rarewatch.present.replaying import Replay, replay

__all__ = ["Replay", "replay"]

sys.meta_path.insert(0, AliasImporter())


def __getattr__(name: str) -> Any:
    """The statistics take a second to import, so they wait until they are wanted."""
    if name in __all__:
        from rarewatch.present import replaying

        return getattr(replaying, name)
    if name in MOVED:
        return import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
