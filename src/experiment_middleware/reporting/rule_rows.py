"""A profile's rules as rows of a form, and back."""

import json
from collections.abc import Mapping
from typing import Any

from ..model.errors import InvalidInput
from ..transforms.ai import OPTIONS
from .forms import Field, read_json

PARTS = ("where", "in", "do", "with", "attribute")
_PLACES = [("select", "HTML"), ("field", "JSON")]
_DOINGS = [
    ("text", "Set the text"),
    ("html", "Set the HTML"),
    ("value", "Set a JSON value"),
    ("remove", "Remove it"),
    ("translate", "AI: translate into"),
    ("shorten", "AI: shorten to"),
    ("rewrite_tone", "AI: use the tone"),
    ("custom", "AI: follow"),
    ("other", "Other, as JSON"),
]


def fields(row: int) -> list[Field]:
    return [
        Field(f"rules_{row}_where", f"Rule {row + 1}: selector or path"),
        Field(f"rules_{row}_in", "In", "choice", choices=_PLACES, empty="select"),
        Field(f"rules_{row}_do", "Do", "choice", choices=_DOINGS, empty="text"),
        Field(f"rules_{row}_with", "With", "area", empty=""),
        Field(f"rules_{row}_attribute", "Attribute, if any"),
    ]


def to_rule(row: Mapping[str, Any]) -> dict[str, Any]:
    doing, text = row["do"], row["with"]
    rule: dict[str, Any] = {"field" if row["in"] == "field" else "select": row["where"]}
    if row["attribute"]:
        rule["attribute"] = row["attribute"]
    if doing == "other":
        if not isinstance(more := read_json(text, "with"), dict):
            raise InvalidInput("must be a JSON object", "with")
        return rule | more
    if doing in OPTIONS:
        is_length = doing == "shorten" and text.isascii() and text.isdecimal() and len(text) < 10
        return rule | {"ai": doing, OPTIONS[doing]: int(text) if is_length else text}
    if doing == "text" and "field" in rule:
        return rule | {"value": text}
    return rule | {doing: True if doing == "remove" else read_json(text, "with") if doing == "value" else text}


def to_row(rule: Mapping[str, Any]) -> dict[str, Any]:
    """Whatever the plain choices cannot say exactly is shown as JSON."""
    place = next(key for key in rule if key.lower() in ("select", "field"))
    start = {"where": rule[place], "in": place.lower(), "attribute": rule.get("attribute")}
    rest = {key: value for key, value in rule.items() if key not in (place, "attribute")}
    doing = str(rest.get("ai") or next(iter(rest), ""))
    value = rest.get(OPTIONS.get(doing, doing), "")
    shown = "" if doing == "remove" else json.dumps(value, ensure_ascii=False) if doing == "value" else str(value)
    plain = start | {"do": doing, "with": shown}
    exact = doing in dict(_DOINGS) and doing != "other" and shown == shown.strip() and to_rule(plain) == rule
    return plain if exact else start | {"do": "other", "with": json.dumps(rest, ensure_ascii=False)}


def part_of(key: object) -> str:
    """The field of a row that a rule's key came from."""
    return "where" if key in ("select", "field") else str(key) if key in PARTS else "with"
