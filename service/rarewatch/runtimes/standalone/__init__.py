"""The runtime that needs no broker: events come by HTTP, and state and records live in SQLite."""

from rarewatch.runtimes.standalone.runtime import StandaloneRuntime

__all__ = ["StandaloneRuntime"]
