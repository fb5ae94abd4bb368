"""The ASGI app inside the middleware: asks one upstream, and relays its answer."""

import secrets
from functools import partial

import aiohttp
from aiohttp.http import HttpProcessingError
from starlette.types import Receive, Scope, Send
from yarl import URL

from experiment_middleware.serving.head import RawHeaders

from .codings import CORRUPT
from .failures import Failure, FailureLog
from .headers import HeaderFilter
from .incoming import SCOPE_KEY, Incoming
from .links import Links
from .pools import Pools, failure_of
from .relay import Relay
from .upstream import Upstream
from .watch import Watch

_READS = ("GET", "HEAD", "OPTIONS")
_UPSTREAM_ERRORS = (aiohttp.ClientError, HttpProcessingError, TimeoutError, *CORRUPT)


class Forwarder:
    def __init__(self, upstream: Upstream, timeout: float, failures: FailureLog) -> None:
        self.pools = Pools()
        self._upstream = upstream
        self._timeout = timeout
        self._failures = failures
        self._links = Links(upstream)
        self._filter = HeaderFilter(upstream, self._links)
        self._origin = str(upstream.url.origin())
        self._mark = f"xm-{secrets.token_hex(4)}"

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        """Raises `ClientLeft`, or a `Failure` that came too late to be the answer."""
        incoming: Incoming = scope[SCOPE_KEY]
        has_body = _has_body(incoming)
        watch = Watch(receive, self._timeout, has_body=has_body)
        relay = Relay(incoming, self._links, watch, send)
        try:
            await watch.run(partial(self._forward, scope["headers"], incoming, watch, relay, has_body))
        except Failure as failure:
            if relay.has_started:
                raise
            self._failures.note(failure, self._upstream.tenant)
            await failure.send(send)  # through the middleware, whose diagnosis reads the status

    async def _forward(
        self, headers: RawHeaders, incoming: Incoming, watch: Watch, relay: Relay, has_body: bool
    ) -> None:
        self._check_request(incoming)
        method, query = incoming.request.method, incoming.query and f"?{incoming.query}"
        # The path starts with a slash, so it cannot change the origin. `encoded` keeps it as it was sent.
        url = URL(f"{self._origin}{self._upstream.base}{incoming.path}{query}", encoded=True)
        sent = [*self._filter.request(headers, incoming), ("cdn-loop", self._mark)]
        session, body = self.pools.session(is_read=method in _READS and not has_body), has_body and watch.upload()
        try:
            async with session.request(method, url, headers=sent, data=body or None, allow_redirects=False) as answer:
                watch.moved()
                returned = self._filter.response(list(answer.raw_headers), incoming)
                self._check_answer(answer, returned, incoming, query)
                await relay.run(answer, returned)
        except _UPSTREAM_ERRORS as error:
            raise failure_of(error, self._upstream.url) from None

    def _check_request(self, incoming: Incoming) -> None:
        if self._mark in incoming.request.header("cdn-loop"):  # RFC 8586
            raise Failure(508, "loop", "the upstream's address leads back to this proxy", self._origin)

    def _check_answer(
        self, answer: aiohttp.ClientResponse, headers: RawHeaders, incoming: Incoming, query: str
    ) -> None:
        if not 200 <= answer.status < 600:
            raise Failure(502, "upstream_broke_off", f"the upstream answered with the status {answer.status}")
        # Such as from http to https. With its address replaced by ours, the browser would go round for ever.
        is_for_good = answer.status in (301, 308) and incoming.request.method == "GET"
        if is_for_good and (b"location", f"{incoming.public}{incoming.path}{query}".encode()) in headers:
            message = "the upstream redirects this page to itself; the proxy needs the address that it redirects to"
            raise Failure(502, "upstream_redirects", message, answer.headers["location"].partition("?")[0])


def _has_body(incoming: Incoming) -> bool:
    request = incoming.request
    if length := request.header("content-length"):
        return length != "0"
    if request.scope.get("http_version", "1.1").startswith("1"):
        return bool(request.header("transfer-encoding"))
    return request.method not in _READS
