"""Work that must not delay the writes. It gets a thread of its own, only while there is some."""

import threading
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Protocol

from ..threads import start_thread
from .health import Health

_REST_SECONDS = 0.5
_QUIET_SECONDS = 10.0  # time alone closes conversion windows, and another process may have died


class Job(Protocol):
    def due(self) -> list[int]:
        """The ids of what to work on, usually experiments. Quick, and without I/O."""

    def run(self, id: int, /) -> None: ...


class Pace:
    """Says when a job should look at an experiment again: soon after a write, and now and then without one."""

    def __init__(self, written_at: Mapping[int, float]) -> None:
        self._written_at = written_at
        self._looks: dict[int, tuple[float, float]] = {}  # when the last began, and the earliest for the next

    def due(self, experiment_ids: Iterable[int]) -> list[int]:
        moment, due = time.time(), []
        for id in experiment_ids:
            began, earliest = self._looks.get(id, (0, 0))
            if moment >= earliest and (self._written_at.get(id, 0) >= began or moment >= began + _QUIET_SECONDS):
                due.append(id)
        return due

    @contextmanager
    def working(self, experiment_id: int) -> Iterator[None]:
        """The rest afterwards keeps a job to a tenth of one core."""
        began, cpu = time.time(), time.thread_time()
        try:
            yield
        finally:
            rest = min(9 * (time.thread_time() - cpu), _QUIET_SECONDS)
            self._looks[experiment_id] = began, time.time() + max(rest, _REST_SECONDS)


class SlowWork:
    def __init__(self, jobs: Sequence[Job], health: Health, *, background: bool) -> None:
        self._background = background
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
        due = [(job, experiment_id) for job in self._jobs for experiment_id in job.due()]
        if not self._background:
            self._run(due)
        elif due:
            self._thread = start_thread("slow-work", lambda: self._run(due))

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
