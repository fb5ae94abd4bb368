"""Prometheus metrics. There is no entry point: pass `plugins=[PrometheusMetrics()]`."""

from .plugin import PrometheusMetrics

__all__ = ["PrometheusMetrics"]
