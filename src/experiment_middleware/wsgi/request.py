"""A WSGI request."""

from wsgiref.types import WSGIEnvironment

from werkzeug.wrappers import Request as WerkzeugRequest

from ..assignment.request import Request
from ..serving.preconditions import Edits


class _EnvironKeys(dict[str, str]):
    def __missing__(self, name: str) -> str:
        key = name.upper().replace("-", "_")
        return self.setdefault(name, key if key in ("CONTENT_TYPE", "CONTENT_LENGTH") else f"HTTP_{key}")


_key = _EnvironKeys().__getitem__


def _decoded(path: str) -> str:
    """WSGI spells a path's bytes as Latin-1."""
    return path if path.isascii() else path.encode("latin-1", "replace").decode(errors="replace")


class WSGIRequest(Request):
    __slots__ = ("environ",)

    def __init__(self, environ: WSGIEnvironment) -> None:
        self.environ = environ
        self.method = environ["REQUEST_METHOD"]
        root = environ.get("SCRIPT_NAME")
        self.root = _decoded(root).rstrip("/") if root else ""
        self.path = _decoded(environ.get("PATH_INFO") or "/")
        self.query = environ.get("QUERY_STRING", "")

    def header(self, name: str) -> str:
        return self.environ.get(_key(name)) or ""

    def has_any(self, names: tuple[str, ...]) -> bool:
        return not self.environ.keys().isdisjoint(map(_key, names))

    def peer(self) -> str:
        return self.environ.get("REMOTE_ADDR") or ""

    def scheme(self) -> str:
        return self.environ.get("wsgi.url_scheme") or "http"

    def native(self) -> WerkzeugRequest:
        return WerkzeugRequest(self.environ, populate_request=False, shallow=True)  # the body is the host's

    def edit_environ(self, edits: Edits) -> None:
        for name, value in edits:
            if value is None:
                self.environ.pop(_key(name), None)
            else:
                self.environ[_key(name)] = value
