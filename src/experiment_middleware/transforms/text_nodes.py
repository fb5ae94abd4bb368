"""A `text` rule with `text_node`: it changes one of an element's own texts, and keeps the icons and links beside it."""

from dataclasses import dataclass
from itertools import groupby
from typing import TYPE_CHECKING

from .edits import SetMarkup, SetText
from .markup import escape
from .nodes import LexborView, NodeView

if TYPE_CHECKING:
    from selectolax.lexbor import LexborNode

SPACE = " \t\n\f\r"


@dataclass(frozen=True, slots=True)
class SetTextNode:
    number: int  # from 1, among those that are not only space
    text: str

    def __call__(self, node: "LexborNode") -> None:
        _join_texts(node)
        children = LexborView(node).children()
        if (found := self.find(children)) is None:
            return
        at, new = found
        if len(children) == 1:
            SetText(new)(node)
        else:
            list(node.iter(include_text=True))[at].replace_with(new)

    def find(self, children: list[NodeView | str]) -> tuple[int, str] | None:
        """Which child it is, and its new text. Space at the ends stays, as it parts the text from its neighbours."""
        texts = [(at, child) for at, child in enumerate(children) if isinstance(child, str) and child.strip(SPACE)]
        if len(texts) < self.number:
            return None
        at, old = texts[self.number - 1]
        return at, old[: len(old) - len(old.lstrip(SPACE))] + self.text + old[len(old.rstrip(SPACE)) :]

    def change(self, element: NodeView) -> SetText | SetMarkup | None:
        """As a change of all that the element holds."""
        children = element.children()
        if (found := self.find(children)) is None:
            return None
        at, new = found
        children[at] = new
        if len(children) == 1:
            return SetText(new)
        return SetMarkup("".join(escape(child) if isinstance(child, str) else child.html() for child in children))


def _join_texts(node: "LexborNode") -> None:
    """Those on both sides of a removed element are one text in the source, and to the visual editor."""
    for is_text, run in groupby(list(node.iter(include_text=True)), lambda child: child.is_text_node):
        first, *rest = run
        if is_text and rest:
            first.replace_with("".join(text.text_content or "" for text in (first, *rest)))
            for text in rest:
                text.decompose()
