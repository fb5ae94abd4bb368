"""Edits to the request, so that the host answers with a whole body that we can read."""

import mimetypes
from functools import lru_cache

from werkzeug.http import parse_accept_header

from ..assignment.request import Request
from .compression import CODINGS
from .visit import Visit

Edits = tuple[tuple[str, str | None], ...]  # new values by header name; None removes

# The host would compare these with the original, which the visitor has never seen.
CONDITIONS = ("if-none-match", "if-modified-since", "if-match", "if-unmodified-since", "if-range", "range")

_ASSET_DESTINATIONS = frozenset({"image", "script", "style", "font", "video", "audio", "track", "worker"})
_ASSET_ENDINGS = frozenset(
    ending for ending, kind in mimetypes.types_map.items() if "html" not in kind and "json" not in kind
).difference({".pl", ".py", ".sh", ".com", ".org", ".xml"}) | {".webp", ".woff", ".woff2", ".ttf", ".gz", ".webm"}


def is_asset(request: Request) -> bool:
    """A wide route also matches images and downloads, which must keep their 304s and ranges."""
    path = request.path
    return request.header("sec-fetch-dest") in _ASSET_DESTINATIONS or (
        "." in path and path[path.rfind(".") :].lower() in _ASSET_ENDINGS
    )


def may_rewrite(visit: Visit, inject_tracker: bool) -> bool:
    """The same in every arm."""
    request = visit.request
    for plan in visit.match.plans:
        if plan.rewrites:
            return not is_asset(request)
    # A script's own request needs no tracker, so a JSON API that nothing rewrites keeps its 304s.
    if visit.override or (inject_tracker and visit.match.plans and request.header("sec-fetch-dest") != "empty"):
        return not is_asset(request)
    return False


def request_edits(request: Request) -> Edits:
    """On other methods, conditions guard the host's writes."""
    conditional = request.method in ("GET", "HEAD") and request.has_any(CONDITIONS)
    return _edits(conditional, request.header("accept-encoding")[:200])


@lru_cache(maxsize=64)
def _edits(conditional: bool, accepted: str) -> Edits:
    edits: dict[str, str | None] = dict.fromkeys(CONDITIONS if conditional else ())
    if accepted and (readable := _readable(accepted)) != accepted:
        edits["accept-encoding"] = readable
    return tuple(edits.items())


def _readable(accepted: str) -> str:
    """What the client accepts and we can undo. Never empty: a missing header would allow any coding."""
    offer = parse_accept_header(accepted.lower())
    if all(coding in (*CODINGS, "identity") for coding in offer.values()):
        return accepted
    return ", ".join(coding for coding in ("gzip", "deflate") if offer.quality(coding)) or "identity"
