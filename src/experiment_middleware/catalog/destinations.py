"""Where the variants of a whole-page experiment lead, from a given path."""

import re
from collections.abc import Collection, Sequence
from typing import NamedTuple
from urllib.parse import quote, unquote, unquote_plus

from ..assignment.request import without_root
from ..assignment.routes import Captures, compile_glob
from ..model.definition import VariantSpec
from ..model.route_syntax import wildcards
from ..model.targets import Target, is_misleading

_IN_PATHS = "/:@!$&'()*+,;=~"
_IN_QUERIES = f"{_IN_PATHS}?%[]{{}}|^`\\"


class Origin(NamedTuple):
    """What tells a whole URL of this app from another's."""

    hosts: Collection[str] = ()  # in lower case, each with its port unless that is the usual one
    root: str = ""


class Destination:
    """One variant's target, compiled. Paths that it takes are decoded, and those that it gives are not."""

    def __init__(self, routes: Sequence[str], variant: VariantSpec) -> None:
        self.written = variant.target or ""
        self.redirects = variant.redirect is not None
        self.setting = "redirect" if self.redirects else "path"
        self.target = target = Target.read(self.written)
        self.host = target.origin.partition("://")[2]
        self.query = quote(target.query, _IN_QUERIES)
        self._names = {_name(pair) for pair in self.query.split("&") if pair}
        self._wildcards = found = wildcards(target.path)
        edges = [0, *(edge for item in found for edge in (item.start, item.end)), len(target.path)]
        pieces = zip(edges[::2], edges[1::2], strict=True)
        self._fixed = [quote(target.path[start:end], f"{_IN_PATHS}%") for start, end in pieces]
        self._routes = [(Captures(route), target.sources(route)) for route in routes] if found else []
        self._glob = compile_glob(target.path)

    def path_from(self, asked: str) -> str | None:
        """None if what the visitor put into a wildcard would lead out of the target."""
        if not self._wildcards:
            return self._fixed[0]
        for captures, sources in self._routes:
            if (parts := captures.of(asked)) is not None:
                path = self._filled([parts[index] for index in sources])
                return None if is_misleading(asked) or is_misleading(unquote(path)) else path
        return None

    def _filled(self, parts: list[str]) -> str:
        path = self._fixed[0]
        for wildcard, part, fixed in zip(self._wildcards, parts, self._fixed[1:], strict=True):
            is_no_folder = wildcard.crosses and not part and path.endswith("/")  # `/a/**/b` also stands for `/a/b`
            path += fixed.removeprefix("/") if is_no_folder else quote(part, _IN_PATHS, errors="replace") + fixed
        return path

    def own_path(self, path: str, origin: Origin) -> str | None:
        """One of its paths as routes have it. None if it is on another site."""
        if not self.host:
            return unquote(path)
        whole = unquote(path)
        is_ours = self.host in origin.hosts and f"{whole}/".startswith(f"{origin.root}/")
        return without_root(whole, origin.root) if is_ours else None

    def is_at(self, path: str, origin: Origin) -> bool:
        """Whether a request for this path is one for the target, or for where the host's slash rule leads from it."""
        if self.host and self.host not in origin.hosts:
            return False
        whole = origin.root + path if self.host else path
        return any(map(self._glob.fullmatch, (whole, other_slash(whole))))

    def globs(self) -> list[str]:
        """All for which `is_at` may hold. A whole URL includes the app's prefix, which only a request tells."""
        path = self.target.path
        starts = [found.start() for found in re.finditer(r"/(?=[^*<{\[:])", path)] if self.host else []
        return [glob for start in {0, *starts} for glob in (path[start:], other_slash(path[start:]))]

    def query_with(self, asked: str, without: Collection[str] = ()) -> str:
        """The target's own parameters, then the visitor's others as they were sent."""
        if self._names or without:
            kept = (pair for pair in asked.split("&") if _name(pair) not in self._names and _name(pair) not in without)
            asked = "&".join(filter(None, (self.query, *kept)))
        return asked

    def location(self, path: str, root: str, query: str) -> str:
        """Only the definition names a host: `root` is a path, and never starts with two slashes."""
        query = quote(query, _IN_QUERIES, encoding="latin-1", errors="replace")
        fragment = quote(self.target.fragment, _IN_QUERIES)
        return f"{self.target.origin or quote(root)}{path}{query and f'?{query}'}{fragment and f'#{fragment}'}"


def other_slash(path: str) -> str:
    return path.removesuffix("/") or "/" if path.endswith("/") else f"{path}/"


def _name(pair: str) -> str:
    return unquote_plus(pair.partition("=")[0])
