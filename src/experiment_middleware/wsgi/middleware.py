"""The WSGI middleware."""

from collections.abc import Iterable
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from ..experiments import Experiments
from ..serving.preconditions import may_rewrite, request_edits
from ..serving.visit import Visit
from . import bridge
from .exchange import WSGIExchange
from .relay import Relay, runs_code
from .request import WSGIRequest


class WSGIMiddleware:
    """`app.wsgi_app = WSGIMiddleware(app.wsgi_app, experiments)`."""

    def __init__(self, app: WSGIApplication, experiments: Experiments) -> None:
        self.app = app
        self.experiments = experiments
        self._desk = experiments.desk
        self._worker = experiments.services.worker
        self._own_prefixes = experiments.application.prefixes
        self._inject_tracker = experiments.settings.inject_tracker

    def __call__(self, environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        if not self._worker.ready and not self._worker.start():
            self._worker.catch_up()
        desk = self._desk
        request = WSGIRequest(environ)
        application = self.experiments.application
        if request.path.startswith(self._own_prefixes) and application.claims(request.path):
            return bridge.answer(application, request, start_response)
        exchange = WSGIExchange(desk.responder, request, start_response)
        if visit := desk.open(exchange, can_wait_later=True):
            self._prepare(request, visit)
        if desk.knows_users:
            desk.notice_login(request)
        token = desk.current.set(exchange)
        try:
            chunks = self.app(environ, exchange.start_response)
        except Exception:
            exchange.host_raised()
            raise
        finally:
            desk.current.reset(token)
        if runs_code(chunks, exchange, environ):
            return Relay(chunks, exchange, desk.current)
        try:
            if not exchange.settle():
                return chunks  # itself, or the server would not recognise its own file wrapper
        except BaseException:
            Relay(chunks, exchange, desk.current).close()
            raise
        return _collected(Relay(chunks, exchange, desk.current))

    def _prepare(self, request: WSGIRequest, visit: Visit) -> None:
        if visitor_id := visit.lookup(visit.match.plans):
            recall, timeout = self.experiments.services.recall, self.experiments.settings.lookup_timeout
            visit.recalled(recall.fetch(visit.site, visitor_id, timeout))
        if may_rewrite(visit, self._inject_tracker):
            request.edit_environ(request_edits(request))


def _collected(relay: Relay) -> Relay:
    try:
        relay.collect()
    except BaseException:
        relay.close()  # the server never gets the body, so it cannot
        raise
    return relay
