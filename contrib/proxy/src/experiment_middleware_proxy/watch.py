"""Ends a request whose client has left, or in which nothing moves."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable
from time import monotonic

from starlette.types import Receive

from .failures import Failure

_UNWATCHED_SECONDS = 0.1  # most requests are over by then, and are spared a task


class ClientLeft(Exception):
    pass


class Watch:
    _watcher: asyncio.Task[None] | None = None
    _verdict: Exception | None = None
    _is_over = False
    awaits_client = False

    def __init__(self, receive: Receive, timeout: float, *, has_body: bool) -> None:
        self.has_body = has_body
        self._receive = receive
        self._timeout = timeout
        self._uploaded = asyncio.Event() if has_body else None
        self._scope = asyncio.timeout(None)
        self._moved_at = monotonic()

    def moved(self) -> None:
        self._moved_at = monotonic()

    async def run(self, work: Callable[[], Awaitable[None]]) -> None:
        """Raises `ClientLeft`, or a `Failure` after `timeout` seconds without a byte either way."""
        timer = asyncio.get_running_loop().call_later(_UNWATCHED_SECONDS, self._start)
        try:
            async with self._scope:
                await work()
        except Exception as error:
            raise self._verdict or error from None
        finally:
            self._is_over = True
            timer.cancel()
            if self._watcher:
                self._watcher.cancel()

    async def upload(self) -> AsyncIterator[bytes]:
        """The request's body. It raises where that is cut short, so that the upstream does not take it for whole."""
        more = True
        while more:
            self.awaits_client = True
            message = await self._receive()
            self.awaits_client = False
            if message["type"] != "http.request":
                self._end(left := ClientLeft())
                raise left
            self.moved()
            if not (more := message.get("more_body", False)) and self._uploaded:
                self._uploaded.set()
            if chunk := message.get("body"):
                yield chunk

    def _start(self) -> None:
        self._watcher = asyncio.create_task(self._watch())

    async def _watch(self) -> None:
        leaving = asyncio.create_task(self._until_client_leaves())
        try:
            while not leaving.done() and (left := self._moved_at + self._timeout - monotonic()) > 0:
                await asyncio.wait([leaving], timeout=left)
            self._end(ClientLeft() if leaving.done() else self._timed_out())
        finally:
            leaving.cancel()

    async def _until_client_leaves(self) -> None:
        if self._uploaded:
            await self._uploaded.wait()
        while (await self._receive())["type"] != "http.disconnect":
            pass

    def _timed_out(self) -> Failure:
        if self.awaits_client:
            return Failure(408, "request_timeout", f"the client sent and took nothing for {self._timeout:g} seconds")
        return Failure(504, "upstream_timeout", f"nothing came from the upstream for {self._timeout:g} seconds")

    def _end(self, verdict: Exception) -> None:
        if not (self._is_over or self._verdict):
            self._verdict = verdict
            self._scope.reschedule(0)
