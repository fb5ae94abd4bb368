"""A response's headers, and the edits that keep caches from mixing up visitors."""

import re
from collections.abc import Callable, Collection
from functools import lru_cache
from operator import itemgetter
from typing import Any

from ..transforms import Media

Headers = list[tuple[str, str]]
RawHeaders = list[tuple[Any, Any]]  # as the adapter has them: all bytes, or all text

VALIDATORS = frozenset(
    {"etag", "last-modified", "accept-ranges", "content-md5", "digest", "content-digest", "repr-digest"}
)
_FOR_CDNS = ("-cache-control", "surrogate-control", "edge-control", "x-accel-expires")
_DIRECTIVE = re.compile(r'(?:[^,"]++|"[^"]*+"?)+')
_SHARED = ("public", "private", "s-maxage")  # `private="field"` would leave the rest shareable
_DECIDING = frozenset(
    {"content-type", "content-disposition", "content-encoding", "cache-control", "surrogate-control", "vary"}
    | {"access-control-expose-headers"}
)


def decoded(headers: RawHeaders, binary: bool) -> Headers:
    return [(name.decode("latin-1"), value.decode("latin-1")) for name, value in headers] if binary else headers


def encoded(headers: Headers, binary: bool) -> RawHeaders:
    return [(name.encode(), value.encode("latin-1")) for name, value in headers] if binary else headers


class Head:
    __slots__ = ("fields", "headers")

    def __init__(self, headers: Headers) -> None:
        """Takes over the list, whose names may be in any case."""
        self.headers = headers
        self.fields = fields = {name.lower(): value for name, value in headers}
        if len(fields) != len(headers):
            fields.clear()
            for name, value in headers:
                name = name.lower()
                fields[name] = f"{fields[name]}, {value}" if name in fields else value

    def media(self) -> Media | None:
        """None for a download, or for a type that is never rewritten."""
        fields = self.fields
        if "content-disposition" in fields and fields["content-disposition"].lower().startswith("attachment"):
            return None
        return _media(fields.get("content-type", ""))

    def drop(self, names: Collection[str]) -> None:
        if not self.fields.keys().isdisjoint(names):
            self.headers = [header for header in self.headers if header[0].lower() not in names]
            for name in names:
                self.fields.pop(name, None)

    def set(self, name: str, value: str) -> None:
        if name in self.fields:
            self.drop((name,))
        self.fields[name] = value
        self.headers.append((name, value))

    def merge(self, name: str, words: str) -> None:
        """Adds to a list of names, without repeats."""
        if name in self.fields:
            self.set(name, _merged(self.fields[name], words))
        else:
            self.headers.append((name, words))

    def make_private(self, *, store: bool = True) -> None:
        fields = self.fields
        for name in _for_cdns(tuple(fields)):
            if name == "surrogate-control":  # it also switches on edge-side includes
                kept = [item for item in _directives(fields[name]) if item.lower().startswith("content=")]
                self.set(name, ", ".join(["no-store", *kept]))
            else:
                self.drop((name,))
        self.set("cache-control", _private(fields.get("cache-control", ""), store))
        self.merge("vary", "Cookie")


def never_stored(headers: RawHeaders, binary: bool) -> RawHeaders:
    """For a redirect that belongs to a variant. A browser would keep a 301 long after the experiment."""
    head = Head(list(decoded(headers, binary)))
    head.drop(("expires",))
    head.set("cache-control", "no-store")
    return encoded(head.headers, binary)


class HostHead:
    """Stands for all of a host's responses that have the same names, and the same values where those decide."""

    def __init__(self, binary: bool, names: tuple[Any, ...], values: tuple[Any, ...]) -> None:
        self.binary = binary
        # ASGI's are in lower case, which Django's are not and outer middleware expects.
        self.names = tuple(name.lower() for name in names) if binary else names
        self.renames = self.names != names
        lower, deciding = [_text(name).lower() for name in names], map(_text, values)
        self.headers = [(name, next(deciding) if name in _DECIDING else "") for name in lower]
        self.head = head = Head(list(self.headers))
        self.media = head.media()
        self.content_type = head.fields.get("content-type", "")
        self.coding = head.fields.get("content-encoding", "").strip().lower().removeprefix("identity")
        self.length_at = lower.index("content-length") if "content-length" in lower else None
        self.framing = {name for name in self.names if _text(name).lower() in ("content-length", "transfer-encoding")}
        self.has_policy = any(name.startswith("content-security-policy") for name in lower)


host_head = lru_cache(maxsize=1024)(HostHead)


@lru_cache(maxsize=1024)
def deciding_values(names: tuple[Any, ...]) -> Callable[[tuple[Any, ...]], tuple[Any, ...]]:
    """Picks, from the values that go with these names, those for `HostHead`."""
    places = [place for place, name in enumerate(names) if _text(name).lower() in _DECIDING]
    if len(places) > 1:
        return itemgetter(*places)
    return itemgetter(slice(places[0], places[0] + 1) if places else slice(0))


def _text(raw: bytes | str) -> str:
    return raw if isinstance(raw, str) else raw.decode("latin-1")


def _for_cdns(names: tuple[str, ...]) -> list[str]:
    """These override Cache-Control where they are understood."""
    return [name for name in names if name.endswith(_FOR_CDNS)]


def _media(content_type: str) -> Media | None:
    kind = content_type.partition(";")[0].strip().lower()
    if kind == "text/html":
        return "html"
    return "json" if kind in ("application/json", "text/json") or kind.endswith("+json") else None


def _directives(value: str) -> list[str]:
    return [item for item in map(str.strip, _DIRECTIVE.findall(value)) if item]


def _private(cache_control: str, store: bool) -> str:
    kept = [item for item in _directives(cache_control) if item.partition("=")[0].strip().lower() not in _SHARED]
    return _merged(", ".join(["private", *kept]), "" if store else "no-store")


def _merged(theirs: str, ours: str) -> str:
    if "*" in _directives(theirs):
        return theirs
    words: dict[str, str] = {}
    for word in _directives(theirs) + _directives(ours):
        words.setdefault(word.lower(), word)
    return ", ".join(words.values())
