"""What the core knows of a request, whichever protocol brought it."""

import mimetypes
import re
from abc import ABC, abstractmethod
from typing import Any
from urllib.parse import parse_qsl

_MAX_QUERY_LENGTH = 16_384
# Browsers send the first. Older ones and Inertia send the second, Turbo the third, older Safari and Firefox the rest.
_PURPOSES = ("sec-purpose", "purpose", "x-sec-purpose", "x-purpose", "x-moz")
_NOT_YET_SHOWN = re.compile("prefetch|prerender|preview", re.I).search
# Of htmx's extension, add-ons for older Turbo, and Next.js.
_PREFETCH_FLAGS = ("hx-preloaded", "vnd.prefetch", "next-router-prefetch", "x-middleware-prefetch")
_SWAPS = ("x-turbo-request-id", "hx-request", "hx-history-restore-request")
_FORMS = ("application/x-www-form-urlencoded", "multipart/form-data")

# The host would compare these with the original, which the visitor has never seen.
CONDITIONS = ("if-none-match", "if-modified-since", "if-match", "if-unmodified-since", "if-range", "range")
EDITOR_HEADER = "x-experiments-editor"  # on all that the visual editor fetches; it can only leave its sender out
EDITOR_COOKIE = "xm_editor=open"  # while the editor is open, for images and the like, which can carry no header
VISITOR_HEADER = "x-cachely-visitor"  # with the default prefix
UNUSUAL = (*CONDITIONS, *_PURPOSES, *_PREFETCH_FLAGS, *_SWAPS, EDITOR_HEADER, VISITOR_HEADER)

_ASSET_DESTINATIONS = frozenset({"image", "script", "style", "font", "video", "audio", "track", "worker"})
_ASSET_ENDINGS = frozenset(
    ending for ending, kind in mimetypes.types_map.items() if "html" not in kind and "json" not in kind
).difference({".pl", ".py", ".sh", ".com", ".org", ".xml"}) | {".webp", ".woff", ".woff2", ".ttf", ".gz", ".webm"}


class Request(ABC):
    __slots__ = ("is_plain", "method", "path", "query", "root", "served_path")

    method: str
    root: str  # the URL prefix that the application is served under
    path: str  # decoded, without `root`
    served_path: str  # set only where the host is asked for another
    query: str  # as sent
    is_plain: bool  # it has none of the `UNUSUAL` headers, which spares most requests a look at each

    @abstractmethod
    def header(self, name: str) -> str:
        """The value of a header, by its lower-case name; empty if it is missing."""

    @abstractmethod
    def peer(self) -> str:
        """The address that the server saw; empty if it saw none."""

    @abstractmethod
    def scheme(self) -> str: ...

    @abstractmethod
    def native(self) -> Any:
        """The Starlette or Werkzeug request that the host's own functions are given."""

    def host_root(self) -> str:
        """The prefix as the host has it by now. Its own middleware may have taken one from a proxy's header."""
        return self.root

    def host_path(self) -> str:
        """The path that the host was given."""
        return getattr(self, "served_path", self.path)

    def public_root(self) -> str:
        """What our links start with. Never two slashes, which would name another site."""
        root = self.host_root().strip("/")
        return root and f"/{root}"

    def parameters(self) -> dict[str, str]:
        """The query, with the first value of each name."""
        return dict(reversed(parse_qsl(self.query[:_MAX_QUERY_LENGTH], keep_blank_values=True)))

    def is_secure(self) -> bool:
        # Believing this header can only make a sender's own cookie stricter.
        return self.scheme() == "https" or self.header("x-forwarded-proto").startswith("https")

    def address(self, trusted_header: str | None) -> str:
        """In a list, only the last entry was written by the proxy; the others came from the client."""
        forwarded = self.header(trusted_header).rpartition(",")[2].strip() if trusted_header else ""
        return forwarded[:64] or self.peer()

    def withholds_cookies(self) -> bool:
        """A form on another site has sent the browser here, and so without its `SameSite=Lax` cookies."""
        if self.method != "POST":
            return False
        if site := self.header("sec-fetch-site"):
            return site == "cross-site" and self.header("sec-fetch-mode") == "navigate"
        origin = self.header("origin")  # all there is on plain HTTP
        foreign = bool(origin) and origin.partition("://")[2] != self.header("host")
        return foreign and self.header("content-type").startswith(_FORMS)

    def keeps_cookies(self) -> bool:
        """A browser opening a page, unless in another site's frame, where it refuses a `SameSite=Lax` cookie."""
        return self.header("sec-fetch-mode") == "navigate" and not (
            self.header("sec-fetch-dest") in ("iframe", "frame")
            and (self.header("sec-fetch-site") == "cross-site" or self.header("sec-fetch-storage-access"))
        )

    def is_prefetch(self) -> bool:
        return not self.is_plain and (
            any(_NOT_YET_SHOWN(self.header(name)) for name in _PURPOSES)
            or any(self.header(name).lower() not in ("", "0", "false") for name in _PREFETCH_FLAGS)
        )

    def is_swapped_in(self) -> bool:
        """Turbo or htmx has asked, and will put the answer into the page that is open."""
        return not self.is_plain and any(map(self.header, _SWAPS))

    def is_editing(self) -> bool:
        if not self.is_plain and self.header(EDITOR_HEADER):
            return True
        return EDITOR_COOKIE in self.header("cookie") and self._is_embedded()

    def _is_embedded(self) -> bool:
        """Neither a page nor a script's fetch, so that other tabs still count. Plain HTTP has only `Accept`."""
        is_page_or_fetch = self.header("sec-fetch-dest") in ("", "document", "iframe", "frame", "empty")
        return not is_page_or_fetch or self.header("accept").startswith(("image/", "text/css", "text/event-stream"))

    def is_asset(self) -> bool:
        """A wide route also matches images and downloads, which must keep their 304s and ranges."""
        return self.header("sec-fetch-dest") in _ASSET_DESTINATIONS or is_asset_path(self.path)


def is_asset_path(path: str) -> bool:
    return "." in path and path[path.rfind(".") :].lower() in _ASSET_ENDINGS


def without_root(path: str, root: str) -> str:
    """Some ASGI servers include the prefix in the path and some do not."""
    if path.startswith(root) and path[len(root) : len(root) + 1] in ("", "/"):
        return path[len(root) :] or "/"
    return path
