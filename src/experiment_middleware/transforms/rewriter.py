"""Applies transforms to a body, and remembers the results for bodies that repeat."""

from collections.abc import Sequence

from .charset import detect
from .html import rewrite_html
from .json import rewrite_json
from .protocol import Media
from .rules import Transform

_MEMORY_BYTES = 16 * 1024 * 1024
_MAX_SIGHTINGS = 4096

_Key = tuple[tuple[Transform, ...], str, bytes]


def rewrite(body: bytes, content_type: str, media: Media, transforms: Sequence[Transform]) -> bytes | None:
    """The new body, or None if nothing matched."""
    text, charset = detect(body, content_type, media).decode(body)
    whole = sum(transforms, Transform())
    new = None
    if media == "html" and whole.html:
        new = rewrite_html(text, whole.html)
    elif media == "json" and whole.json:
        new = rewrite_json(text, whole.json)
    for function in whole.functions:
        if (result := function(text if new is None else new, media)) is not None:
            new = result
    return None if new is None else charset.encode(new)


class Rewriter:
    """A body is remembered the second time that it comes, so pages that always differ displace nothing."""

    def __init__(self) -> None:
        self._results: dict[_Key, bytes | None] = {}
        self._sightings: set[int] = set()
        self._size = 0

    def knows(self, body: bytes, content_type: str, transforms: tuple[Transform, ...]) -> bool:
        return (transforms, content_type, body) in self._results

    def rewrite(self, body: bytes, content_type: str, media: Media, transforms: tuple[Transform, ...]) -> bytes | None:
        key = (transforms, content_type, body)
        try:
            return self._results[key]
        except KeyError:
            pass
        result = rewrite(body, content_type, media, transforms)
        if (digest := hash(key)) in self._sightings:
            self._remember(key, result)
        elif len(self._sightings) < _MAX_SIGHTINGS:
            self._sightings.add(digest)
        else:
            self._sightings = {digest}
        return result

    def _remember(self, key: _Key, result: bytes | None) -> None:
        size = len(key[2]) + len(result or b"") + 300
        if self._size + size > _MEMORY_BYTES:
            self._results, self._size = {}, 0
        self._results[key] = result
        self._size += size
