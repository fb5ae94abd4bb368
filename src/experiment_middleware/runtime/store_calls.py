"""Calls the store for threads that must not hang with it. Calls that come together are run as one batch."""

import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from typing import Generic, TypeVar

from ..model.errors import StoreUnavailable
from ..threads import start_thread

Call = TypeVar("Call")
Result = TypeVar("Result")

DEADLINE_SECONDS = 3.0
_SHORT_SECONDS = 0.25  # the wait while the last batch was a slow one
_IDLE_SECONDS = 5
_MAX_BATCH = 200


class StoreCalls(Generic[Call, Result]):
    """`run_batch` gives each call's result, or its exception. The thread runs only while there are calls."""

    def __init__(
        self, name: str, run_batch: Callable[[Sequence[Call]], Sequence[Result | Exception]], *, background: bool
    ) -> None:
        self._name = name
        self._run_batch = run_batch
        self._background = background
        self.forked()

    def forked(self) -> None:
        self._waiting: deque[tuple[Call, Future[Result]]] = deque()
        self._arrived = threading.Condition()
        self._running = self._closed = self._was_slow = False
        self._began_at: float | None = None

    def close(self) -> None:
        with self._arrived:
            self._closed = True
            self._arrived.notify()

    def send(self, call: Call, timeout: float | None = None) -> Result:
        """Raises `StoreUnavailable` at the deadline, or at once while a batch is overdue. It may yet be done."""
        answer: Future[Result] = Future()
        if not self._background:
            self._answer([(call, answer)])
            return answer.result()
        if (began_at := self._began_at) and time.monotonic() - began_at > DEADLINE_SECONDS:
            raise StoreUnavailable("the store is not answering")
        with self._arrived:
            was_running, self._running = self._running, True
            self._waiting.append((call, answer))
            self._arrived.notify()
        if not was_running:
            self._start(answer)
        timeout = timeout or DEADLINE_SECONDS
        try:
            answer.exception(min(timeout, _SHORT_SECONDS) if self._was_slow else timeout)
        except TimeoutError:
            answer.cancel()
            raise StoreUnavailable("the store did not answer in time") from None
        return answer.result()

    def _start(self, answer: Future[Result]) -> None:
        """Outside the lock: under gevent, starting a thread lets other greenlets run."""
        try:
            start_thread(self._name, self._run)
        except RuntimeError:
            self._running = False
            answer.cancel()
            raise

    def _run(self) -> None:
        while True:
            with self._arrived:
                self._arrived.wait_for(lambda: self._waiting or self._closed, _IDLE_SECONDS)
                batch = [self._waiting.popleft() for _ in range(min(len(self._waiting), _MAX_BATCH))]
                if not batch:
                    self._running = False
                    return
            self._answer([item for item in batch if item[1].set_running_or_notify_cancel()])

    def _answer(self, batch: list[tuple[Call, Future[Result]]]) -> None:
        if not batch:
            return
        self._began_at = began_at = time.monotonic()
        try:
            outcomes = self._run_batch([call for call, _ in batch])
        except Exception as error:
            outcomes = [error] * len(batch)
        self._began_at, self._was_slow = None, time.monotonic() - began_at > DEADLINE_SECONDS
        for (_, answer), outcome in zip(batch, outcomes, strict=True):
            if isinstance(outcome, Exception):
                answer.set_exception(outcome)
            else:
                answer.set_result(outcome)
