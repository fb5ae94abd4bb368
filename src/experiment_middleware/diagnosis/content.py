"""A response's body, to try selectors and fields on."""

import json
import re
from collections.abc import Iterator, Sequence
from difflib import get_close_matches
from functools import cached_property
from itertools import islice
from typing import TYPE_CHECKING, Any

from ..model.errors import InvalidInput
from ..transforms import Media
from ..transforms.charset import detect
from ..transforms.depth import check_tags
from ..transforms.html import check_selector
from ..transforms.json import EVERY, FieldPath, Where, rewrite_json
from ..transforms.markup import is_fragment
from ..transforms.rules import Transform
from ..transforms.tree import parse_tree
from .near import is_literal

if TYPE_CHECKING:
    from selectolax.lexbor import LexborHTMLParser

Locator = str | FieldPath  # a selector or a field

_MAX_NAMES = 5000
_NAME = re.compile(r"\[[^\]]*\]|::?[\w-]+(?:\([^)]*\))?|([.#]?[A-Za-z_][\w-]*)")
_IMPERSONAL = re.compile(r"(?!.*\d\d)[A-Za-z_][\w-]{0,60}")  # no ids and no addresses
_HEADINGS = ("h1", "h2", "h3", "h4", "h5", "h6")
_FILLED_LATER = (
    "#root:empty, #app:empty, #__next, #__nuxt, [data-reactroot], app-root, [hx-get], [data-hx-get], "
    "turbo-frame[src], template, script[type=module]"
)


def locators(transform: Transform | None, media: Media) -> list[Locator]:
    """Those that should match in this kind of body. A transform for the other kind alone matches nothing."""
    if transform is None:
        return []
    rules = (transform.html if media == "html" else transform.json) if transform.handles(media) else None
    return list(dict.fromkeys(rule[0] for rule in (transform.html + transform.json if rules is None else rules)))


def is_on_one_page(locator: Locator, routes: Sequence[str]) -> bool:
    """Whether every answer should have it. A field that picks its item is for some of a route's queries."""
    picks = not isinstance(locator, str) and any(isinstance(step, Where) for step in locator)
    return len(routes) == 1 and is_literal(routes[0]) and not picks


def spelt(locator: Locator) -> str:
    if isinstance(locator, str):
        return locator
    steps = ("[*]" if step is EVERY else f".{step}" if isinstance(step, str) else f"[{step}]" for step in locator)
    return "".join(steps).removeprefix(".")


class Content:
    """Its methods raise ValueError, OverflowError or RecursionError for a body that cannot be read."""

    def __init__(self, body: bytes, content_type: str, media: Media) -> None:
        self.media = media
        self._text = detect(body, content_type, media).decode(body)[0]

    @cached_property
    def is_fragment(self) -> bool:
        return self.media == "html" and is_fragment(self._text)

    @cached_property
    def tree(self) -> "LexborHTMLParser":
        check_tags(self._text)
        return parse_tree(self._text if self.media == "html" else "", fragment=self.is_fragment)

    def has(self, locator: Locator) -> bool:
        if isinstance(locator, str):
            return self.media == "html" and self.tree.css_first(locator) is not None
        return self.media == "json" and rewrite_json(self._text, [(locator, lambda value: None)]) is not None

    def is_filled_later(self) -> bool:
        """Whether it shows signs of a script that adds elements."""
        return self.is_fragment or self.has(_FILLED_LATER)

    def nearest(self, locator: Locator) -> str:
        """One like it that matches, or nothing."""
        if isinstance(locator, str):
            return next(filter(self._selects, self._selectors_like(locator)), "") if self.media == "html" else ""
        fields = set(islice(_fields(json.loads(self._text), ()), _MAX_NAMES)) if self.media == "json" else set()
        deeper = sorted(spelt(field) for field in fields if field[-1] == locator[-1])
        return next(iter(deeper or get_close_matches(spelt(locator), list(map(spelt, fields)), n=1)), "")

    def _selects(self, selector: str) -> bool:
        try:
            return self.has(check_selector(selector, "select"))
        except InvalidInput:
            return False

    def _selectors_like(self, selector: str) -> Iterator[str]:
        """With its unknown names mended, and then with ever less of it."""
        mended = _NAME.sub(lambda found: self._name_like(found[1]) if found[1] else found[0], selector)
        yield mended
        steps = re.split(r"\s*[>+~]\s*|\s+", mended)
        yield " ".join(steps)
        yield from (" ".join(steps[start:]) for start in range(1, len(steps)))
        yield from reversed([found[0] for found in _NAME.finditer(steps[-1]) if found[1] or found[0][0] == "["])

    def _name_like(self, name: str) -> str:
        if name in self._names:
            return name
        if name.lower() in _HEADINGS:
            return next((heading for heading in _HEADINGS if heading in self._names), name)
        # An id is the likelier to hold somebody's name, so it has to be closer.
        close = get_close_matches(name, [other for other in self._names if other[0] != "#"], n=1)
        close += get_close_matches(name, [other for other in self._names if other[0] == "#"], n=1, cutoff=0.75)
        return next(iter(get_close_matches(name, close, n=1)), name)

    @cached_property
    def _names(self) -> set[str]:
        names = set()
        for node in islice(self.tree.css("*"), _MAX_NAMES):
            found = [("", node.tag or ""), ("#", node.attributes.get("id") or "")]
            found += [(".", name) for name in (node.attributes.get("class") or "").split()]
            names |= {mark + name for mark, name in found if _IMPERSONAL.fullmatch(name)}
        return names


def _fields(value: Any, path: FieldPath) -> Iterator[FieldPath]:
    if path:
        yield path
    if isinstance(value, list):
        for item in value[:3]:
            yield from _fields(item, (*path, EVERY))
    elif isinstance(value, dict):
        for name in filter(_IMPERSONAL.fullmatch, value):
            yield from _fields(value[name], (*path, name))
