"""Work that must not delay the writes. It gets a thread of its own, only while there is some."""

import threading
from collections.abc import Sequence
from typing import Protocol

from .health import Health


class Job(Protocol):
    def due(self) -> list[int]:
        """The ids of the experiments to work on. Quick, and without I/O."""

    def run(self, experiment_id: int) -> None: ...


class SlowWork:
    def __init__(self, jobs: Sequence[Job], health: Health) -> None:
        self._jobs = jobs
        self._health = health
        self._closed = False
        self.forked()

    def forked(self) -> None:
        self._thread: threading.Thread | None = None

    def start_due(self) -> None:
        """Called by the worker."""
        if self._closed or (self._thread and self._thread.is_alive()):
            return
        if due := [(job, experiment_id) for job in self._jobs for experiment_id in job.due()]:
            thread = threading.Thread(target=self._run, args=[due], name="experiments-slow-work", daemon=True)
            thread.start()
            self._thread = thread

    def close(self, timeout: float) -> None:
        self._closed = True
        if self._thread and self._thread is not threading.current_thread():
            self._thread.join(timeout)

    def _run(self, due: list[tuple[Job, int]]) -> None:
        for job, experiment_id in due:
            try:
                if not self._closed:
                    job.run(experiment_id)
            except Exception as error:
                if not self._closed:
                    self._health.failure(f"{type(job).__name__.lower()} failed in the background", error)
