"""Ends a wait for a server that has gone silent. The server's own time-outs cannot, and most drivers have none."""

import math
import os
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from ...threads import start_thread

_TICK_SECONDS = 0.25


class Watch:
    """One connection. Past its deadline the socket is shut down, which makes the driver raise."""

    def __init__(self, descriptor: int | None) -> None:
        # A copy, as the driver may close its own, and the number then goes to some other socket.
        self._descriptor = None if descriptor is None else socket.dup(descriptor)
        self.deadline = math.inf
        self.expired = False

    def allow(self, seconds: float) -> None:
        self.deadline = time.monotonic() + seconds

    def expire(self) -> None:
        self.expired = True
        descriptor, self._descriptor = self._descriptor, None
        if descriptor is not None:
            with suppress(OSError), socket.socket(fileno=descriptor) as copy:
                copy.shutdown(socket.SHUT_RDWR)

    def close(self) -> None:
        descriptor, self._descriptor = self._descriptor, None
        if descriptor is not None:
            socket.close(descriptor)


class Watchdog:
    """Its thread runs only while connections are in use."""

    def __init__(self) -> None:
        self._reset()

    def _reset(self) -> None:
        self._pid = os.getpid()
        self._changed = threading.Condition()
        self._watches: set[Watch] = set()
        self._thread: threading.Thread | None = None

    @contextmanager
    def watching(self, driver_connection: object, seconds: float) -> Iterator[Watch]:
        if self._pid != os.getpid():
            self._reset()
        watch = Watch(_descriptor(driver_connection))
        watch.allow(seconds)
        with self._changed:
            self._watches.add(watch)
            self._start()
        try:
            yield watch
        finally:
            with self._changed:
                self._watches.discard(watch)
                watch.close()

    def rest(self) -> None:
        """Ends the thread now if it is idle, as the process may fork next."""
        if self._pid != os.getpid():
            return
        with self._changed:
            thread = None if self._watches else self._thread
            self._changed.notify()
        if thread:
            thread.join(1)

    def _start(self) -> None:
        if self._thread is None:
            with suppress(RuntimeError):  # none can start while the interpreter exits
                self._thread = start_thread("deadlines", self._run)

    def _run(self) -> None:
        with self._changed:
            while self._watches:
                for watch in self._watches:
                    if time.monotonic() > watch.deadline:
                        watch.expire()
                self._changed.wait(_TICK_SECONDS)
            self._thread = None


def _descriptor(connection: Any) -> int | None:
    """psycopg, psycopg2 and mysqlclient tell theirs. PyMySQL, pg8000 and Connector/Python keep a socket."""
    kept: list[Any] = [getattr(connection, name, None) for name in ("_sock", "_usock", "_socket")]
    for owner in (connection, *kept):
        with suppress(Exception):  # it has none, or is closed
            if (descriptor := int(getattr(owner, "sock", owner).fileno())) >= 0:
                return descriptor
    return None
