"""Gives each change a selector that is checked against the host's HTML, and rewrites the page with them."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from ..transforms.html import check_selector
from ..transforms.rules import Transform
from .document import Document
from .draft import Change, Draft

if TYPE_CHECKING:
    from selectolax.lexbor import LexborNode

Compile = Callable[[Mapping[str, Any]], Transform]
# What a selector finds on another page: its element's counterpart, nothing, several, or one that is unlike it.
Found = Literal["one", "none", "many", "another"]

MAX_OTHER_PAGES = 5
_CANDIDATES = 40
_NAMING_TEXT = 80
_HARM: dict[Found, int] = {"one": 0, "none": 1, "another": 2, "many": 2}


class OtherPage(NamedTuple):
    document: Document
    is_same_page: bool  # as a visitor who is not signed in gets it

    def find(self, selector: str, like: "LexborNode | None") -> Found:
        nodes = self.document.nodes(selector)
        if len(nodes) != 1:
            return "many" if nodes else "none"
        return "one" if like is None or self._looks(nodes[0]) == self._looks(like) else "another"

    def _looks(self, node: "LexborNode") -> object:
        return node.tag, node.text().split() if self.is_same_page else (node.attributes.get("class") or "").split()[:1]


class Checked(NamedTuple):
    change: Change
    elements: list[int]  # that it selects
    elsewhere: list[Found]
    tag: str | None = None  # of the first, and its text before any change: the panel names it by these
    text: str = ""


class Goal(NamedTuple):
    selector: str
    elements: list[list[int]]  # that it selects, in each variant
    elsewhere: list[Found]
    tag: str | None
    text: str


class Preview:
    def __init__(self, page: Document, others: Sequence[OtherPage], compile: Compile) -> None:
        self.original = page.numbered()
        self._others = others
        self._compile = compile

    def variant(self, changes: Sequence[Change]) -> tuple[Document, list[Checked]]:
        """A rule sees what those before it wrote, so each is checked on the page as they left it."""
        page, checked = self.original, []
        for change in changes:
            if change.element:
                selector = self.selector(change.element, page)
                change = change.but(rule=({"select": selector} if selector else {}) | _without_selector(change.rule))
            if change.is_orphaned:
                checked.append(Checked(change, [], []))
                continue
            transform = self._compile(change.rule)
            after = page.rewritten(transform)
            if not (change.is_fresh and _is_idle(transform, page, after)):
                checked.append(self._checked(change.but(is_fresh=False), transform, page))
                page = after
        return page, checked

    def selector(self, element: int, page: Document) -> str | None:
        """For the page as earlier rules left it. Of those that are exact, the best on the other pages too."""
        like = self.original.element(element)

        def harm(selector: str) -> tuple[bool, int]:
            elsewhere = sum(_HARM[other.find(selector, like)] for other in self._others)
            return self.original.numbers(selector) != [element], elsewhere

        harms: dict[str, tuple[bool, int]] = {}
        for selector in page.selectors(element)[:_CANDIDATES]:
            if page.numbers(selector) == [element] and not any(harms.setdefault(selector, harm(selector))):
                return selector
        return min(harms, key=harms.__getitem__, default=None)

    def _checked(self, change: Change, transform: Transform, page: Document) -> Checked:
        if not transform.html:
            return Checked(change, [], [])
        selector = transform.html[0][0]
        elements = page.numbers(selector)
        return Checked(change, elements, *self._describe(selector, elements))

    def _describe(self, selector: str, elements: list[int]) -> tuple[list[Found], str | None, str]:
        first = self.original.element(elements[0]) if elements else None
        elsewhere = [other.find(selector, first if len(elements) == 1 else None) for other in self._others]
        if first is None:
            return elsewhere, None, ""
        return elsewhere, first.tag, _naming_text(first)

    def goal(self, draft: Draft, pages: list[Document], shown: int) -> Goal | None:
        """The click goal's selector, and what it selects on each variant's page. It has to mean one element in all."""
        if not (draft.goal_element or draft.goal_click):
            return None
        selector = draft.goal_element and self._goal_selector(draft.goal_element, pages)
        selector = check_selector(selector or draft.goal_click, "goal_click")
        elements = [page.numbers(selector) for page in pages]
        elsewhere, tag, text = self._describe(selector, next(filter(None, elements), []))
        on_screen = pages[shown].nodes(selector)
        return Goal(selector, elements, elsewhere, tag, _naming_text(on_screen[0]) if on_screen else text)

    def _goal_selector(self, element: int, pages: list[Document]) -> str | None:
        """The best for the original, unless a variant changes what that relies on."""
        best = [selector for page in (self.original, *pages) if (selector := self.selector(element, page))]
        every = (selector for page in (self.original, *pages) for selector in page.selectors(element)[:_CANDIDATES])
        wanted = [[element] if page.element(element) else [] for page in pages]
        for selector in dict.fromkeys([*best, *every, ", ".join(dict.fromkeys(best))] if best else ()):
            if [page.numbers(selector) for page in pages] == wanted:
                return selector
        return next(iter(best), None)


def _is_idle(transform: Transform, before: Document, after: Document) -> bool:
    looks = [(before.looks(selector), after.looks(selector)) for selector, _ in transform.html]
    return any(old and old == new for old, new in looks)


def _naming_text(node: "LexborNode") -> str:
    return " ".join(node.text().split())[:_NAMING_TEXT]


def _without_selector(rule: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in rule.items() if key != "select"}
