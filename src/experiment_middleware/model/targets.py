"""A variant's `path` or `redirect`: the other page that it stands for."""

import re
from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple, Self
from urllib.parse import unquote, urlsplit

from .errors import InvalidInput, suggest
from .route_syntax import Wildcard, better_spelling, fixed_start, readings, wildcards

_PARTS = re.compile(r"(https?://[^/?#]*)?([^?#]*)\??([^#]*)#?(.*)", re.I | re.S)
_HOST = re.compile(r"[a-z0-9_.-]+|[0-9a-f:.]+")
# What a server or a browser would resolve to another place, also if it decodes twice or drops a `;parameter`.
_MISLEADING = re.compile(r"//|/\.\.?(?:[/;]|\Z)|[\\\x00-\x1f\x7f\ufffd]|%(?:2e|2f|5c)", re.I)


class Target(NamedTuple):
    origin: str  # empty: the app's own
    path: str  # as written, with its wildcards
    query: str
    fragment: str

    @classmethod
    def read(cls, written: str) -> Self:
        parts = _PARTS.fullmatch(written)
        assert parts  # every part may be empty
        return cls(_origin(parts[1]) if parts[1] else "", parts[2] or "/", parts[3], parts[4])

    def sources(self, route: str) -> list[int]:
        """For each of its wildcards, the one of `route` that fills it: by name, or else in order."""
        theirs = wildcards(route)
        return [_source(ours, index, theirs, route) for index, ours in enumerate(wildcards(self.path))]


def is_misleading(path: str) -> bool:
    """Of a decoded path."""
    return _MISLEADING.search(path) is not None


def checked_path(given: str) -> str:
    if re.match(r"\s*(?:https?:)?//", given, re.I):
        raise InvalidInput('must be a path of this app, such as "/pricing-new"; for a whole URL, use `redirect`')
    if "#" in given:
        raise InvalidInput("must not have a fragment, which only a browser reads; use `redirect` for that")
    return _checked(given.strip(), 'a path such as "/pricing-new"')


def checked_redirect(given: str) -> str:
    return _checked(given.strip(), 'a path such as "/pricing-new", or a URL that starts with http:// or https://')


def check_against_route(target: Target, route: str, *, is_served: bool) -> None:
    """`is_served`: by the host, in place of the page that was asked for, and so unseen by any guard outside us."""
    found = wildcards(route)
    if wildcards(target.path) and any(one.end == other.start for one, other in pairwise(found)):
        raise InvalidInput(f'cannot be filled from the route "{route}", in which two wildcards touch')
    is_open = bool(target.sources(route)) and fixed_start(readings(target.path)[0]) == "/"
    if is_served and is_open and fixed_start(readings(route)[0]) != "/":
        raise InvalidInput('must start with a fixed part, as in "/new/*", or a visitor could name any page of the app')


def _checked(written: str, expected: str) -> str:
    target = Target.read(written)
    if not (target.origin or re.match("/(?!/)", written)):
        better = better_spelling(written) if re.fullmatch(r"[\w-][\w/*-]*", written) else None
        raise InvalidInput(f"must be {expected}" + (f'; write "{better}"' if better else ""))
    if not written.isprintable() or is_misleading(unquote(target.path) if not target.origin else ""):
        raise InvalidInput("must not hold `//`, a `.` or `..` segment, a backslash or a control character")
    if sum(item.crosses for item in wildcards(target.path)) > 4:
        raise InvalidInput("must have at most four **")
    return written


def _origin(written: str) -> str:
    with suppress(ValueError):
        parts = urlsplit(written)
        host = (parts.hostname or "").encode("idna").decode()
        if _HOST.fullmatch(host) and "@" not in written and parts.port != 0:
            port = "" if parts.port in (None, {"http": 80, "https": 443}[parts.scheme]) else f":{parts.port}"
            return f"{parts.scheme}://{f'[{host}]' if ':' in host else host}{port}"
    raise InvalidInput("must name one host, such as https://shop.example, without a wildcard or a login")


def _source(ours: Wildcard, index: int, theirs: list[Wildcard], route: str) -> int:
    names = [item.name for item in theirs]
    if ours.name and ours.name in names:
        index = names.index(ours.name)
    elif ours.name and any(names):
        raise InvalidInput(f'the route "{route}" has no part {ours.name!r}; {suggest(ours.name, filter(None, names))}')
    if index >= len(theirs):
        raise InvalidInput(f'has more wildcards than the route "{route}", whose matched parts fill them')
    if theirs[index].crosses and not ours.crosses:
        raise InvalidInput(f'needs ** where it takes what the route "{route}" matches across segments')
    return index
