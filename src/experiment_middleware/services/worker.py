"""The one background thread of a process: it writes the queue and refreshes the snapshot."""

import atexit
import threading
import time
from collections.abc import Callable, Sequence

from .catalog import Catalog
from .health import Health
from .listeners import Listeners
from .recorder import Recorder

FLUSH_SECONDS = 10.0
_TICK_SECONDS = 0.25
_REFRESH_SECONDS = 0.5
_RETRY_SECONDS = 1.0
_CATCH_UP_SECONDS = 0.25
_LISTENER_SECONDS = 3.0
_MAX_FLUSHES = 1000


class Worker:
    def __init__(
        self,
        catalog: Catalog,
        recorder: Recorder,
        listeners: Listeners,
        health: Health,
        chores: Sequence[Callable[[], None]],
        *,
        background: bool,
    ) -> None:
        """`chores` run after each refresh. Without `background`, all is done by whoever calls `flush`."""
        self._background = background
        self._listeners = listeners
        self._catalog = catalog
        self._recorder = recorder
        self._health = health
        self._chores = chores
        self._closed = False
        self.forked()

    def forked(self) -> None:
        self.ready = self._closed or not self._background  # requests read this, and call `start` while it is false
        self._thread: threading.Thread | None = None
        self._lock = threading.RLock()
        self._wake = threading.Event()
        self._refreshed = threading.Event()
        self._flushes: list[threading.Event] = []

    def start(self) -> bool:
        """Returns whether the snapshot is recent. If not, `catch_up` is worth waiting for."""
        with self._lock:
            if self._thread is None and self._background and not self._closed:
                thread = threading.Thread(target=self._run, name="experiments-worker", daemon=True)
                thread.start()
                self._thread = thread
                atexit.register(self._at_exit)
        loaded = self._catalog.snapshot.keys is not None
        if not loaded or self._catalog.is_recent:
            self.ready = True
        return self.ready

    def catch_up(self) -> None:
        """A server's master process may fork a worker long after it loaded the snapshot."""
        self._refreshed.wait(_CATCH_UP_SECONDS)
        self.ready = True

    def flush(self, timeout: float = FLUSH_SECONDS) -> bool:
        """Whether all that was queued before the call is stored."""
        if not (self._background or self._closed):
            return self._work_once()
        if self._thread is None or self._closed or self._recorder.idle:
            return not self._recorder.waiting
        done = threading.Event()
        with self._lock:
            self._flushes.append(done)
        self._wake.set()
        return done.wait(timeout)

    def _work_once(self) -> bool:
        with self._lock:
            stored = self._attempt("the queue cannot be stored", self._recorder.drain, everything=True)
            self._refresh()
        return stored

    def finish(self, timeout: float = FLUSH_SECONDS) -> None:
        """Before the process ends: stores the queue, and gives listeners a moment to hear of it."""
        self.flush(timeout)
        self._listeners.wait(min(timeout, _LISTENER_SECONDS))

    def close(self, timeout: float = FLUSH_SECONDS) -> None:
        if self._closed:
            return
        self.finish(timeout)
        if lost := self._recorder.waiting:
            self._health.fault("dropped", f"{lost} queued records could not be stored before stopping", count=lost)
        self._closed = self.ready = True
        self._wake.set()
        atexit.unregister(self._at_exit)
        if self._thread:
            self._thread.join(min(timeout, 2))

    def _at_exit(self) -> None:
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
        if self._attempt("the queue cannot be stored", self._recorder.drain, everything=bool(flushes)):
            for done in flushes:
                done.set()
            return True
        with self._lock:
            self._flushes = (flushes + self._flushes)[-_MAX_FLUSHES:]
        return False

    def _refresh(self) -> None:
        current = self._attempt("experiments cannot be loaded from the store", self._catalog.refresh, wait=True)
        self._refreshed.set()
        for chore in self._chores if current else ():
            self._attempt("background work failed", chore)

    def _attempt(self, failure: str, step: Callable[..., object], **arguments: bool) -> bool:
        try:
            step(**arguments)
        except Exception as error:
            if not self._closed:
                self._health.fault("store_errors", failure, error)
            return False
        return True
