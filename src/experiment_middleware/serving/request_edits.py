"""Edits to the request, so that the host answers with a whole body that we can read."""

from functools import lru_cache

from werkzeug.http import parse_accept_header

from ..assignment.request import CONDITIONS, Request
from ..catalog.snapshot import Match
from .compression import CODINGS

Edits = tuple[tuple[str, str | None], ...]  # new values by header name; None removes


def request_edits(request: Request, match: Match, inject_tracker: bool, overridden: bool) -> Edits | None:
    """The same in every arm. None if the body will not be read."""
    if not (match.rewrites or match.forks or overridden or match.submissions):
        # A script's own request needs no tracker, so a JSON API that nothing rewrites keeps its 304s.
        if not inject_tracker:
            return None
        is_page = request.header("sec-fetch-dest") != "empty" or request.is_swapped_in()
        if not (is_page and (match.placing or (match.goals and request.is_prefetch()))):
            return None
    if request.is_asset() and not match.forks:
        return None
    # On other methods, conditions guard the host's writes.
    conditional = not request.is_plain and request.method in ("GET", "HEAD")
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
