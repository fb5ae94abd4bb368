"""An ASGI request."""

from functools import lru_cache
from typing import Any
from urllib.parse import quote, unquote

from starlette.requests import Request as StarletteRequest
from starlette.types import Scope

from ..assignment.request import UNUSUAL, Request, without_root
from ..serving.head import RawHeaders, encoded
from ..serving.request_edits import Edits
from ..serving.whole_pages import Reroute

FILE_SENDS = ("http.response.pathsend", "http.response.zerocopysend")
UNUSUAL_NAMES = frozenset(map(str.encode, UNUSUAL))


class ASGIRequest(Request):
    __slots__ = ("_fields", "scope")

    def __init__(self, scope: Scope, root: str, path: str) -> None:
        """`root` and `path` are the scope's as it reached us: the host's router may change them."""
        self.scope = scope
        self.method = scope["method"]
        self.root = root = root and root.rstrip("/")
        self.path = without_root(path, root) if root else path
        query = scope.get("query_string")
        self.query = query.decode("latin-1") if query else ""
        headers = scope.get("headers", ())
        fields: dict[bytes, bytes] = dict(headers)
        self._fields = fields if len(fields) == len(headers) else _joined(headers)
        self.is_plain = fields.keys().isdisjoint(UNUSUAL_NAMES)

    @classmethod
    def of(cls, scope: Scope) -> "ASGIRequest":
        return cls(scope, scope.get("root_path", ""), scope["path"])

    def header(self, name: str) -> str:
        value = self._fields.get(name.encode())
        return value.decode("latin-1") if value else ""

    def peer(self) -> str:
        client = self.scope.get("client")
        return str(client[0]) if client else ""

    def scheme(self) -> str:
        return str(self.scope.get("scheme", "http"))

    def host_root(self) -> str:
        """A router adds a part of the path to `root_path`, which changes no address."""
        scope = self.scope
        present = scope.get("root_path", "")  # unchanged, unless the host has had the scope
        if self.root in (present, root := scope.get("app_root_path", present)):
            return self.root
        whole = self.root + self.host_path()
        is_routed = scope["path"] != root + self.host_path() and without_root(whole, root) != whole
        return self.root if is_routed else str(root)

    def native(self) -> StarletteRequest:
        return StarletteRequest(self.scope)


def _joined(headers: RawHeaders) -> dict[bytes, bytes]:
    fields: dict[bytes, bytes] = {}
    for name, value in headers:
        separator = b"; " if name == b"cookie" else b", "
        fields[name] = fields[name] + separator + value if name in fields else value
    return fields


def edit_scope(scope: Scope, edits: Edits) -> dict[str, Any]:
    """Returns what to put back. In place, as a copy would hide the host's additions from outer middleware."""
    originals = {}
    if edits:
        originals["headers"] = scope["headers"]
        names, additions = _encoded_edits(edits)
        scope["headers"] = [header for header in scope["headers"] if header[0] not in names] + additions
    extensions = scope.get("extensions")
    if extensions and not extensions.keys().isdisjoint(FILE_SENDS):  # we need to see the bytes
        originals["extensions"] = extensions
        scope["extensions"] = {name: value for name, value in extensions.items() if name not in FILE_SENDS}
    return originals


def reroute_scope(scope: Scope, asked: str, reroute: Reroute) -> dict[str, Any]:
    """Returns what to put back. `asked` is the path without the prefix, which some servers have in the scope's."""
    prefix = scope["path"].removesuffix(asked)
    changes = {
        "path": prefix + unquote(reroute.path),
        "raw_path": (quote(prefix) + reroute.path).encode(),
        "query_string": reroute.query.encode("latin-1"),
    }
    originals = {name: scope[name] for name in changes if name in scope}
    scope.update({name: changes[name] for name in originals} | {"query_string": changes["query_string"]})
    return originals


@lru_cache(maxsize=64)
def _encoded_edits(edits: Edits) -> tuple[frozenset[bytes], RawHeaders]:
    additions = encoded([(name, value) for name, value in edits if value], True)
    return frozenset(name.encode() for name, _ in edits), additions
