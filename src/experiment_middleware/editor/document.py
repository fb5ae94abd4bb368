"""A page as the host sent it, with a number on each element by which the browser and the server can speak of it."""

import re
import secrets
from functools import cached_property
from itertools import count
from typing import TYPE_CHECKING

from ..model.errors import InvalidInput
from ..transforms.charset import detect
from ..transforms.edits import Remove, SetAttribute
from ..transforms.markup import is_fragment
from ..transforms.protocol import Pending
from ..transforms.rewriter import rewrite
from ..transforms.rules import Transform
from ..transforms.text_nodes import SPACE
from ..transforms.tree import parse_tree
from .features import NUMBER
from .selectors import Proposer

if TYPE_CHECKING:
    from selectolax.lexbor import LexborHTMLParser, LexborNode

_LOADERS = (
    'meta[http-equiv="refresh" i], script[type=speculationrules], '
    "link[rel~=prefetch i], link[rel~=prerender i], link[rel~=preload i][as=fetch i]"
)
# No other page may load. What a rule wrote gets the number 0, which tells it from what a script makes.
_FOR_SHOWING = Transform(html=((_LOADERS, Remove()), (f"body :not([{NUMBER}])", SetAttribute(NUMBER, "0"))))
_NUMBERS = re.compile(f' {NUMBER}="[0-9]+"')
_SPACES = re.compile(f"[{SPACE}]+")


class Document:
    def __init__(self, text: str) -> None:
        self.text = text
        self._selected: dict[str, list[LexborNode]] = {}

    @classmethod
    def read(cls, body: bytes, content_type: str) -> "Document":
        return cls(detect(body, content_type, "html").decode(body)[0])

    def numbered(self) -> "Document":
        if is_fragment(self.text):
            raise InvalidInput("this is part of a page, not a whole one; open the page that shows it")
        mark, numbers = secrets.token_hex(8), count(1)
        marked = self.rewritten(Transform(html=(("body, body *", SetAttribute(NUMBER, mark)),)))
        return Document(re.sub(mark, lambda _: str(next(numbers)), marked.text))

    def rewritten(self, transform: Transform) -> "Document":
        """By the code that rewrites it for visitors. Like them, it stays as it is while a model's text is awaited."""
        try:
            body = rewrite(self.text.encode(), "text/html; charset=utf-8", "html", [transform])
        except Pending:
            return self
        except (OverflowError, ValueError) as error:
            raise InvalidInput(f"this page cannot be rewritten: {error}") from None
        return self if body is None else Document(body.decode())

    def for_showing(self) -> str:
        return self.rewritten(_FOR_SHOWING).text

    @cached_property
    def _tree(self) -> "LexborHTMLParser":
        return parse_tree(self.text, fragment=False)

    @cached_property
    def _proposer(self) -> Proposer:
        return Proposer(self._tree)

    def nodes(self, selector: str) -> list["LexborNode"]:
        if selector not in self._selected:
            self._selected[selector] = list({node.mem_id: node for node in self._tree.css(selector)}.values())
        return self._selected[selector]

    def numbers(self, selector: str) -> list[int]:
        """Of the elements that it selects. One that has none, as a rule wrote it, gives 0."""
        found = (node.attributes.get(NUMBER) or "" for node in self.nodes(selector))
        return [int(number) if number.isdecimal() else 0 for number in found]

    def element(self, number: int) -> "LexborNode | None":
        return self._tree.css_first(f'[{NUMBER}="{number}"]')

    def looks(self, selector: str) -> list[object]:
        """Equal for two pages where a visitor could not tell the elements that it selects apart."""
        return [_looks(node) for node in self.nodes(selector)]

    def selectors(self, number: int) -> list[str]:
        """Best first. None if the element is not there."""
        return self._proposer.selectors(node) if (node := self.element(number)) else []


def _looks(node: "LexborNode") -> object:
    attributes = {name: value or "" for name, value in node.attributes.items()}
    inside = _NUMBERS.sub("", node.inner_html or "").strip(SPACE)
    is_preformatted = node.tag in ("pre", "code", "textarea") or "<pre" in inside
    return {"class": "", "style": ""} | attributes, inside if is_preformatted else _SPACES.sub(" ", inside)
