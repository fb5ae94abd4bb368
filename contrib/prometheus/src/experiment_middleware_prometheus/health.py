"""Whatever `health()` gives, as metrics."""

import re
import threading
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Literal

from prometheus_client import Counter, Gauge, Metric
from prometheus_client.registry import Collector

Mode = Literal["liveall", "livesum", "max"]  # how the values of several workers are combined

_GAUGES: dict[str, tuple[str, Mode]] = {
    "queued": ("queued", "livesum"),
    "last_write": ("last_write_timestamp_seconds", "max"),
}


class HealthMetrics(Collector):
    """It keeps the client's own counters and gauges, as only those are shared between workers."""

    def __init__(self, health: Callable[[], Mapping[str, Any]], namespace: str) -> None:
        self._health = health
        self._namespace = namespace
        self._metrics: dict[str, Counter | Gauge] = {}
        self._counted: dict[str, float] = {}  # a forked worker inherits this with the counts, so none is repeated
        self._lock = threading.Lock()

    def collect(self) -> Iterable[Metric]:
        self.copy()
        return [family for metric in list(self._metrics.values()) for family in metric.collect()]

    def copy(self) -> None:
        with self._lock:
            for name, value in self._health().items():
                if isinstance(value, int | float):
                    self._set(name, value)

    def _set(self, name: str, value: float) -> None:
        if (metric := self._metrics.get(name)) is None:
            metric = self._metrics[name] = self._new(name, value)
        if isinstance(metric, Gauge):
            metric.set(value)
        elif (rise := value - self._counted.get(name, 0)) > 0:
            metric.inc(rise)
            self._counted[name] = value

    def _new(self, name: str, value: float) -> Counter | Gauge:
        words = f"`{name}` of Experiments.health()."
        plain = re.sub(r"[^A-Za-z0-9_]", "_", name)
        if type(value) is int and name not in _GAUGES:
            return Counter(plain, words, namespace=self._namespace, registry=None)
        plain, mode = _GAUGES.get(name, (plain, "liveall"))
        return Gauge(plain, words, namespace=self._namespace, registry=None, multiprocess_mode=mode)
