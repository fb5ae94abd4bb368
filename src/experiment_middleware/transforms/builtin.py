"""The built-in kinds of rule."""

import re
from collections.abc import Mapping
from copy import deepcopy
from typing import Any

from ..model.errors import InvalidInput
from ..model.plugin import hookimpl
from .ai import OPTIONS, AIEdit, read_task
from .edits import Remove, SetAttribute, SetMarkup, SetText
from .protocol import REMOVE, Edit, RuleKind
from .text_nodes import SetTextNode

Rule = Mapping[str, Any]

_ATTRIBUTE = re.compile(r"[A-Za-z_:@][A-Za-z0-9_:.@-]*")


def _string(rule: Rule, key: str) -> str:
    if not isinstance(value := rule[key], str):
        raise InvalidInput("must be text; put it in quotes", key)
    return value


def _check_remove(rule: Rule) -> None:
    if rule["remove"] is not True:
        raise InvalidInput("must be true; to keep the match, delete the rule", "remove")


def _html_text(rule: Rule) -> Edit:
    text = _string(rule, "text")
    if "text_node" in rule:
        return SetTextNode(_text_node(rule), text)
    return SetAttribute(_attribute(rule), text) if "attribute" in rule else SetText(text)


def _text_node(rule: Rule) -> int:
    if "attribute" in rule:
        raise InvalidInput("does not go with `attribute`; remove one", "text_node")
    if type(number := rule["text_node"]) is not int or number < 1:
        raise InvalidInput("must be a whole number from 1", "text_node")
    return number


def _attribute(rule: Rule) -> str:
    if not _ATTRIBUTE.fullmatch(name := _string(rule, "attribute")):
        raise InvalidInput("must be the name of an attribute, such as href", "attribute")
    return name


def _html_markup(rule: Rule) -> Edit:
    return SetMarkup(_string(rule, "html"))


def _html_remove(rule: Rule) -> Edit:
    _check_remove(rule)
    return Remove()


def _json_value(rule: Rule) -> Edit:
    value = rule["value"]
    return lambda old: deepcopy(value)  # a later rule may edit inside it


def _json_remove(rule: Rule) -> Edit:
    _check_remove(rule)
    return lambda old: REMOVE


def _html_ai(rule: Rule) -> Edit:
    return AIEdit(read_task(rule), True, _attribute(rule) if "attribute" in rule else None)


def _json_ai(rule: Rule) -> Edit:
    return AIEdit(read_task(rule), False)


@hookimpl
def experiments_rule_kinds() -> list[RuleKind]:
    ai_options = tuple(OPTIONS.values())
    return [
        RuleKind("text", "html", _html_text, options=("attribute", "text_node")),
        RuleKind("html", "html", _html_markup),
        RuleKind("remove", "html", _html_remove),
        RuleKind("ai", "html", _html_ai, options=(*ai_options, "attribute")),
        RuleKind("value", "json", _json_value),
        RuleKind("remove", "json", _json_remove),
        RuleKind("ai", "json", _json_ai, options=ai_options),
    ]
