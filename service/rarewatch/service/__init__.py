"""The running service: a runtime, the HTTP server, metrics, alert delivery and reloading."""

from rarewatch.service.process import Service, listen, stop_on_signals

__all__ = ["Service", "listen", "stop_on_signals"]
