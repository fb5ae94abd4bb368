"""uvicorn's fast HTTP parser, with the limits on a request's head that it lacks."""

import asyncio

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from .pools import MAX_HEAD_BYTES


class LimitedProtocol(HttpToolsProtocol):
    _room: int | None = MAX_HEAD_BYTES  # left for the head that is being read; None during a body
    _deadline: asyncio.TimerHandle | None = None

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._start_deadline()

    def connection_lost(self, exc: Exception | None) -> None:
        self._end_deadline()
        super().connection_lost(exc)

    def data_received(self, data: bytes) -> None:
        while data and not self.transport.is_closing():
            if self._room == 0:
                return self.send_400_response(f"The request's line and headers pass {MAX_HEAD_BYTES // 1024} KB.")
            size = self._room or len(data)
            part, data = data[:size], data[size:]
            self._room = self._room and self._room - len(part)
            super().data_received(part)
        if self._room not in (None, MAX_HEAD_BYTES):
            self._start_deadline()
        return None

    def on_headers_complete(self) -> None:
        self._room = None
        self._end_deadline()
        super().on_headers_complete()

    def on_message_complete(self) -> None:
        self._room = MAX_HEAD_BYTES
        super().on_message_complete()

    def _unsupported_upgrade_warning(self) -> None:
        """Such an upgrade is answered as a plain request, or the proxy gives its own reason."""

    def _start_deadline(self) -> None:
        self._deadline = self._deadline or self.loop.call_later(self.timeout_keep_alive, self.shutdown)

    def _end_deadline(self) -> None:
        if self._deadline:
            self._deadline.cancel()
            self._deadline = None
