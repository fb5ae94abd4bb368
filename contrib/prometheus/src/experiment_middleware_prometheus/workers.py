"""In the client's multiprocess mode a scrape reaches one worker, so each must publish its health unasked."""

import atexit
import os
import threading
import time
from collections.abc import Callable

from experiment_middleware.threads import start_thread

_SECONDS = 1.0


class Copier:
    """A thread, as the `*_stored` hooks fall silent just when health matters: while the store is down."""

    def __init__(self) -> None:
        self.lock = threading.Lock()  # held across a fork, or a child could inherit the client's own lock held

    def start(self, copy: Callable[[], None]) -> None:
        self._copy = copy
        self._start_thread()
        atexit.register(self._copy_once)
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(
                before=self._before_fork, after_in_parent=self.lock.release, after_in_child=self._forked
            )

    def _before_fork(self) -> None:
        self.lock.acquire()
        self._copy()  # what the parent has counted is published as its own, and not again by each child

    def _forked(self) -> None:
        self.lock.release()
        self._copy_once()  # the client starts a child's gauges at 0, which would read as "not ready"
        self._start_thread()

    def _start_thread(self) -> None:
        start_thread("prometheus", self._run)

    def _run(self) -> None:
        while True:
            time.sleep(_SECONDS)
            self._copy_once()

    def _copy_once(self) -> None:
        with self.lock:
            self._copy()
