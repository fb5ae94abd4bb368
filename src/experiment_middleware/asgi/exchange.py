"""An ASGI response on its way out."""

from typing import TYPE_CHECKING

from starlette.types import Message, Send

from ..assignment.request import Request
from ..serving.body import Rewrite
from ..serving.desk import Exchange
from ..serving.head import Headers
from .headers import decoded, encoded
from .request import FILE_SENDS

if TYPE_CHECKING:
    from .middleware import ASGIMiddleware


class ASGIExchange(Exchange):
    __slots__ = ("_middleware", "_rewrite", "_send", "_start")

    def __init__(self, middleware: "ASGIMiddleware", request: Request, send: Send) -> None:
        self.request = request
        self.visit = None
        self.answered = False
        self._middleware = middleware
        self._send = send
        self._rewrite: Rewrite | None = None

    async def send(self, message: Message) -> None:
        if self._rewrite is not None:
            return await self._collect(self._rewrite, message)
        if not self.answered and message["type"] == "http.response.start":
            self.answered = True
            if self.visit is not None:
                headers = decoded(message.get("headers", ()))
                reply = self._middleware.responder.respond(self.visit, message["status"], headers)
                if isinstance(reply, Rewrite):
                    self._rewrite, self._start = reply, message
                    return None
                message = {**message, "headers": encoded(reply)}
        return await self._send(message)

    async def _collect(self, rewrite: Rewrite, message: Message) -> None:
        if message["type"] in FILE_SENDS:
            await self.give_up("error")
        if message["type"] != "http.response.body":
            return await self._send(message)
        more = message.get("more_body", False)
        if not rewrite.feed(bytes(message.get("body", b""))):
            await self._emit(*rewrite.abandon("too-large"), more=more)
        elif not more:
            headers, body = (
                await self._middleware.rewrites.run(rewrite.finish) if rewrite.is_heavy() else rewrite.finish()
            )
            if self._start.get("trailers"):  # HTTP/1.1 can only send them after a chunked body
                headers = [header for header in headers if header[0] != "content-length"]
            await self._emit(headers, body, more=False)
        return None

    @property
    def holds_body(self) -> bool:
        return self._rewrite is not None

    async def give_up(self, reason: str) -> None:
        """Sends on what has been collected, as the host wrote it."""
        if self._rewrite is not None:
            await self._emit(*self._rewrite.abandon(reason), more=True)

    async def _emit(self, headers: Headers, body: bytes, *, more: bool) -> None:
        self._rewrite = None
        await self._send({**self._start, "headers": encoded(headers)})
        if body or not more:
            await self._send({"type": "http.response.body", "body": body, "more_body": more})
