"""Applies transforms to a body, and remembers the results for bodies that repeat."""

from collections.abc import Callable, Sequence
from typing import Any

from .charset import detect
from .html import rewrite_html
from .json import rewrite_json
from .protocol import Edit, Media, Pending
from .rules import Transform

_MEMORY_BYTES = 16 * 1024 * 1024
_MAX_SIGHTINGS = 4096

_Key = tuple[tuple[Transform, ...], str, bytes, int]


class _Waits:
    """Lets the other edits run after one is pending, so that one request asks for all of a page's texts."""

    pending = False

    def through(self, edit: Edit) -> Edit:
        def run(match: Any) -> Any:
            try:
                return edit(match)
            except Pending:
                self.pending = True
                return match

        return run


def rewrite(body: bytes, content_type: str, media: Media, transforms: Sequence[Transform]) -> bytes | None:
    """The new body, or None if nothing matched."""
    text, charset = detect(body, content_type, media).decode(body)
    whole, waits = sum(transforms, Transform()), _Waits()
    new = None
    if media == "html" and whole.html:
        new = rewrite_html(text, [(selector, waits.through(edit)) for selector, edit in whole.html])
    elif media == "json" and whole.json:
        new = rewrite_json(text, [(path, waits.through(edit)) for path, edit in whole.json])
    if waits.pending:
        raise Pending
    for function in whole.functions:
        if (result := function(text if new is None else new, media)) is not None:
            new = result
    return None if new is None else charset.encode(new)


class Rewriter:
    """A body is remembered the second time that it comes, so pages that always differ displace nothing."""

    def __init__(self, generation: Callable[[], int]) -> None:
        """`generation` changes when the same transform may give another result."""
        self._generation = generation
        self._results: dict[_Key, bytes | None] = {}
        self._sightings: set[int] = set()
        self._size = 0

    def knows(self, body: bytes, content_type: str, transforms: tuple[Transform, ...]) -> bool:
        return (transforms, content_type, body, self._generation()) in self._results

    def rewrite(self, body: bytes, content_type: str, media: Media, transforms: tuple[Transform, ...]) -> bytes | None:
        key = (transforms, content_type, body, self._generation())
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
