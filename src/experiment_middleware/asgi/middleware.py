"""The ASGI middleware."""

from collections.abc import Awaitable
from typing import Any

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from ..assignment.cookie import PENDING
from ..assignment.request import Request
from ..experiments import Experiments
from ..serving.body import Body
from ..serving.dispatch import Exchange
from ..serving.head import encoded
from ..serving.overrides import may_override
from ..serving.request_edits import Edits
from ..serving.shortcut import CLIENT_HEADERS
from ..serving.whole_pages import Reply, Reroute
from . import bridge
from .error_pages import set_on_error_page
from .lifespan import Lifespan
from .proxied import ProxiedRequest, Proxies
from .request import FILE_SENDS, UNUSUAL_NAMES, ASGIRequest, edit_scope, reroute_scope
from .threads import ThreadLimit, mark_coroutine_function

_PENDING = PENDING.encode()
_CLIENT_HEADERS = tuple(map(str.encode, CLIENT_HEADERS))


class ASGIMiddleware:
    """`app.add_middleware(ASGIMiddleware, experiments=experiments)`, or `ASGIMiddleware(app, experiments)`."""

    def __init__(self, app: ASGIApp, experiments: Experiments) -> None:
        self.app = app
        self.experiments = experiments
        self.rewrites = ThreadLimit(4)
        self._handlers = ThreadLimit(16)
        self._waits = ThreadLimit(64)
        settings = experiments.services.settings
        self.proxies = Proxies(app, (settings.mount, settings.events_path)) or None
        experiments.services.worker.expect_requests()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            if scope["type"] == "lifespan":
                return await Lifespan(self.experiments.services.worker, self._waits, receive, send).run(self.app, scope)
            return await self.app(scope, receive, send)
        dispatcher = self.experiments.dispatcher
        exchange = ASGIExchange()  # a constructor would be a tenth of all that a request on no route costs
        exchange.middleware, exchange.scope, exchange.server_send = self, scope, send
        exchange.address = address = "asgi", scope["method"], scope.get("root_path", ""), scope["path"]
        if (
            not dispatcher.ignores(address)
            or scope.get("query_string")
            or (dispatcher.identity.expects_pending and _has_pending_cookie(scope))
        ):
            if (step := dispatcher.begin(exchange, False)) == "wait":
                step = await self._waits.run(dispatcher.begin, exchange, True)
            if step == "ours":
                return await bridge.answer(self.experiments.application, self._handlers, exchange.read(), receive, send)
            if step == "split" and (reply := dispatcher.split(exchange)):
                return await exchange.reply(reply)
        token = dispatcher.current.set(exchange)
        try:
            await self.app(scope, receive, exchange.send)
            if exchange.body:
                await exchange.give_up(exchange.body)
        except Exception:
            exchange.host_raised()
            raise
        finally:
            dispatcher.current.reset(token)
            if exchange.originals:
                scope.update(exchange.originals)
        return None


def _has_pending_cookie(scope: Scope) -> bool:
    """From the end, where browsers put it. A line of HTTP/2's that this misses is read with the next experiment."""
    for name, value in reversed(scope.get("headers") or ()):
        if name == b"cookie":
            return bool(value.find(_PENDING) >= 0)
    return False


class ASGIExchange(Exchange):
    middleware: ASGIMiddleware
    scope: Scope
    server_send: Send
    view_can_wait = False
    body: Body | None = None
    originals: dict[str, Any] | None = None  # of what was edited in the scope
    _start: Message | None = None  # while it is held back

    def read(self) -> ASGIRequest:
        if (proxies := self.middleware.proxies) is not None:
            return ProxiedRequest(self.scope, self.address[2], self.address[3], proxies)
        return ASGIRequest(self.scope, self.address[2], self.address[3])

    def glance(self) -> tuple[bytes, tuple[Any, ...]] | None:
        scope = self.scope
        fields = dict(headers := scope.get("headers", ()))
        if len(fields) != len(headers) or not UNUSUAL_NAMES.isdisjoint(fields):
            return None
        if (query := scope.get("query_string")) and may_override(query.decode("latin-1")):
            return None
        cookies = fields.get(b"cookie", b"")
        return cookies, (scope.get("scheme"), not cookies, *map(fields.get, _CLIENT_HEADERS))

    def edit(self, edits: Edits) -> None:
        self.originals = edit_scope(self.scope, edits)

    def reroute(self, asked: Request, reroute: Reroute) -> None:
        self.originals = (self.originals or {}) | reroute_scope(self.scope, asked.path, reroute)

    def host_raised(self) -> None:
        super().host_raised()
        if (visit := self.visit) and not self.answered and (visit.asked or visit.personal):
            try:
                if cookies := visit.cookies():
                    set_on_error_page(self.scope, cookies)
            except Exception as error:  # the host's own exception must be the one that goes on
                self.middleware.experiments.services.health.fault(
                    "internal_errors", "an error page passed through after a fault", error
                )

    async def reply(self, reply: Reply) -> None:
        self.scope.update(self.originals or {})
        headers = encoded(reply.headers, True)
        await self.send({"type": "http.response.start", "status": reply.status, "headers": headers})
        await self.send({"type": "http.response.body", "body": b""})

    @mark_coroutine_function
    def send(self, message: Message) -> Awaitable[None]:
        """Gives the server's own awaitable where it can, which spares most messages a coroutine."""
        if self.answered:
            return self._pass_on(self.body, message) if self.body else self.server_send(message)
        if message["type"] == "http.response.start":
            self.answered = True
            if self.visit:
                respond = self.middleware.experiments.dispatcher.respond
                reply = respond(self.visit, message["status"], [*message.get("headers", ())], True)
            elif self.shortcut:
                reply = self.shortcut.respond(self, message["status"], [*message.get("headers", ())], True)
            else:
                return self.server_send(message)
            if isinstance(reply, Body):
                self.body, self._start = reply, message
                return _nothing()
            message = {**message, "headers": reply}
        return self.server_send(message)

    async def _pass_on(self, body: Body, message: Message) -> None:
        if message["type"] != "http.response.body":
            if message["type"] in FILE_SENDS:
                await self.give_up(body)
            return await self.server_send(message)
        last = not message.get("more_body", False)
        body.add(bytes(message.get("body", b"")))
        chunk = await self.middleware.rewrites.run(body.take, last) if body.is_heavy(last) else body.take(last)
        return None if chunk is None else await self._emit(body, chunk, last)

    async def give_up(self, body: Body) -> None:
        """Sends on what has been held back, as the host wrote it."""
        if not body.is_flowing:
            await self._emit(body, body.abandon("error"), False)

    async def _emit(self, body: Body, chunk: bytes, last: bool) -> None:
        if start := self._start:
            headers, self._start = body.headers, None
            if last and start.get("trailers"):  # HTTP/1.1 can only send them after a chunked body
                headers = [header for header in headers if header[0] != b"content-length"]
            await self.server_send({**start, "headers": headers})
        if last:
            self.body = None
        if chunk or last:
            await self.server_send({"type": "http.response.body", "body": chunk, "more_body": not last})


async def _nothing() -> None:
    pass
