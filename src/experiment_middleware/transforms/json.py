"""Edits JSON in its text, so that every byte outside the selected fields stays as it was."""

import json
import re
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

from ..model.errors import InvalidInput
from .protocol import REMOVE, Edit


class Where(NamedTuple):
    """The step `[name=value]`: the items that are objects with that value."""

    name: str
    value: str

    def __str__(self) -> str:
        return f"{self.name}={self.value}"

    def holds(self, item: Any) -> bool:
        found = item.get(self.name, {}) if isinstance(item, dict) else {}
        return (json.dumps(found) if found is None or isinstance(found, bool) else found) == self.value


EVERY = None  # the step `[*]`
FieldPath = tuple[str | int | Where | None, ...]
JSONRule = tuple[FieldPath, Edit]

MAX_STEPS = 32
_INDEX = r"\[(?:\*|[0-9]{1,9}|[^\[\]=]+=[^\[\]]+)\]"
_NAME = r"(?>(?:[^.\[\]\\]|\\.)+)"
_FIELD = re.compile(rf"(?:{_NAME}|{_INDEX})(?>(?:\.{_NAME}|{_INDEX})*)", re.S)
_STEP = re.compile(rf"({_INDEX})|({_NAME})", re.S)
_SPACE = re.compile(r"[ \t\r\n]*")
_decode = json.JSONDecoder().raw_decode
# Numbers stay text, as converting them refuses very long integers.
_skip = json.JSONDecoder(parse_int=str, parse_float=str).raw_decode
_PLAIN = r'"[^"\\\x00-\x1f]*"'
_SCALAR = rf"{_PLAIN}|-?(?:0|[1-9][0-9]*)(?:\.[0-9]+)?|true|false|null"


class _Splice(NamedTuple):
    start: int
    end: int
    text: str


def parse_field(field: Any) -> FieldPath:
    """`items[*].title` as ("items", EVERY, "title"). A backslash makes the next character part of the name."""
    if not isinstance(field, str) or not _FIELD.fullmatch(field):
        raise InvalidInput(
            'must be a path such as "title", "items[0].name", "items[*].title" or "items[type=home].title"', "field"
        )
    steps = tuple(
        re.sub(r"(?s)\\(.)", r"\1", name) if name else _index(index[1:-1]) for index, name in _STEP.findall(field)
    )
    if len(steps) > MAX_STEPS:
        raise InvalidInput(f"must have at most {MAX_STEPS} steps", "field")
    return steps


def _index(text: str) -> int | Where | None:
    name, equals, value = (part.strip() for part in text.partition("="))
    if not equals:
        return EVERY if text == "*" else int(text)
    if not re.fullmatch(r"[\w$@:-]+", name) or value[:1] in ("", "="):
        raise InvalidInput("must pick items by one field of their own and one value, as in [type=home]", "field")
    return Where(name, value[1:-1] if len(value) > 1 and value[0] == value[-1] in "'\"" else value)


def rewrite_json(source: str, rules: Sequence[JSONRule]) -> str | None:
    """The new document, or None if no rule matched. Raises ValueError if it is not JSON."""
    matched = False
    for path, edit in rules:
        start, splices = _after_space(source, 0), list[_Splice]()
        if not source.startswith(_opener(path), start):
            continue
        end = _after_space(source, _edit(source, start, path, edit, splices))
        if end != len(source):
            raise json.JSONDecodeError("Extra data", source, end)
        if splices:
            source, matched = _spliced(source, splices), True
    return source if matched else None


def _opener(path: FieldPath) -> str:
    return "{" if isinstance(path[0], str) else "["


def _edit(text: str, start: int, path: FieldPath, edit: Edit, splices: list[_Splice]) -> int:
    """Reads the array or object at `start` once, going down into the items that match. Returns its end."""
    step, rest, is_object = path[0], path[1:], text[start] == "{"
    closer, others = "}" if is_object else "]", _others(step).match if isinstance(step, str) else None
    position, index = _after_space(text, start + 1), 0
    kept_end = None  # of the last item that stays
    while not (index == 0 and text.startswith(closer, position)):
        if others and (run := others(text, position)):
            kept_end, position = run.start(1), run.end()
        name: str | int = index
        item_start = position
        if is_object:
            _expect(text, position, '"')
            name, position = _decode(text, position)
            position = _after_space(text, _expect(text, _after_space(text, position), ":"))
        matches = step.holds(_skip(text, position)[0]) if isinstance(step, Where) else step is EVERY or name == step
        new = None
        if matches and not rest:
            old, end = _decode(text, position)
            new = _encode(edit(old))
        elif matches and text.startswith(_opener(rest), position):
            end = _edit(text, position, rest, edit, splices)
        else:
            end = _skip(text, position)[1]
        after, index = _after_space(text, end), index + 1
        is_last = text.startswith(closer, after)
        following = end if is_last else _after_space(text, _expect(text, after, ","))
        if new is REMOVE:  # with the comma before it, or else the one after it
            splices.append(_Splice(item_start, following, "") if kept_end is None else _Splice(kept_end, end, ""))
        elif new is not None:
            splices.append(_Splice(position, end, new))
        kept_end = None if new is REMOVE and kept_end is None else end
        position = after if is_last else following
        if is_last:
            break
    return position + 1


@lru_cache(maxsize=512)
def _others(name: str) -> re.Pattern[str]:
    """A run of plain members with other names, which is most of an object. The group starts where the last ends."""
    space = _SPACE.pattern
    return re.compile(rf'(?:(?!"{re.escape(name)}"){_PLAIN}{space}:{space}(?:{_SCALAR})({space},{space})){{1,100}}')


def _spliced(text: str, splices: list[_Splice]) -> str:
    starts = [0, *(splice.end for splice in splices)]
    parts = (text[start : splice.start] + splice.text for start, splice in zip(starts, splices, strict=False))
    return "".join(parts) + text[starts[-1] :]


def _encode(value: Any) -> Any:
    # ASCII fits every charset that the host may have used.
    return value if value is REMOVE else json.dumps(value, allow_nan=False, separators=(",", ":"))


def _after_space(text: str, position: int) -> int:
    found = _SPACE.match(text, position)
    return found.end() if found else position


def _expect(text: str, position: int, mark: str) -> int:
    if not text.startswith(mark, position):
        raise json.JSONDecodeError(f"Expecting {mark}", text, position)
    return position + 1
