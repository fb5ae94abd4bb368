"""A request as it reached the proxy, and the address by which it came."""

from urllib.parse import quote

from experiment_middleware.asgi.request import ASGIRequest

from .failures import Failure
from .upstream import HOST, Upstream, authority

SCOPE_KEY = "experiment_middleware_proxy"


class Incoming:
    """The one object of a request that the layers on both sides of the middleware share."""

    coding = ""  # that was taken off the response's body, and has to be put back on
    original: tuple[bytes, bytes] | None = None  # that body, if it came whole: plain, and as it came

    def __init__(self, request: ASGIRequest, upstream: Upstream) -> None:
        """`X-Forwarded-Host` is never believed: caches pass it on and ignore it, so one client could poison them."""
        self.request = request
        if public := upstream.public_url:
            self.scheme, self.host, self.root = public.scheme, authority(public), public.raw_path.rstrip("/")
        else:
            is_forwarded = upstream.settings.client_ip_header is not None
            proto = request.header("x-forwarded-proto").partition(",")[0].strip() if is_forwarded else ""
            self.scheme = proto if proto in ("http", "https") else request.scheme()
            self.host, self.root = request.header("host"), request.root and quote(request.root)
        if not HOST.fullmatch(self.host):
            raise Failure(400, "bad_request", "the request has no valid Host header")
        self.public = f"{self.scheme}://{self.host}{self.root}"  # what links to the proxy start with
