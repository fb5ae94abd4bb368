"""Applies HTML rules to the source, so that every byte outside the edits stays as the host wrote it.

Rules share one parse until one of them could see what an earlier one did. The page is then written and read again.
"""

from collections.abc import Sequence
from itertools import pairwise

from turbohtml import Element

from .ai import AIEdit
from .charset import Charset
from .edits import Change, Remove, SetAttribute, SetMarkup
from .protocol import Edit, Pending
from .replaced import collecting
from .selectors import Selector, analyse
from .source import CannotSplice, Source, Splice
from .spans import Span, locate
from .text_nodes import SetTextNode
from .text_splice import text_splice
from .tree import HTMLRule
from .waits import Waits
from .writing import splice_for

_READING = AIEdit | SetTextNode  # their change depends on what the element holds
_BUILT_IN = Change | _READING


def splice(body: bytes, charset: Charset, rules: Sequence[HTMLRule]) -> tuple[bytes | None, bool]:
    """The new page, or None, and whether that is sure to be what editing Lexbor's tree would give."""
    waits, fragment, matched, is_sure = Waits(), None, False, True
    source = None
    try:
        while rules:
            source = Source.read(body, charset, tuple(selector for selector, _ in rules), fragment)
            if source.drops_rows():
                raise CannotSplice
            batch = _Batch(source, waits)
            source.is_sure &= is_sure
            rules, fragment = rules[batch.take(rules) :], source.fragment
            matched, is_sure = matched or batch.matched, source.is_sure
            body = source.spliced(batch.splices) if batch.splices else body
        waits.end()
    except CannotSplice:
        return None, False
    except (Pending, OverflowError):
        if source is None or source.is_sure:
            raise
        return None, False  # an `ai` rule may have read a wrong guess
    return body if matched else None, is_sure


def _outer(spans: list[Span]) -> list[Span]:
    """Without those that go when an earlier one is emptied."""
    kept: list[Span] = []
    for span in spans:
        if not (kept and kept[-1].content_start <= span.start < span.end <= kept[-1].content_end):
            kept.append(span)
    return kept


def _touch(some: list[tuple[int, int]], others: list[tuple[int, int]]) -> bool:
    reach = [-1, -1]
    for start, end, side in sorted((*each, side) for side, ranges in enumerate((some, others)) for each in ranges):
        if start <= reach[1 - side]:
            return True
        reach[side] = max(reach[side], end)
    return False


class _Batch:
    """The rules that are applied on one parse."""

    def __init__(self, source: Source, waits: Waits) -> None:
        self._source, self._waits = source, waits
        self.splices: list[Splice] = []
        self.matched = False
        self._attributes: set[str] = set()  # the names of those that were set
        self._added: set[Splice] = set()  # those that set an attribute
        self._markup: set[str] = set()
        self._removed = self._restructured = self._tree_changed = False

    def take(self, rules: Sequence[HTMLRule]) -> int:
        """Applies as many as it can, and at least one. Returns their number."""
        for index, (selector, edit) in enumerate(rules):
            if self.splices and self._could_see_changes(analyse(selector)):
                return index
            matches = self._source.select(selector)
            if matches and not isinstance(edit, _BUILT_IN):
                raise CannotSplice
            spans = [span for node in matches if (span := locate(self._source, node))]
            if self.splices and matches and self._meets_changes(spans, edit):
                return index
            self.matched = self.matched or bool(matches)
            self._source.is_sure &= len(spans) == len(matches)
            self._apply(selector, spans if isinstance(edit, SetAttribute | _READING) else _outer(spans), edit)
        return len(rules)

    def _could_see_changes(self, selector: Selector) -> bool:
        return (
            self._tree_changed
            or not selector.portable
            or (selector.positional and self._removed)
            or (selector.looks_inside and self._restructured)
            or any(map(selector.reads, self._attributes))
            or any(map(selector.may_match_in, self._markup))
        )

    def _meets_changes(self, spans: list[Span], edit: Edit) -> bool:
        """Whether the edit would read or write where an earlier rule has written."""
        name = edit.name if isinstance(edit, SetAttribute) else edit.attribute if isinstance(edit, AIEdit) else None
        if name and name.lower() in self._attributes:
            return True
        if name:  # only a change around the whole start tag is in the way
            ranges = [(span.start + 1, span.start + 1) for span in spans]
        else:
            ranges = [(span.start if isinstance(edit, Remove) else span.content_start, span.end) for span in spans]
        return _touch(ranges, [(piece.start, piece.end) for piece in self.splices])

    def _apply(self, selector: str, spans: list[Span], edit: Edit) -> None:
        """Inner matches first, as on Lexbor's tree: an `ai` rule reads what it has made of them."""
        nested = isinstance(edit, _READING) and any(outer.end > inner.start for outer, inner in pairwise(spans))
        made, replaced = [], collecting.get()
        for span in reversed(spans):
            if (change := self._change(edit, span.element)) is None:
                continue
            if replaced and replaced.room > 0:
                old = span.element.attr(change.name.lower()) if isinstance(change, SetAttribute) else span.element.text
                replaced.note(selector, change, old or "")
            if isinstance(edit, SetTextNode):
                piece, is_sure = text_splice(self._source, span, edit, change)
            else:
                piece, is_sure = splice_for(self._source, span, change)
            self._source.is_sure &= is_sure
            self._note(span, change, piece)
            made.append(piece)
            if nested and isinstance(change, SetMarkup):
                span.element.set_inner_html(change.markup)
                self._tree_changed = True
        self.splices = self._outermost([*self.splices, *made])

    def _change(self, edit: Edit, element: Element) -> Change | None:
        change = self._waits.run(edit.change, self._source.view(element)) if isinstance(edit, _READING) else edit
        return change if isinstance(change, Change) else None

    def _note(self, span: Span, change: Change, piece: Splice) -> None:
        if isinstance(change, SetAttribute):
            self._attributes.add(change.name.lower())
            self._added.add(piece)
        elif isinstance(change, Remove):
            self._removed = self._restructured = True
        elif "<" in piece.text or "<" in span.content:
            self._restructured = True
            self._markup.add(piece.text)

    def _outermost(self, splices: list[Splice]) -> list[Splice]:
        """In order, without those that fall within another. Attributes added at one place keep their order."""
        kept: list[Splice] = []
        for piece in sorted(splices, key=lambda each: (each.start, each.start != each.end, -each.end)):
            reach = kept[-1].end if kept else -1
            if piece.start > reach or (piece.start == reach and (piece.end > reach or piece in self._added)):
                kept.append(piece)
            elif piece.end > reach:
                self._source.is_sure = False
        return kept
