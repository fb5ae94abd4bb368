"""The little that an `ai` or `text_node` rule reads of a node, from either parser."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Protocol

if TYPE_CHECKING:
    from selectolax.lexbor import LexborNode
    from turbohtml import Node


class NodeView(Protocol):
    tag: str | None

    def children(self) -> "list[NodeView | str]": ...
    def attribute(self, name: str) -> str | None: ...
    def html(self) -> str: ...


class LexborView:
    def __init__(self, node: "LexborNode") -> None:
        self._node, self.tag = node, node.tag

    def children(self) -> list[NodeView | str]:
        nodes = self._node.iter(include_text=True)
        return [node.text_content or "" if node.is_text_node else LexborView(node) for node in nodes]

    def attribute(self, name: str) -> str | None:
        return self._node.attributes.get(name)

    def html(self) -> str:
        return self._node.html or ""


class TurboView:
    def __init__(self, node: "Node", restore: Callable[[str], str]) -> None:
        """`restore` undoes what was done to the source before it was parsed."""
        self._node, self._restore = node, restore
        self.tag: str | None = getattr(node, "tag", None)

    def children(self) -> list[NodeView | str]:
        from turbohtml import Text

        restore, nodes = self._restore, self._node.children
        return [restore(node.data) if isinstance(node, Text) else TurboView(node, restore) for node in nodes]

    def attribute(self, name: str) -> str | None:
        from turbohtml import Element

        value = self._node.attr(name) if isinstance(self._node, Element) else None
        return value and self._restore(value)

    def html(self) -> str:
        return self._restore(self._node.html)
