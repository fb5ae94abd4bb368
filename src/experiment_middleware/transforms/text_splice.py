"""Finds one text of an element in the source, so that a `text_node` rule rewrites nothing around it.

turbohtml locates only elements, so the text is sought between the two that are nearest to it.
"""

import re
from collections.abc import Iterable
from html import unescape

from turbohtml import Element, Node, Text

from .edits import Change
from .markup import COMMENT, RAW_TEXT, TABLE_STRUCTURE, escape
from .source import Source, Splice
from .spans import Span, locate
from .text_nodes import SPACE, SetTextNode
from .writing import splice_for

_between_comments = re.compile(rf"(?:{COMMENT}|<[!?][^>]*+>)|(?P<text>(?>(?:[^<]++|<(?![!?]))+))", re.S).finditer


def text_splice(source: Source, span: Span, edit: SetTextNode, whole: Change) -> tuple[Splice, bool]:
    """`whole` is written where the text cannot be found, as when the parser has moved it or joined it from parts."""
    element = span.element
    found = edit.find(source.view(element).children())
    place = _place(source, span, element[found[0]]) if found and element.tag not in RAW_TEXT else None
    if place is None:
        return splice_for(source, span, whole)[0], False
    # A parser treats space unlike words: <pre> drops a first newline, and a table keeps space that it finds.
    is_words = edit.text[:1] not in SPACE and "\0" not in edit.text
    is_plain = element.tag not in TABLE_STRUCTURE and element.tag != "plaintext"
    return Splice(*place, escape(edit.text)), is_words and is_plain and span.is_self_contained()


def _place(source: Source, span: Span, text: Node) -> tuple[int, int] | None:
    """Without the space at its ends."""
    before, passed = _nearest(source, text.previous_siblings)
    after, _ = _nearest(source, text.next_siblings)
    start, end = before.end if before else span.content_start, after.start if after else span.content_end
    written = [found for found in _between_comments(source.text, start, end) if found["text"]]
    if passed >= len(written) or not isinstance(text, Text):
        return None
    found = written[passed]
    if unescape(words := found[0].strip(SPACE)) != text.data.strip(SPACE):
        return None
    start = found.end() - len(found[0].lstrip(SPACE))
    return start, start + len(words)


def _nearest(source: Source, siblings: Iterable[Node]) -> tuple[Span | None, int]:
    """The first element among them, and how many texts come before it."""
    passed = 0
    for node in siblings:
        if isinstance(node, Element):
            return locate(source, node), passed
        passed += isinstance(node, Text)
    return None, passed
