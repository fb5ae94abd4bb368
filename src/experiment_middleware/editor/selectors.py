"""Proposes selectors for an element of the HTML that the host sent, those most likely to last first.

Libraries that do this work on a browser's document, with what scripts have added to it.
"""

from collections.abc import Iterator
from itertools import islice
from typing import TYPE_CHECKING

from .features import BARE_TAG, Feature, by_attribute, features, tag_selector

if TYPE_CHECKING:
    from selectolax.lexbor import LexborHTMLParser, LexborNode

_POSITION = 10
_CONTENTS = 3  # beside the cost of the child that names it
_STEP = 0.5
_DISTANCE = 0.75  # for each level that a bare tag is below its anchor, as the next one added anywhere there breaks it
_ONLY_ONE_SO_FAR = 6
_MAX_ANCHORS = 12
_MAX_KINDS = 3


class Proposer:
    def __init__(self, tree: "LexborHTMLParser") -> None:
        self._tree = tree
        self._matches: dict[tuple[int, str], set[int]] = {}
        self._best: dict[int, Feature] = {}

    def selectors(self, node: "LexborNode") -> list[str]:
        """Each selects this element and no other. There is always one."""
        for ancestor in reversed(list(_ancestors(node))):  # from the top, so that a deep page needs no recursion
            if ancestor.mem_id not in self._best:
                self._best[ancestor.mem_id] = min(self._options(ancestor))
        return list(dict.fromkeys(option.selector for option in sorted(self._options(node))))

    def _options(self, node: "LexborNode") -> Iterator[Feature]:
        ancestors = list(islice(_ancestors(node), _MAX_ANCHORS))
        if not ancestors:
            yield Feature(2, ":root")
            return
        parent = self._best[ancestors[0].mem_id]
        for cost, selector in [*features(node.tag or "", node.attributes), *_by_contents(node)]:
            distance = _DISTANCE if cost >= BARE_TAG else 0
            if self._select(None, selector) == {node.mem_id}:
                yield Feature(cost + distance * _MAX_ANCHORS, selector)
            for level, ancestor in enumerate(ancestors):
                if self._select(ancestor, selector) != {node.mem_id}:
                    break
                anchor = self._best[ancestor.mem_id]
                yield Feature(anchor.cost + _STEP + cost + distance * level, f"{anchor.selector} {selector}")
            if sum(sibling.mem_id in self._select(ancestors[0], selector) for sibling in ancestors[0].iter()) == 1:
                yield Feature(parent.cost + 2 * _STEP + cost, f"{parent.selector} > {selector}")
            yield from self._within_kinds(node, Feature(cost, selector), ancestors[:_MAX_KINDS])
        for rank, position in enumerate(_positions(node, ancestors[0])):
            yield Feature(parent.cost + _POSITION + rank, f"{parent.selector} > {position}")

    def _within_kinds(self, node: "LexborNode", own: Feature, ancestors: list["LexborNode"]) -> Iterator[Feature]:
        """Of several ancestors that look alike, only one may hold such an element."""
        for ancestor in ancestors:
            for cost, kind in features(ancestor.tag or "", ancestor.attributes)[:_MAX_KINDS]:
                if self._select(None, selector := f"{kind} {own.selector}") == {node.mem_id}:
                    yield Feature(cost + own.cost + _ONLY_ONE_SO_FAR, selector)

    def _select(self, scope: "LexborNode | None", selector: str) -> set[int]:
        """Below the scope."""
        key = scope.mem_id if scope else 0, selector
        if key not in self._matches:
            self._matches[key] = {node.mem_id for node in (scope or self._tree).css(selector)} - {key[0]}
        return self._matches[key]


def _ancestors(node: "LexborNode") -> Iterator["LexborNode"]:
    parent = node.parent
    while parent is not None and parent.is_element_node:
        yield parent
        parent = parent.parent


def _by_contents(node: "LexborNode") -> Iterator[Feature]:
    """A list's item or a paragraph is often best known by the link in it."""
    tag = tag_selector(node.tag or "")
    for child in islice((child for child in node.iter() if child.tag in ("a", "label", "input")), 2):
        if named := min(by_attribute(child.tag or "", child.attributes), default=None):
            yield Feature(named.cost + _CONTENTS, f"{tag}:has(> {named.selector})")


def _positions(node: "LexborNode", parent: "LexborNode") -> list[str]:
    """Among its own kind, which another kind does not shift. Paragraphs best count from the end: news goes on top."""
    tag = tag_selector(node.tag or "")
    siblings = [other.mem_id for other in parent.iter() if other.is_element_node and tag in ("*", other.tag)]
    before = siblings.index(node.mem_id)
    after = len(siblings) - before - 1
    if tag == "*":
        return [f":nth-child({before + 1})"]
    from_start = f"{tag}:nth-of-type({before + 1})" if before else f"{tag}:first-of-type"
    from_end = f"{tag}:nth-last-of-type({after + 1})" if after else f"{tag}:last-of-type"
    return [from_end, from_start] if tag == "p" else [from_start, from_end]
