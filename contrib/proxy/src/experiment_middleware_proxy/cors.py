"""Lets pages on other origins read the proxy's answers, where the upstream has no policy of its own."""

import re
from collections.abc import Sequence

from experiment_middleware import ConfigError
from experiment_middleware.asgi.request import ASGIRequest
from experiment_middleware.serving.head import RawHeaders

from .failures import Failure
from .upstream import check_url

_NAMES = re.compile(r"[A-Za-z0-9!#$%&'*+.^_`|~, -]{0,2000}")
_ALLOW_ORIGIN = b"access-control-allow-origin"
# Prismic's client retries a 429 at once if it cannot read `Retry-After`.
_EXPOSED = (b"access-control-expose-headers", b"Retry-After, Link")


class Cors:
    def __init__(self, origins: Sequence[str], own_prefixes: tuple[str, ...]) -> None:
        self._is_open = "*" in origins
        self._origins = {_origin(text) for text in origins if text != "*"}
        self._own_prefixes = own_prefixes

    def asks_for_ours(self, request: ASGIRequest) -> bool:
        """Whether a preflight names one of our headers, which the upstream would refuse."""
        asked = request.header("access-control-request-headers").lower().split(",")
        return any(name.strip().startswith(self._own_prefixes) for name in asked)

    def preflight(self, request: ASGIRequest) -> RawHeaders:
        method, names = (request.header(f"access-control-request-{what}") for what in ("method", "headers"))
        if not (origin := self._allowed(request)):
            raise Failure(403, "origin_not_allowed", f"{request.header('origin')[:100]!r} is not an allowed origin")
        if not _NAMES.fullmatch(method + names):
            raise Failure(400, "bad_request", "the preflight asks for an invalid method or header")
        return [
            (_ALLOW_ORIGIN, origin),
            *([] if self._is_open else [(b"access-control-allow-credentials", b"true")]),
            (b"access-control-allow-methods", method.encode()),
            (b"access-control-allow-headers", names.encode()),
            (b"access-control-max-age", b"86400"),
            (b"vary", b"Origin, Access-Control-Request-Method, Access-Control-Request-Headers"),
        ]

    def additions(self, request: ASGIRequest, fields: dict[bytes, bytes]) -> RawHeaders:
        """To a response with these headers. Only an upstream can let a request with cookies read one."""
        if _ALLOW_ORIGIN in fields:
            return [_EXPOSED]
        if self._is_open:
            return [] if has_policy(fields) else [(_ALLOW_ORIGIN, b"*"), _EXPOSED]
        origin = self._allowed(request)
        return [*([(_ALLOW_ORIGIN, origin), _EXPOSED] if origin else ()), (b"vary", b"Origin")]

    def _allowed(self, request: ASGIRequest) -> bytes | None:
        if self._is_open:
            return b"*"
        return origin.encode() if (origin := request.header("origin")) in self._origins else None


def is_preflight(request: ASGIRequest) -> bool:
    return request.method == "OPTIONS" and bool(request.header("access-control-request-method"))


def has_policy(fields: dict[bytes, bytes]) -> bool:
    """Whether the upstream has judged the origin. A refusal shows only in `Vary`, or in what else it allows."""
    allows = _ALLOW_ORIGIN in fields or b"access-control-allow-methods" in fields
    return allows or b"origin" in fields.get(b"vary", b"").lower()


def _origin(text: str) -> str:
    url = check_url(text, "an allowed origin")
    if url.path != "/":
        raise ConfigError(f"an allowed origin has no path, so write {url.origin()}")
    return str(url.origin())
