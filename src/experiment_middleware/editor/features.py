"""What can tell an element from others, and how likely each thing is to outlast a change of the site."""

import re
from collections.abc import Iterator, Mapping
from itertools import combinations
from typing import NamedTuple

NUMBER = "data-xm-element"  # the editor's own attribute, which no selector may use


class Feature(NamedTuple):
    cost: float  # lower lasts longer
    selector: str


_IDENTIFIER = re.compile(r"[A-Za-z_][A-Za-z0-9_-]*")
_PLAIN_TAG = re.compile(r"[a-z][a-z0-9-]*")
# Made by a build or a framework, and different after the next one.
_GENERATED = re.compile(
    r"""^(?:css|sc|jsx|jss|svelte|astro|emotion|styled|makeStyles|mui|radix|headlessui|react-aria|ng-tns)[-:]
    | ^(?:jss|ember|ext-gen|yui_)\d | ^_[A-Za-z0-9]{4,}(?:_|$) | ^[:«_][rR].*[:»_]$
    | [a-z]_[A-Za-z][\w-]*__[\w-]{5}$                     # CSS modules: Hero_title__a1B2c
    | (?:^|[-_])(?=[0-9a-f]*\d)(?=[0-9a-f]*[a-f])[0-9a-f]{6,}(?:$|[-_])
    | [A-Za-z]\d+[A-Za-z]+\d | \d[A-Za-z]+\d+[A-Za-z] | \d{6} | (?:[a-z][A-Z]{2}|[A-Z][a-z][A-Z])[A-Za-z]{0,4}$
    """,
    re.VERBOSE,
)
_STATE = re.compile(
    r"(?:^|[-_])(?:active|current|selected|open|show|shown|expanded|collapsed|disabled|focus|hover|loading|loaded"
    r"|odd|even|first|last|error|invalid|valid|row[12])(?:$|[-_])|^(?:is|has|no)-"
)
# These say how it looks, not what it is: Tailwind's, Bootstrap's and the like.
_UTILITY = re.compile(
    r"(?:[mp][trblxyse]?|[whzdg]|g[xy]|min|max|size|gap|space|text|bg|font|fs|fw|lh|leading|tracking|border|rounded"
    r"|shadow|ring|opacity|flex|grid|col|row|order|items|justify|align|self|place|float|position|top|right|bottom|left"
    r"|inset|overflow|object|cursor|transition|duration|display|list|from|via|to|fill|stroke|shrink|grow|outline"
    r"|divide|whitespace|aspect|link|offset)(?:-.*)?|block|inline(?:-.*)?|hidden|relative|absolute|fixed|sticky|static"
    r"|uppercase|underline|italic|truncate|container(?:-.*)?|clearfix|group|small"
)
_COMPONENT = re.compile(r"(?:btn|button|badge|card)(?:-.*)?")  # a second one is soon added
_FOR_TESTS = re.compile(r"data-(?:test|testid|test-id|qa|cy|e2e)")
_PASSING_DATA = re.compile(
    rf"{NUMBER}|^data-(?:v-|astro|react|n-|turbo|wagtail)|state|nonce|csrf|token|time|date|index"
)
_NAMING = {"name": 1.5, "for": 1.5, "href": 2.5, "action": 2.5, "aria-label": 3, "role": 3, "type": 4, "alt": 4}
_LANDMARKS = frozenset({"body", "main", "h1", "header", "footer", "nav", "aside", "article", "form", "thead", "tbody"})
_MAX_VALUE = 100
_MAX_CLASSES = 6
BARE_TAG = 4


def features(tag: str, attributes: Mapping[str, str | None]) -> list[Feature]:
    """Without its position, best first."""
    name = tag_selector(tag)
    found = [*_by_id(attributes.get("id")), *_by_class(name, attributes.get("class")), *by_attribute(name, attributes)]
    # A paragraph is what editors add most often, so being the only one says nothing.
    if name not in ("p", "*"):
        found.append(Feature(1.5 if tag in _LANDMARKS else BARE_TAG, name))
    return sorted(found)


def tag_selector(tag: str) -> str:
    return tag if _PLAIN_TAG.fullmatch(tag) else "*"


def _by_id(id: str | None) -> Iterator[Feature]:
    if id and _is_quotable(id) and not _GENERATED.search(id):
        cost = 3 if re.search(r"\d", id) else 0.5  # a number may be a counter, or this page's own
        yield Feature(cost, f"#{id}" if _IDENTIFIER.fullmatch(id) else f"[id={quoted(id)}]")


def _by_class(tag: str, classes: str | None) -> Iterator[Feature]:
    names = (name for name in dict.fromkeys((classes or "").split()) if _IDENTIFIER.fullmatch(name))
    usable = (name for name in names if not (_GENERATED.search(name) or _STATE.search(name)))
    costs = sorted(Feature(_class_cost(name), name) for name in usable)
    start = tag.removeprefix("*")
    for cost, name in costs[:_MAX_CLASSES]:
        yield Feature(cost, f"{start}.{name}")
    for one, other in combinations(costs[: _MAX_CLASSES // 2 + 1], 2):
        yield Feature(other.cost + 1, f"{start}.{one.selector}.{other.selector}")


def _class_cost(name: str) -> float:
    if _UTILITY.fullmatch(name) or name[-1].isdigit():
        return 4.5
    return 1.75 if _COMPONENT.fullmatch(name) else 1.25


def by_attribute(tag: str, attributes: Mapping[str, str | None]) -> Iterator[Feature]:
    for name, value in attributes.items():
        if (cost := _cost(name, value or "")) is not None and _IDENTIFIER.fullmatch(name):
            yield Feature(cost, f"{tag.removeprefix('*')}[{name}={quoted(value)}]" if value else f"{tag}[{name}]")


def _cost(name: str, value: str) -> float | None:
    if not _is_quotable(value):
        return None
    if _FOR_TESTS.fullmatch(name):
        return 0.75
    if name == "data-block-key":  # Wagtail's: random, but stored with the paragraph
        return 3
    if name.startswith("data-"):
        is_lasting = not (_PASSING_DATA.search(name) or _GENERATED.search(value) or value in ("true", "false"))
        return (3.5 if re.search(r"\d", value) else 2) if is_lasting else None
    if name in ("href", "action") and "?" in value:  # it may hold a token, or where the visitor came from
        return None if re.search(r"next=|token|sig|session|[\w%-]{32}", value) else 6
    return _NAMING.get(name) if value else None


def _is_quotable(value: str) -> bool:
    return len(value) <= _MAX_VALUE and value.isprintable()


def quoted(value: str) -> str:
    return '"' + value.replace("\\", "\\\\").replace('"', '\\"') + '"'
