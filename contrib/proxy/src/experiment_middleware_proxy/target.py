"""What a request asks the upstream for, spelt as the client spelt it."""

import re
from urllib.parse import quote, unquote

from starlette.types import Scope

from experiment_middleware.assignment.request import without_root

from .failures import Failure

_AS_SENT = "".join(map(chr, range(0x21, 0x7F))).replace("#", "")
# Windows servers also split at a backslash, and Java's end a segment at a semicolon.
_PARENT = re.compile(r"[/\\]\.\.(?:[/\\;]|$)")


def target_of(scope: Scope, root: str, base: str) -> str:
    """The path without `root`, and the query. It starts with a slash, so after an origin it cannot name another.

    Read inside the middleware, as a variant may have put another path in its place.
    """
    path = quote(raw.partition(b"?")[0], _AS_SENT) if (raw := scope.get("raw_path")) else quote(scope["path"])
    if not path.startswith("/") or scope["method"] == "CONNECT":
        raise Failure(400, "bad_request", "this is a reverse proxy, so ask for a path")
    if base and _PARENT.search(unquote(unquote(path))):
        raise Failure(400, "bad_request", "a path may not have a `..` segment")
    query = scope.get("query_string")
    return without_root(path, root) + (f"?{quote(query, _AS_SENT)}" if query else "")
