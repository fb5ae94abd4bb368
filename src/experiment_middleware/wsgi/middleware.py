"""The WSGI middleware."""

from collections.abc import Callable, Iterable
from http import HTTPStatus
from typing import Any
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from ..assignment.cookie import PENDING
from ..assignment.request import Request
from ..experiments import Experiments
from ..serving.body import Body
from ..serving.dispatch import Dispatcher, Exchange
from ..serving.head import Headers
from ..serving.overrides import may_override
from ..serving.request_edits import Edits
from ..serving.shortcut import CLIENT_HEADERS
from ..serving.whole_pages import Reply, Reroute
from . import bridge
from .body import BodyIterator, may_be_template, runs_code
from .proxied import ProxiedRequest, proxy_fixes
from .request import UNUSUAL_KEYS, WSGIRequest, edit_environ, rerouted

_CLIENT_KEYS = tuple(f"HTTP_{name.upper().replace('-', '_')}" for name in CLIENT_HEADERS)


class WSGIMiddleware:
    """`app.wsgi_app = WSGIMiddleware(app.wsgi_app, experiments)`."""

    def __init__(self, app: WSGIApplication, experiments: Experiments) -> None:
        self.app = app
        self.experiments = experiments
        self._exchange = _exchange_for(app)
        experiments.services.worker.expect_requests()

    def __call__(self, environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        dispatcher, get = self.experiments.dispatcher, environ.get
        exchange = self._exchange()  # a constructor would be a tenth of all that a request on no route costs
        exchange.dispatcher, exchange.environ, exchange.server_start = dispatcher, environ, start_response
        exchange.address = address = "wsgi", environ["REQUEST_METHOD"], get("SCRIPT_NAME", ""), get("PATH_INFO", "")
        if get("QUERY_STRING") or not dispatcher.ignores(address) or PENDING in (get("HTTP_COOKIE") or ""):
            if (step := dispatcher.begin(exchange, True)) == "ours":
                return bridge.answer(self.experiments.application, exchange.read(), start_response)
            if step == "split" and (reply := dispatcher.split(exchange)):
                return exchange.reply(reply)
        token = dispatcher.current.set(exchange)
        try:
            chunks = self.app(environ, exchange.start_response)
        except Exception:
            exchange.host_raised()
            raise
        finally:
            dispatcher.current.reset(token)
        if type(chunks) is list and exchange.head:
            return chunks if exchange.settle() is None else [exchange.pass_on(b"".join(chunks), True) or b""]
        return _iterated(chunks, exchange)


def _exchange_for(app: WSGIApplication) -> type["WSGIExchange"]:
    class ProxiedExchange(WSGIExchange):
        def read(self) -> WSGIRequest:
            return ProxiedRequest(self.environ, self.address[2], self.address[3], fixes)

    return ProxiedExchange if (fixes := proxy_fixes(app)) else WSGIExchange


def _iterated(chunks: Iterable[bytes], exchange: "WSGIExchange") -> Iterable[bytes]:
    if exchange.head is None:  # the host too starts its response only once it is iterated
        return BodyIterator(chunks, exchange)
    lazy = runs_code(chunks, exchange.head[1], exchange.environ)
    try:
        # Some servers read the head as soon as we return, so it cannot wait until they iterate.
        if (lazy and exchange.dispatcher.is_recording() and may_be_template(*exchange.head)) or exchange.settle():
            return BodyIterator(chunks, exchange).started()
    except BaseException:
        BodyIterator(chunks, exchange).close()  # the server never gets the body, so it cannot
        raise
    # If it can be, the body itself, or the server would not recognise its own file wrapper.
    return BodyIterator(chunks, exchange) if lazy else chunks


class WSGIExchange(Exchange):
    """The host's `start_response` call is held back until its headers are final, and passed on once."""

    dispatcher: Dispatcher
    environ: WSGIEnvironment
    server_start: StartResponse
    head: tuple[str, Headers] | None = None
    _body: Body | None = None
    _write: Callable[[bytes], object]

    def read(self) -> WSGIRequest:
        return WSGIRequest(self.environ, self.address[2], self.address[3])

    def glance(self) -> tuple[bytes, tuple[Any, ...]] | None:
        get = self.environ.get
        if not self.environ.keys().isdisjoint(UNUSUAL_KEYS) or ((query := get("QUERY_STRING")) and may_override(query)):
            return None
        cookies = (get("HTTP_COOKIE") or "").encode(errors="replace")
        return cookies, (get("wsgi.url_scheme"), not cookies, *map(get, _CLIENT_KEYS))

    def edit(self, edits: Edits) -> None:
        edit_environ(self.environ, edits)

    def reroute(self, asked: Request, reroute: Reroute) -> None:
        self.environ.update(rerouted(self.environ, reroute))

    def reply(self, reply: Reply) -> list[bytes]:
        self.start_response(f"{reply.status} {HTTPStatus(reply.status).phrase}", reply.headers)
        self.settle()
        return [b""]

    def start_response(self, status: str, headers: Headers, exc_info: Any = None) -> Callable[[bytes], object]:
        if self.answered:
            if self._body is None or self._body.is_flowing:  # the server knows whether it is too late
                self._write, self._body = self.server_start(status, headers, exc_info), None
                return self._write
            self._body, self.answered = None, False
        self.head = status, headers
        return self.write

    def write(self, chunk: bytes) -> None:
        if passed := self.pass_on(chunk, False):
            self._write(passed)

    def settle(self) -> Body | None:
        """Decides about the response, once the host has started it."""
        if not self.answered and self.head:
            self.answered = True
            status, headers = self.head
            if self.visit:
                reply = self.dispatcher.respond(self.visit, int(status[:3]), headers, False)
            else:
                reply = self.shortcut.respond(self, int(status[:3]), headers, False) if self.shortcut else headers
            if isinstance(reply, Body):
                self._body = reply
            else:
                self._write = self.server_start(status, reply)
        return self._body

    def pass_on(self, chunk: bytes, last: bool) -> bytes | None:
        """What to send for this chunk of the host's. None: nothing, not even an empty chunk."""
        if (body := self._body or self.settle()) is None:
            return chunk if chunk or (self.answered and not last) else None
        was_flowing = body.is_flowing
        body.add(chunk)
        passed = body.take(last)
        if body.is_flowing and not was_flowing and self.head:
            self._write = self.server_start(self.head[0], body.headers)
        return passed or None

    def give_up(self) -> None:
        """The body failed before any of it was sent: the server gets the host's own head."""
        if self.head and (not self.answered or (self._body and not self._body.is_flowing)):
            self.answered, self._body = True, None
            self._write = self.server_start(*self.head)
