"""A request as it reached the proxy: what it asks for, who sent it, and by what address."""

import re
from urllib.parse import quote, unquote

from starlette.types import Scope

from experiment_middleware.asgi.request import ASGIRequest
from experiment_middleware.assignment.request import without_root
from experiment_middleware.serving.head import RawHeaders

from .failures import Failure
from .upstream import HOST, Upstream, authority

SCOPE_KEY = "experiment_middleware_proxy"
_AS_SENT = "".join(map(chr, range(0x21, 0x7F))).replace("#", "")
# Windows servers also split at a backslash, and Java's end a segment at a semicolon.
_PARENT = re.compile(r"[/\\]\.\.(?:[/\\;]|$)")


class Incoming:
    """The one object of a request that the layers on both sides of the middleware share."""

    coding = ""  # that was taken off the response's body, and has to be put back on
    original: tuple[bytes, bytes] | None = None  # that body, if it came whole: plain, and as it came

    def __init__(self, request: ASGIRequest, upstream: Upstream) -> None:
        self.request = request
        self.headers: RawHeaders = request.scope["headers"]
        self.is_forwarded = is_forwarded = upstream.settings.client_ip_header is not None
        if public := upstream.public_url:
            self.scheme, self.host, self.root = public.scheme, authority(public), public.raw_path.rstrip("/")
        else:
            proto = _first(request.header("x-forwarded-proto")) if is_forwarded else ""
            self.scheme = proto if proto in ("http", "https") else request.scheme()
            self.host, self.root = host_of(request, is_forwarded), request.root and quote(request.root)
        if not HOST.fullmatch(self.host):
            raise Failure(400, "bad_request", "the request has no valid Host header")
        self.path = without_root(_path(request.scope), self.root)
        self.query = quote(request.scope.get("query_string", b""), _AS_SENT)
        self.public = f"{self.scheme}://{self.host}{self.root}"  # what links to the proxy start with


def host_of(request: ASGIRequest, is_forwarded: bool) -> str:
    return (is_forwarded and _first(request.header("x-forwarded-host"))) or request.header("host")


def _first(value: str) -> str:
    return value.partition(",")[0].strip()


def _path(scope: Scope) -> str:
    path = quote(raw.partition(b"?")[0], _AS_SENT) if (raw := scope.get("raw_path")) else quote(scope["path"])
    if not path.startswith("/") or scope["method"] == "CONNECT":
        raise Failure(400, "bad_request", "this is a reverse proxy, so ask for a path")
    if _PARENT.search(unquote(unquote(path))):
        raise Failure(400, "bad_request", "a path may not have a `..` segment")
    return path
