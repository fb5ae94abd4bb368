"""The reporting pages as a WSGI application of their own."""

from collections.abc import Iterable
from wsgiref.types import StartResponse, WSGIEnvironment

from ..experiments import Experiments
from . import bridge
from .request import WSGIRequest


class WSGIReporting:
    """The pages and the API, to mount by hand: `DispatcherMiddleware(app, {"/ab": WSGIReporting(experiments)})`."""

    def __init__(self, experiments: Experiments) -> None:
        self._application = experiments.standalone()
        self._worker = experiments.services.worker

    def __call__(self, environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        self._worker.start()
        return bridge.answer(self._application, WSGIRequest(environ), start_response)
