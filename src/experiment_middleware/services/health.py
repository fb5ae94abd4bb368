"""Counters and log lines for what went wrong without a visitor noticing."""

import logging
import time
from collections import Counter

from ..model.errors import ExperimentsError

log = logging.getLogger("experiment_middleware")

COUNTERS = (
    "written",
    "dropped",
    "refused",
    "store_errors",
    "lookup_failures",
    "transform_errors",
    "algorithm_errors",
    "model_errors",
    "rewrites_rejected",
    "rewrites_dropped",
    "callback_errors",
    "listener_drops",
    "bad_calls",
    "internal_errors",
)
_QUIET_SECONDS = 60
_MAX_MESSAGES = 500


class Health:
    def __init__(self) -> None:
        self.counters: Counter[str] = Counter(dict.fromkeys(COUNTERS, 0))
        self._logged: dict[str, float] = {}

    def failure(self, message: str, error: Exception) -> None:
        """For an error that is probably the store's, but may be a fault of ours."""
        self.fault(
            "store_errors" if isinstance(error, ExperimentsError | OSError) else "internal_errors", message, error
        )

    def fault(self, counter: str, message: str, error: BaseException | None = None, count: int = 1) -> None:
        """Counts every time, and logs each message once a minute."""
        self.counters[counter] += count
        moment = time.monotonic()
        if moment < self._logged.get(message, 0):
            return
        if len(self._logged) >= _MAX_MESSAGES:
            self._logged.clear()
        self._logged[message] = moment + _QUIET_SECONDS
        unexpected = None if isinstance(error, ExperimentsError) else error
        log.warning("%s%s", message, f": {error}" if error else "", exc_info=unexpected)
