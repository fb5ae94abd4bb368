"""The one background thread of a process: it writes the queue and refreshes the snapshot."""

import os
import threading
import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

from ..catalog.refresh import Catalog
from ..recording.queue import Recorder
from ..runtime import shutdown
from ..runtime.health import Health
from ..runtime.listeners import Listeners
from ..runtime.process import Process
from ..threads import start_thread
from .observing import Observing

FLUSH_SECONDS = 10.0
JOB_SECONDS = 5.0  # for each wait of a call outside a request, where no page is waiting
_TICK_SECONDS = 0.25
_REFRESH_SECONDS = 0.5
_RETRY_SECONDS = 1.0
_CATCH_UP_SECONDS = 0.25
_LISTENER_SECONDS = 3.0
_MAX_FLUSHES = 1000


class _Flush(NamedTuple):
    done: threading.Event
    last: bool


class Worker:
    def __init__(
        self,
        catalog: Catalog,
        recorder: Recorder,
        observing: Observing,
        listeners: Listeners,
        health: Health,
        process: Process,
        tasks: Sequence[Callable[[], None]],
        *,
        background: bool,
    ) -> None:
        """`tasks` run after each refresh. Without `background`, all is done by whoever calls `flush`."""
        self._background = background
        self._listeners = listeners
        self._catalog = catalog
        self._recorder = recorder
        self._observing = observing
        self._health = health
        self._process = process
        self._tasks = tasks
        self._closed = False
        self.has_lifespan = False
        self.forked()

    def forked(self) -> None:
        self._ready_in = 0  # the id of the process that is ready for requests
        self._job_waited = self._job_gave_up = False
        self._cancel_exit: Callable[[], None] = lambda: None
        self._thread: threading.Thread | None = None
        self._lock = threading.RLock()
        self._wake = threading.Event()
        self._refreshed = threading.Event()
        self._flushes: list[_Flush] = []

    @property
    def ready(self) -> bool:
        """Every request reads this, and calls `start` while it is false, as it is again after any kind of fork."""
        return self._ready_in == os.getpid()

    @property
    def started(self) -> bool:
        return self._thread is not None

    def expect_requests(self) -> None:
        """For a middleware's constructor, which runs in the main thread where its requests may not."""
        if self._background:
            shutdown.before_sigterm(self.finish)
            shutdown.check_uwsgi()

    def start(self) -> bool:
        """Returns whether the snapshot is recent. If not, `catch_up` is worth waiting for."""
        if not self._start_thread() and self._background and not self._closed:
            return True  # the next request tries again
        if not self.started or self._closed or self._catalog.snapshot.keys is None or self._catalog.is_recent:
            self._ready_in = os.getpid()
        return self.ready

    def start_on_loop(self) -> bool:
        """`start`, for a request from an ASGI server."""
        if self._background and not self.has_lifespan:
            shutdown.check_without_lifespan()
        return self.start()

    def start_for_job(self) -> None:
        """For a call that may be outside a request. The snapshot may be as old as the process that forked this one."""
        if not self.ready and self._start_thread() and not self._job_waited:
            if not self._catalog.is_recent:
                self._refreshed.wait(JOB_SECONDS)
            self._job_waited = True

    def _start_thread(self) -> bool:
        """Returns whether there is one."""
        self._process.check()
        with self._lock:
            if self._thread is None and self._background and not self._closed:
                try:
                    self._thread = start_thread("worker", self._run)
                except RuntimeError:  # the interpreter is exiting, or the process has all the threads that it may
                    return False
                self._cancel_exit = shutdown.at_exit(self._at_exit)
        return self._thread is not None and not self._closed

    def catch_up(self) -> None:
        """A server's master process may fork a worker long after it loaded the snapshot."""
        self._refreshed.wait(_CATCH_UP_SECONDS)
        self._ready_in = os.getpid()

    def flush(self, timeout: float = FLUSH_SECONDS, *, last: bool = False) -> bool:
        """Whether all that was queued before the call is stored. `last`: the process may end next."""
        self._process.check()
        if not (self._background or self._closed):
            return self._work_once(last)
        if self._thread is None or self._closed or (self._recorder.idle and (last or self._observing.idle)):
            return not self._recorder.waiting
        done = threading.Event()
        with self._lock:
            self._flushes.append(_Flush(done, last))
        self._wake.set()
        return done.wait(timeout)

    def store_now(self) -> None:
        """For a job, whose process may leave by `os._exit`. After one fruitless wait, none until a write succeeds."""
        if self._recorder.idle:
            return
        if not (self._thread and self._thread.is_alive()):
            with self._lock:
                self._drain(everything=True, last=True)
        elif self._job_gave_up or not self.flush(JOB_SECONDS, last=True):
            self._job_gave_up = True
            message = "a call outside a request was not stored in time; it is lost if the process ends before it is"
            self._health.fault("store_errors", message)

    def _work_once(self, last: bool) -> bool:
        with self._lock:
            if stored := self._drain(everything=True, last=last):
                self._store_signs(everything=True)
            self._refresh()
        return stored

    def finish(self, timeout: float = FLUSH_SECONDS) -> None:
        """Before the process ends: stores the queue, and gives listeners a moment to hear of it."""
        deadline = time.monotonic() + timeout
        while self.flush(deadline - time.monotonic(), last=True) and time.monotonic() < deadline:
            if not self._recorder.waiting:  # else other threads were still answering requests
                break
        if lost := self._recorder.waiting:
            self._health.fault("dropped", f"{lost} queued records could not be stored before stopping", count=0)
        self._listeners.wait(min(timeout, _LISTENER_SECONDS))

    def close(self, timeout: float = FLUSH_SECONDS) -> None:
        if self._closed:
            return
        self.finish(timeout)
        self._health.counters["dropped"] += self._recorder.waiting
        self._closed = True
        self._wake.set()
        self._cancel_exit()
        if self._thread:
            self._thread.join(min(timeout, 2))

    def _at_exit(self) -> None:
        self._process.check()
        if self._thread:  # a forked child inherits its parent's exit handlers
            self.close()

    def _run(self) -> None:
        next_refresh = 0.0
        while not self._closed:
            stored = self._write()
            if time.monotonic() >= next_refresh:
                next_refresh = time.monotonic() + _REFRESH_SECONDS
                self._refresh()
            self._wake.wait(_TICK_SECONDS if stored else _RETRY_SECONDS)
            self._wake.clear()

    def _write(self) -> bool:
        with self._lock:
            flushes, self._flushes = self._flushes, []
        if self._drain(everything=bool(flushes), last=any(flush.last for flush in flushes)):
            self._job_gave_up = False
            self._store_signs(everything=not all(flush.last for flush in flushes))
            for flush in flushes:
                flush.done.set()
            return True
        with self._lock:
            self._flushes = (flushes + self._flushes)[-_MAX_FLUSHES:]
        return False

    def _drain(self, *, everything: bool, last: bool) -> bool:
        return self._attempt("the queue cannot be stored", self._recorder.drain, everything=everything, last=last)

    def _store_signs(self, *, everything: bool) -> None:
        self._attempt("the signs of problems cannot be stored", self._observing.run, everything=everything)

    def _refresh(self) -> None:
        current = self._attempt("experiments cannot be loaded from the store", self._catalog.refresh, wait=True)
        self._refreshed.set()
        for task in self._tasks if current else ():
            self._attempt("background work failed", task)

    def _attempt(self, failure: str, step: Callable[..., object], **arguments: bool) -> bool:
        try:
            step(**arguments)
        except Exception as error:
            if not self._closed:
                self._health.fault("store_errors", failure, error)
            return False
        return True
