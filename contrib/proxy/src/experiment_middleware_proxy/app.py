"""The ASGI app: picks the tenant, and runs that tenant's middleware around its forwarder."""

from collections.abc import Sequence
from urllib.parse import unquote

from starlette.types import ASGIApp, Receive, Scope, Send

from experiment_middleware import ASGIMiddleware, ConfigError
from experiment_middleware.asgi.request import ASGIRequest

from .cors import Cors, is_preflight
from .failures import Failure, FailureLog
from .forwarder import Forwarder
from .headers import own_prefixes
from .incoming import SCOPE_KEY, Incoming
from .outgoing import Outgoing
from .tenants import Tenants, is_ours
from .upstream import Upstream
from .watch import ClientLeft

TIMEOUT_SECONDS = 30.0
_NO_WEBSOCKETS = "this proxy does not carry WebSockets; route them straight to the upstream"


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
            await send({"type": "websocket.close", "reason": _NO_WEBSOCKETS})

    async def _answer(self, scope: Scope, receive: Receive, send: Send) -> None:
        request = ASGIRequest.of(scope)
        outgoing = Outgoing(request, send, self._cors, self._varies_by)
        try:
            if request.method == "OPTIONS" and self._cors.is_our_preflight(request):
                await send({"type": "http.response.start", "status": 204, "headers": self._cors.preflight(request)})
                await send({"type": "http.response.body"})
            else:
                await self._pass_on(request, receive, outgoing)
        except ClientLeft:
            pass
        except Failure as failure:
            self._failures.note(failure)
            if not outgoing.has_started:  # else the server drops the connection, which tells the client
                outgoing.incoming = None
                await failure.send(outgoing.send)

    async def _pass_on(self, request: ASGIRequest, receive: Receive, outgoing: Outgoing) -> None:
        if "websocket" in request.header("upgrade").lower():
            raise Failure(501, "not_supported", _NO_WEBSOCKETS)
        upstream, scope = self._tenants.pick(request), request.scope
        scope[SCOPE_KEY] = outgoing.incoming = incoming = Incoming(request, upstream)
        scope["scheme"], scope["root_path"] = incoming.scheme, unquote(incoming.root)
        if is_preflight(request) or is_ours(upstream, request):  # these say for themselves who may read them
            outgoing.cors = None
        await self._apps[upstream](scope, receive, outgoing.send)

    async def _close_pools(self, scope: Scope, receive: Receive, send: Send) -> None:
        await receive()
        await send({"type": "lifespan.startup.complete"})
        await receive()
        for forwarder in self._forwarders.values():
            await forwarder.pools.close()
        await send({"type": "lifespan.shutdown.complete"})


def _under(upstream: Upstream, app: ASGIApp) -> ASGIApp:
    return ASGIMiddleware(app, upstream.experiments) if upstream.experiments else app
