"""A WSGI request, and the response on its way out."""

from collections.abc import Callable
from functools import cache
from typing import Any
from wsgiref.types import StartResponse, WSGIEnvironment

from werkzeug.wrappers import Request as WerkzeugRequest

from ..serving.body import Rewrite
from ..serving.desk import Exchange
from ..serving.head import Headers
from ..serving.reply import Responder


@cache
def _key(name: str) -> str:
    key = name.upper().replace("-", "_")
    return key if key in ("CONTENT_TYPE", "CONTENT_LENGTH") else f"HTTP_{key}"


def _decoded(path: str) -> str:
    """WSGI spells a path's bytes as Latin-1."""
    return path if path.isascii() else path.encode("latin-1", "replace").decode(errors="replace")


class WSGIExchange(Exchange):
    """The host's `start_response` call is held back until its headers are final, and passed on once."""

    __slots__ = ("_responder", "_rewrite", "_start_response", "_write", "environ", "head")

    def __init__(self, responder: Responder, environ: WSGIEnvironment, start_response: StartResponse) -> None:
        self.environ = environ
        self.method = environ["REQUEST_METHOD"]
        root = environ.get("SCRIPT_NAME")
        self.root = _decoded(root).rstrip("/") if root else ""
        self.path = _decoded(environ.get("PATH_INFO") or "/")
        self.query = environ.get("QUERY_STRING", "")
        self.visit = None
        self.answered = False
        self.head: tuple[str, Headers] | None = None
        self._responder = responder
        self._start_response = start_response
        self._rewrite: Rewrite | None = None

    def header(self, name: str) -> str:
        return self.environ.get(_key(name)) or ""

    def peer(self) -> str:
        return self.environ.get("REMOTE_ADDR") or ""

    def scheme(self) -> str:
        return self.environ.get("wsgi.url_scheme") or "http"

    def native(self) -> WerkzeugRequest:
        return WerkzeugRequest(self.environ, populate_request=False, shallow=True)  # the body is the host's

    def edit_environ(self, edits: dict[str, str | None]) -> None:
        for name, value in edits.items():
            if value is None:
                self.environ.pop(_key(name), None)
            else:
                self.environ[_key(name)] = value

    def start_response(self, status: str, headers: Headers, exc_info: Any = None) -> Callable[[bytes], object]:
        if self.answered and self._rewrite is None:
            return self._start_response(status, headers, exc_info)  # the server knows whether it is too late
        self.head, self._rewrite, self.answered = (status, headers), None, False
        return self.write

    def write(self, chunk: bytes) -> None:
        if passed := self.pass_on(chunk):
            self._write(passed)

    def settle(self) -> bool:
        """Decides about the response, once the host has started it. True while its body is being collected."""
        if not self.answered and self.head is not None:
            self.answered = True
            status, headers = self.head
            reply = headers if self.visit is None else self._responder.respond(self.visit, int(status[:3]), headers)
            if isinstance(reply, Rewrite):
                self._rewrite = reply
            else:
                self._write = self._start_response(status, reply)
        return self._rewrite is not None

    def pass_on(self, chunk: bytes) -> bytes | None:
        """What to send for this chunk of the host's. None: nothing, not even an empty chunk."""
        self.settle()
        if self._rewrite is None:
            return chunk if chunk or self.answered else None
        return None if self._rewrite.feed(chunk) else self._emit(*self._rewrite.abandon("too-large"))

    def finish(self) -> bytes | None:
        """What is left to send after the host's last chunk."""
        self.settle()
        return None if self._rewrite is None else self._emit(*self._rewrite.finish())

    def _emit(self, headers: Headers, body: bytes) -> bytes:
        self._rewrite = None
        if self.head is not None:
            self._write = self._start_response(self.head[0], headers)
        return body
