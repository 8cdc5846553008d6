"""Prometheus metrics."""

from rarewatch.metrics.exporter import Metrics

__all__ = ["Metrics"]
