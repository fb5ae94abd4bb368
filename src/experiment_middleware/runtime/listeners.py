"""Tells plugins what has been stored, in a thread of its own: a slow or failing one holds up nothing of ours."""

import threading
from collections import deque
from typing import Any

import pluggy

from ..threads import start_thread
from .health import Health

MAX_WAITING = 1000  # calls, each with a whole batch


class Listeners:
    def __init__(self, hooks: pluggy.HookRelay, health: Health, *, background: bool) -> None:
        self._hooks = hooks
        self._health = health
        self._background = background
        self.forked()

    def forked(self) -> None:
        self._calls: deque[tuple[pluggy.HookImpl, dict[str, Any]]] = deque()
        self._lock = threading.Lock()
        self._thread: threading.Thread | None = None

    def has(self, hook: str) -> bool:
        return bool(getattr(self._hooks, hook).get_hookimpls())

    def tell(self, hook: str, **arguments: Any) -> None:
        for listener in getattr(self._hooks, hook).get_hookimpls():
            if not self._background:
                self._call(listener, arguments)
            elif len(self._calls) >= MAX_WAITING:
                self._health.fault("listener_drops", "a plugin is too slow to be told all that is stored")
            else:
                self._enqueue(listener, arguments)

    def wait(self, timeout: float) -> None:
        if (thread := self._thread) and thread is not threading.current_thread():
            thread.join(timeout)

    def _enqueue(self, listener: pluggy.HookImpl, arguments: dict[str, Any]) -> None:
        with self._lock:
            self._calls.append((listener, arguments))
            if self._thread is not None:
                return
            try:
                self._thread = start_thread("listeners", self._run)
            except RuntimeError:  # the interpreter is exiting, and starts no more threads
                self._calls.pop()
            else:
                return
        self._call(listener, arguments)

    def _run(self) -> None:
        while True:
            with self._lock:
                if not self._calls:
                    self._thread = None
                    return
                call = self._calls.popleft()
            self._call(*call)

    def _call(self, listener: pluggy.HookImpl, arguments: dict[str, Any]) -> None:
        """One at a time: through pluggy, the first exception would end the whole call."""
        try:
            listener.function(*(arguments[name] for name in listener.argnames))
        except Exception as error:
            self._health.fault("callback_errors", f"plugin {listener.plugin_name!r} failed as a listener", error)
