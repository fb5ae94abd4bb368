"""The ASGI app: picks the tenant, and runs that tenant's middleware around its forwarder."""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from urllib.parse import unquote

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from experiment_middleware import ASGIMiddleware, ConfigError
from experiment_middleware.asgi.request import ASGIRequest

from .cors import Cors, has_policy, is_preflight
from .failures import Failure, FailureLog
from .forwarder import Forwarder, has_body
from .headers import own_prefixes
from .incoming import SCOPE_KEY, Incoming
from .outgoing import Outgoing
from .tenants import Tenants, is_ours
from .upstream import Upstream
from .watch import ClientLeft
from .websocket import as_request, refuse

TIMEOUT_SECONDS = 30.0


class Proxy:
    """`Proxy(Upstream("https://repo.cdn.prismic.io", Experiments("experiments.toml")))`, with one for each tenant.

    `timeout` is the seconds for which a request may stand still. `allow_origins` may read the answers in a browser.
    """

    def __init__(
        self, *upstreams: Upstream, timeout: float = TIMEOUT_SECONDS, allow_origins: Sequence[str] = ("*",)
    ) -> None:
        if not timeout > 0:
            raise ConfigError("the timeout must be above 0 seconds")
        self._tenants = Tenants(upstreams)
        self._varies_by = [(b"vary", self._tenants.header.encode())] if self._tenants.are_several else []
        origins = [allow_origins] if isinstance(allow_origins, str) else allow_origins
        self._cors = Cors(origins, own_prefixes(upstreams[0]))
        self._failures = FailureLog()
        self._forwarders = {item: Forwarder(item, timeout, self._failures) for item in upstreams}
        self._apps = {item: _under(item, forwarder) for item, forwarder in self._forwarders.items()}
        self._lifespan: ASGIApp = self._close_pools
        for item in upstreams:  # each starts its worker, and stores its queue at the end
            self._lifespan = _under(item, self._lifespan)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http":
            await self._answer(dict(scope), receive, send)
        elif scope["type"] == "lifespan":
            await self._lifespan(scope, receive, send)
        elif scope["type"] == "websocket":
            await self._carry_websocket(as_request(scope), receive, send)

    async def _answer(self, scope: Scope, receive: Receive, send: Send) -> None:
        request = ASGIRequest.of(scope)
        outgoing = Outgoing(request, send, self._cors, self._varies_by)
        try:
            _refuse_upgrade(request)
            if is_preflight(request):
                await self._preflight(request, receive, send)
            else:
                upstream, outgoing.incoming = self._admit(request)
                if is_ours(upstream, request):  # these say for themselves who may read them
                    outgoing.cors = None
                await self._apps[upstream](scope, receive, outgoing.send)
        except ClientLeft:
            pass
        except Failure as failure:
            self._failures.note(failure)
            if not outgoing.has_started:  # else the server drops the connection, which tells the client
                await failure.send(Outgoing(request, send, self._cors, self._varies_by).send)

    async def _carry_websocket(self, scope: Scope, receive: Receive, send: Send) -> None:
        await receive()
        with suppress(OSError):  # the client has left during the handshake
            try:
                upstream, _ = self._admit(ASGIRequest.of(scope))
                await self._forwarders[upstream].carry_websocket(scope, receive, send)
            except Failure as failure:
                self._failures.note(failure)
                await failure.send(partial(refuse, scope, send))

    def _admit(self, request: ASGIRequest) -> tuple[Upstream, Incoming]:
        upstream, scope = self._tenants.pick(request), request.scope
        scope[SCOPE_KEY] = incoming = Incoming(request, upstream)
        scope["scheme"], scope["root_path"] = incoming.scheme, unquote(incoming.root)
        return upstream, incoming

    async def _preflight(self, request: ASGIRequest, receive: Receive, send: Send) -> None:
        """The upstream's own answer, if it has a policy and the request has none of our headers. Else ours."""
        start: Message = {}

        async def keep_head(message: Message) -> None:
            if message["type"] == "http.response.start":
                start.update(message, headers=[item for item in message["headers"] if item[0] != b"content-length"])

        is_final = False
        if not self._cors.asks_for_ours(request):
            upstream, _ = self._admit(request)
            await self._apps[upstream](request.scope, receive, keep_head)
            is_final = is_ours(upstream, request) or has_policy(dict(start["headers"]))
        if not is_final:
            start = {"type": "http.response.start", "status": 204, "headers": self._cors.preflight(request)}
        await send(start)
        await send({"type": "http.response.body"})

    async def _close_pools(self, scope: Scope, receive: Receive, send: Send) -> None:
        await receive()
        await send({"type": "lifespan.startup.complete"})
        await receive()
        for forwarder in self._forwarders.values():
            await forwarder.pools.close()
        await send({"type": "lifespan.shutdown.complete"})


def _refuse_upgrade(request: ASGIRequest) -> None:
    if upgrade := request.header("upgrade").lower():
        if "websocket" in upgrade:
            raise Failure(501, "not_supported", "this server is not set up for WebSockets, or the handshake is not one")
        if has_body(request) and "upgrade" in request.header("connection").lower():  # the parser has dropped the body
            raise Failure(501, "not_supported", "a request with a body cannot ask for an upgrade; use HTTP/1.1")


def _under(upstream: Upstream, app: ASGIApp) -> ASGIApp:
    return ASGIMiddleware(app, upstream.experiments) if upstream.experiments else app
