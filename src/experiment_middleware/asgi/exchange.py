"""An ASGI request, and the response on its way out."""

from typing import TYPE_CHECKING, Any

from starlette.requests import Request as StarletteRequest
from starlette.types import Message, Scope, Send

from ..assignment.request import without_root
from ..serving.body import Rewrite
from ..serving.desk import Exchange
from ..serving.head import Headers

if TYPE_CHECKING:
    from .middleware import ASGIMiddleware

_FILE_SENDS = ("http.response.pathsend", "http.response.zerocopysend")


class ASGIExchange(Exchange):
    __slots__ = ("_fields", "_middleware", "_rewrite", "_send", "_start", "scope")

    def __init__(self, middleware: "ASGIMiddleware", scope: Scope, send: Send) -> None:
        self.scope = scope
        self.method = scope["method"]
        self.root = root = scope.get("root_path", "")
        self.path = scope["path"]
        if root:
            self.root = root.rstrip("/")
            self.path = without_root(self.path, self.root)
        query = scope.get("query_string")
        self.query = query.decode("latin-1") if query else ""
        self.visit = None
        self.answered = False
        self._middleware = middleware
        self._send = send
        self._fields: dict[bytes, bytes] | None = None
        self._rewrite: Rewrite | None = None

    def header(self, name: str) -> str:
        value = (self._fields or self._read_fields()).get(name.encode())
        return value.decode("latin-1") if value else ""

    def has_any(self, names: tuple[str, ...]) -> bool:
        return not (self._fields or self._read_fields()).keys().isdisjoint(map(str.encode, names))

    def _read_fields(self) -> dict[bytes, bytes]:
        headers = self.scope.get("headers", ())
        fields: dict[bytes, bytes] = {}
        self._fields = fields
        for name, value in headers:
            name = name.lower()
            fields[name] = fields[name] + (b"; " if name == b"cookie" else b", ") + value if name in fields else value
        return fields

    def peer(self) -> str:
        client = self.scope.get("client")
        return str(client[0]) if client else ""

    def scheme(self) -> str:
        return str(self.scope.get("scheme", "http"))

    def native(self) -> StarletteRequest:
        return StarletteRequest(self.scope)

    def edit_scope(self, edits: dict[str, str | None]) -> dict[str, Any]:
        """Returns what to put back. In place, as a copy would hide the host's additions from outer middleware."""
        scope, originals = self.scope, {}
        if edits:
            originals["headers"] = scope["headers"]
            kept = [header for header in scope["headers"] if header[0].decode("latin-1").lower() not in edits]
            scope["headers"] = kept + [(name.encode(), value.encode()) for name, value in edits.items() if value]
        extensions = scope.get("extensions")
        if extensions and not extensions.keys().isdisjoint(_FILE_SENDS):  # we need to see the bytes
            originals["extensions"] = extensions
            scope["extensions"] = {name: value for name, value in extensions.items() if name not in _FILE_SENDS}
        return originals

    async def send(self, message: Message) -> None:
        if self._rewrite is not None:
            return await self._collect(self._rewrite, message)
        if not self.answered and message["type"] == "http.response.start":
            self.answered = True
            if self.visit is not None:
                headers = [
                    (name.decode("latin-1"), value.decode("latin-1")) for name, value in message.get("headers", ())
                ]
                reply = self._middleware.responder.respond(self.visit, message["status"], headers)
                if isinstance(reply, Rewrite):
                    self._rewrite, self._start = reply, message
                    return None
                message = {**message, "headers": _encoded(reply)}
        return await self._send(message)

    async def _collect(self, rewrite: Rewrite, message: Message) -> None:
        if message["type"] in _FILE_SENDS:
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
                headers = [header for header in headers if header[0].lower() != "content-length"]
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
        await self._send({**self._start, "headers": _encoded(headers)})
        if body or not more:
            await self._send({"type": "http.response.body", "body": body, "more_body": more})


def _encoded(headers: Headers) -> list[tuple[bytes, bytes]]:
    """In lower case, which Django's are not and outer middleware expects."""
    return [(name.encode("latin-1").lower(), value.encode("latin-1")) for name, value in headers]
