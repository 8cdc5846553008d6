"""The Rarewatch service: configuration, decoding, the engine and the runtimes around it."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rarewatch.replaying import Replay, replay

__all__ = ["Replay", "replay"]


def __getattr__(name: str) -> Any:
    """The statistics take a second to import, so they wait until they are wanted."""
    if name in __all__:
        from rarewatch import replaying

        return getattr(replaying, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
