"""An ASGI request."""

from functools import cache, lru_cache
from typing import Any

from starlette.requests import Request as StarletteRequest
from starlette.types import Scope

from ..assignment.request import Request, without_root
from ..serving.preconditions import Edits
from .headers import encoded

FILE_SENDS = ("http.response.pathsend", "http.response.zerocopysend")


class ASGIRequest(Request):
    __slots__ = ("_fields", "scope")

    def __init__(self, scope: Scope) -> None:
        self.scope = scope
        self.method = scope["method"]
        self.root = root = scope.get("root_path", "")
        self.path = scope["path"]
        if root:
            self.root = root.rstrip("/")
            self.path = without_root(self.path, self.root)
        query = scope.get("query_string")
        self.query = query.decode("latin-1") if query else ""
        self._fields: dict[bytes, bytes] | None = None

    def header(self, name: str) -> str:
        value = (self._fields or self._read_fields()).get(name.encode())
        return value.decode("latin-1") if value else ""

    def has_any(self, names: tuple[str, ...]) -> bool:
        return not (self._fields or self._read_fields()).keys().isdisjoint(_as_bytes(names))

    def _read_fields(self) -> dict[bytes, bytes]:
        headers = self.scope.get("headers", ())
        fields: dict[bytes, bytes] = dict(headers)
        if len(fields) != len(headers):
            fields = {}
            for name, value in headers:
                separator = b"; " if name == b"cookie" else b", "
                fields[name] = fields[name] + separator + value if name in fields else value
        self._fields = fields
        return fields

    def peer(self) -> str:
        client = self.scope.get("client")
        return str(client[0]) if client else ""

    def scheme(self) -> str:
        return str(self.scope.get("scheme", "http"))

    def native(self) -> StarletteRequest:
        return StarletteRequest(self.scope)

    def edit_scope(self, edits: Edits) -> dict[str, Any]:
        """Returns what to put back. In place, as a copy would hide the host's additions from outer middleware."""
        scope, originals = self.scope, {}
        if edits:
            originals["headers"] = scope["headers"]
            names, additions = _encoded_edits(edits)
            scope["headers"] = [header for header in scope["headers"] if header[0] not in names] + additions
        extensions = scope.get("extensions")
        if extensions and not extensions.keys().isdisjoint(FILE_SENDS):  # we need to see the bytes
            originals["extensions"] = extensions
            scope["extensions"] = {name: value for name, value in extensions.items() if name not in FILE_SENDS}
        return originals


@cache
def _as_bytes(names: tuple[str, ...]) -> frozenset[bytes]:
    return frozenset(map(str.encode, names))


@lru_cache(maxsize=64)
def _encoded_edits(edits: Edits) -> tuple[frozenset[bytes], list[tuple[bytes, bytes]]]:
    return frozenset(name.encode() for name, _ in edits), encoded([(name, value) for name, value in edits if value])
