"""A WSGI request."""

from urllib.parse import quote, unquote
from wsgiref.types import WSGIEnvironment

from werkzeug.wrappers import Request as WerkzeugRequest

from ..assignment.request import UNUSUAL, Request
from ..serving.request_edits import Edits
from ..serving.whole_pages import Reroute


class _EnvironKeys(dict[str, str]):
    def __missing__(self, name: str) -> str:
        key = name.upper().replace("-", "_")
        return self.setdefault(name, key if key in ("CONTENT_TYPE", "CONTENT_LENGTH") else f"HTTP_{key}")


_key = _EnvironKeys().__getitem__
UNUSUAL_KEYS = frozenset(map(_key, UNUSUAL))


def _decoded(path: str) -> str:
    """WSGI spells a path's bytes as Latin-1."""
    return path if path.isascii() else path.encode("latin-1", "replace").decode(errors="replace")


class WSGIRequest(Request):
    __slots__ = ("environ",)

    def __init__(self, environ: WSGIEnvironment, root: str, path: str) -> None:
        """`root` and `path` are the environ's as it reached us: the host's router may change them."""
        self.environ = environ
        self.method = environ["REQUEST_METHOD"]
        self.root = _decoded(root).rstrip("/") if root else ""
        self.path = _decoded(path or "/")
        self.query = environ.get("QUERY_STRING", "")
        self.is_plain = environ.keys().isdisjoint(UNUSUAL_KEYS)

    def header(self, name: str) -> str:
        return self.environ.get(_key(name)) or ""

    def peer(self) -> str:
        return self.environ.get("REMOTE_ADDR") or ""

    def scheme(self) -> str:
        return self.environ.get("wsgi.url_scheme") or "http"

    def host_root(self) -> str:
        """A router moves a part of the path into `SCRIPT_NAME`, which changes no address."""
        if (root := self.environ.get("SCRIPT_NAME", "")) == self.root:
            return self.root
        whole = _decoded(root.rstrip("/") + (self.environ.get("PATH_INFO") or "/"))
        return whole.removesuffix(self.host_path()) if whole.endswith(self.host_path()) else self.root

    def native(self) -> WerkzeugRequest:
        return WerkzeugRequest(self.environ, populate_request=False, shallow=True)  # the body is the host's


def rerouted(environ: WSGIEnvironment, reroute: Reroute) -> dict[str, str]:
    """The entries that change. gunicorn, uWSGI and mod_wsgi also give the address as it was sent."""
    prefix = quote(environ.get("SCRIPT_NAME", "").rstrip("/"), encoding="latin-1", errors="replace")
    sent = prefix + reroute.path + (reroute.query and f"?{reroute.query}")
    changes = {name: sent for name in ("RAW_URI", "REQUEST_URI") if name in environ}
    return changes | {"PATH_INFO": unquote(reroute.path, "latin-1"), "QUERY_STRING": reroute.query}


def edit_environ(environ: WSGIEnvironment, edits: Edits) -> None:
    for name, value in edits:
        if value is None:
            environ.pop(_key(name), None)
        else:
            environ[_key(name)] = value
