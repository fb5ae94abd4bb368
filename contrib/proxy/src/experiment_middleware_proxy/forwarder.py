"""The ASGI app inside the middleware: asks one upstream, and relays its answer."""

import asyncio
import secrets
from functools import partial

import aiohttp
from aiohttp.http import HttpProcessingError
from starlette.types import Receive, Scope, Send
from yarl import URL

from experiment_middleware.asgi.request import ASGIRequest
from experiment_middleware.serving.head import Headers, RawHeaders

from .codings import CORRUPT
from .failures import Failure, FailureLog
from .headers import HeaderFilter
from .incoming import SCOPE_KEY, Incoming
from .links import Links
from .pools import Pools, failure_of
from .relay import Relay
from .target import target_of
from .upstream import Upstream
from .watch import Watch
from .websocket import Refused, WebSocket, refuse

_READS = ("GET", "HEAD", "OPTIONS")
_UPSTREAM_ERRORS = (aiohttp.ClientError, HttpProcessingError, TimeoutError, *CORRUPT)


class Forwarder:
    def __init__(self, upstream: Upstream, timeout: float, failures: FailureLog) -> None:
        self.pools = Pools(timeout)
        self._upstream = upstream
        self._timeout = timeout
        self._failures = failures
        self._links = Links(upstream)
        self._filter = HeaderFilter(upstream, self._links)
        self._address = f"{upstream.url.origin()}{upstream.base}"
        self._mark = f"xm-{secrets.token_hex(4)}"

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        """Raises `ClientLeft`, or a `Failure` that came too late to be the answer."""
        incoming: Incoming = scope[SCOPE_KEY]
        watch = Watch(receive, self._timeout, has_body=has_body(incoming.request))
        relay = Relay(incoming, self._links, watch, send)
        try:
            await watch.run(partial(self._forward, scope, incoming, watch, relay))
        except Failure as failure:
            failure.tenant = self._upstream.tenant
            if relay.has_started:
                raise
            self._failures.note(failure)
            await failure.send(send)  # through the middleware, whose diagnosis reads the status

    async def _forward(self, scope: Scope, incoming: Incoming, watch: Watch, relay: Relay) -> None:
        target, url, sent = self._request(scope, incoming)
        method, body = scope["method"], watch.upload() if watch.has_body else None
        session = self.pools.session(is_read=method in _READS and not body)
        try:
            async with session.request(method, url, headers=sent, data=body, allow_redirects=False) as answer:
                watch.moved()
                returned = self._filter.response(answer.raw_headers, incoming)
                _check(answer, returned, incoming.public + target)
                await relay.run(answer, returned, is_examined=self._is_examined())
        except _UPSTREAM_ERRORS as error:
            raise failure_of(error, self._address) from None

    async def carry_websocket(self, scope: Scope, receive: Receive, send: Send) -> None:
        """Raises a `Failure` only before the handshake is answered."""
        incoming, socket = scope[SCOPE_KEY], WebSocket(receive, send)
        _, url, sent = self._request(scope, incoming)
        async with self.pools.new_session(socket.check) as session:
            try:
                async with asyncio.timeout(self._timeout):
                    await socket.connect(session, url, sent, scope.get("subprotocols", []))
            except Refused as refusal:
                headers = [*self._filter.response(socket.headers, incoming), (b"content-length", b"0")]
                await refuse(scope, send, {"type": "http.response.start", "status": refusal.status, "headers": headers})
                await refuse(scope, send, {"type": "http.response.body", "body": b""})
            except _UPSTREAM_ERRORS as error:
                raise failure_of(error, self._address) from None
            else:
                await socket.carry(self._filter.response(socket.headers, incoming))

    def _request(self, scope: Scope, incoming: Incoming) -> tuple[str, URL, Headers]:
        """The target, and the URL and headers to ask with."""
        if self._mark in incoming.request.header("cdn-loop"):  # RFC 8586
            raise Failure(508, "loop", "the upstream's address leads back to this proxy", self._address)
        target = target_of(scope, incoming.root, self._upstream.base)
        sent = [*self._filter.request(scope["headers"], incoming), ("cdn-loop", self._mark)]
        return target, URL(self._address + target, encoded=True), sent

    def _is_examined(self) -> bool:
        experiments = self._upstream.experiments
        exchange = experiments.dispatcher.current.get() if experiments else None
        return bool(exchange and (exchange.visit or exchange.shortcut))


def _check(answer: aiohttp.ClientResponse, headers: RawHeaders, asked: str) -> None:
    if not 200 <= answer.status < 600:
        raise Failure(502, "upstream_broke_off", f"the upstream answered with the status {answer.status}")
    # Such as from http to https. With its address replaced by ours, the browser would go round for ever.
    if answer.status in (301, 308) and answer.method == "GET" and (b"location", asked.encode()) in headers:
        message = "the upstream redirects this page to itself; the proxy needs the address that it redirects to"
        raise Failure(502, "upstream_redirects", message, answer.headers["location"].partition("?")[0])


def has_body(request: ASGIRequest) -> bool:
    if length := request.header("content-length"):
        return length != "0"
    if request.scope.get("http_version", "1.1").startswith("1"):
        return bool(request.header("transfer-encoding"))
    return request.method not in _READS
