"""The fields of the forms for an experiment and a variant."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from ..model.definition import Definition
from .forms import Field, Kind, Section
from .wording import words

NEW_VARIANTS = 4
DEFAULTS = Definition().definition()

_CONTENT_TYPES = [("PLAIN_TEXT", "Plain text"), ("HTML", "HTML"), ("MARKDOWN", "Markdown"), ("JSON", "JSON")]


def _setting(name: str, label: str, kind: Kind = "text", hint: str = "", **options: Any) -> Field:
    """Left blank, it is the setting's default."""
    return Field(name, label, kind, hint, empty=DEFAULTS[name], **options)


def experiment_sections(algorithms: Iterable[str], variants: Section | None = None) -> list[Section]:
    algorithm_names = [(name, "Fixed split" if name == "FIXED" else f"Bandit: {words(name)}") for name in algorithms]
    what = [[Field("name", "Name", required=True)], [Field("description", "What do you expect, and why?", "area")]]
    where = [
        _setting("route", "Pages", "list", "Such as / or /blog/*. Leave it empty if code asks for the variant."),
        _setting("select", "Element", hint="A CSS selector such as h1. Each variant's text goes there."),
    ]
    goal = [
        _setting("goal", "Event name", hint="Such as signup."),
        _setting("goal_route", "Reaching this page", "list", "Such as /welcome."),
        _setting("goal_click", "Or clicking this", hint="Such as a.cta."),
    ]
    deciding = [
        [
            _setting("algorithm", "Traffic", "choice", choices=algorithm_names),
            _setting("algorithm_config", "Algorithm settings", "json", 'Such as {"reward": "value"}.'),
        ],
        [
            _setting("confidence_threshold", "Confidence (%)", "percent"),
            _setting("minimum_detectable_effect", "Smallest change worth finding (%)", "percent"),
        ],
        [
            _setting("guardrails", "Guardrails", "list", "Events that must not rise."),
            _setting("conversion_window", "Conversion window (seconds)", "number"),
        ],
        [
            _setting("min_runtime_days", "Days to run before an automatic promotion", "number"),
            _setting("assignment_ttl", "A bandit draws again after (seconds)", "number"),
        ],
        [Field("auto_promote", "Promote the winner automatically", "flag")],
    ]
    audience = [
        [
            _setting("targeting", "Targeting", "json", 'Such as {"device": "mobile"}.'),
            _setting("layer", "Layer", "json", 'Such as {"name": "home", "from": 0, "to": 50}.'),
        ],
        [_setting("holdout_percentage", "Holdout (%)", "number"), _setting("end_at", "End (UTC)", "time")],
        [
            _setting("field", "JSON field", hint="In place of an element."),
            _setting("content_type", "Content is", "choice", choices=_CONTENT_TYPES),
            _setting("methods", "Methods", "list"),
        ],
    ]
    return [
        Section("", what),
        Section("Where", [where]),
        *([variants] if variants else []),
        Section("Goal", [goal], "What counts as a conversion."),
        Section("Traffic and deciding", deciding, folded=True),
        Section("Audience and content", audience, folded=True),
    ]


def variant_fields(profiles: Iterable[str], *, structured: bool = False) -> list[Field]:
    return [
        Field("name", "Name"),
        Field("content", "Content (JSON)", "json") if structured else Field("content", "Text", "area"),
        Field("profile", "Profile", "choice", choices=[("", "None"), *((name, name) for name in sorted(profiles))]),
        Field("weight", "Weight", "number", empty=1),
    ]


def new_variants_section(profiles: Iterable[str]) -> Section:
    fields = [replace(item, kind="text") if item.kind == "area" else item for item in variant_fields(profiles)]
    rows = [
        [replace(item, name=f"variants_{row}_{item.name}", label=_in_row(item, row)) for item in fields]
        for row in range(NEW_VARIANTS)
    ]
    hint = "The first is the control: leave its text empty to keep the page as it is. Empty rows are ignored."
    return Section("Variants", rows, hint)


def _in_row(field: Field, row: int) -> str:
    return f"Variant {row + 1}" if field.name == "name" else field.label
