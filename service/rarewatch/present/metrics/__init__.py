"""Prometheus metrics."""

from rarewatch.present.metrics.exporter import Metrics

__all__ = ["Metrics"]
