"""The fields of the forms for an experiment and a variant."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from ..model.definition import Definition
from .forms import Field, Kind, Section
from .wording import words

NEW_VARIANTS = 4
DEFAULTS = Definition().definition()
TARGET_HINT = (
    "A variant can be another page, such as /pricing-new, or /blog-new/* for /blog/*. Served in place of the page, it "
    "leaves the address as it is; only an admin may set that. A redirect can also be a whole URL."
)

_CONTENT_TYPES = [("PLAIN_TEXT", "Plain text"), ("HTML", "HTML"), ("MARKDOWN", "Markdown"), ("JSON", "JSON")]
_MEASURES = [("conversions", "Conversion rate"), ("revenue", "Revenue per visitor")]
_ROLLBACKS = [("", "If promotion is automatic"), ("on", "Always"), ("off", "Never")]
_ALGORITHM_HINT = 'Such as {"reward": "value", "half_life_days": 14}.'


def _setting(name: str, label: str, kind: Kind = "text", hint: str = "", **options: Any) -> Field:
    """Left blank, it is the setting's default."""
    return Field(name, label, kind, hint, empty=DEFAULTS[name], **options)


def experiment_sections(algorithms: Iterable[str], variants: Iterable[Section] = ()) -> list[Section]:
    algorithm_names = [(name, "Fixed split" if name == "FIXED" else f"Bandit: {words(name)}") for name in algorithms]
    what = [[Field("name", "Name", required=True)], [Field("description", "What do you expect, and why?", "area")]]
    where = [
        _setting("route", "Pages", "list", "Such as / or /blog/*. Leave it empty if code asks for the variant."),
        _setting("select", "Element", hint="A CSS selector such as h1. Each variant's text goes there."),
    ]
    goal = [
        _setting("goal", "Event name", hint="Such as signup."),
        _setting("goal_route", "Reaching this page", "list", "Such as /welcome, or POST /signup for a form."),
        _setting("goal_click", "Or clicking this", hint="Such as a.cta."),
    ]
    traffic = [
        [
            _setting("algorithm", "Traffic", "choice", choices=algorithm_names),
            _setting("algorithm_config", "Algorithm settings", "json", _ALGORITHM_HINT),
        ],
        [_setting("assignment_ttl", "A bandit draws again after (seconds)", "number", "Never within the window.")],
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
        *variants,
        Section("Goal", [goal], "What counts as a conversion."),
        Section("Deciding", _deciding(), folded=True),
        Section("Traffic", traffic, folded=True),
        Section("Audience and content", audience, folded=True),
    ]


def _deciding() -> list[list[Field]]:
    return [
        [
            _setting("decide_by", "Decide by", "choice", choices=_MEASURES),
            _setting("confidence_threshold", "Confidence (%)", "percent"),
        ],
        [
            _setting("margin", "Too small to matter (%)", "percent", "It is a tie once more is ruled out. Set it now."),
            _setting("minimum_detectable_effect", "Change to plan for (%)", "percent", "For the sample size."),
        ],
        [
            _setting("guardrails", "Guardrails", "list", "Events that must not rise. Server errors always count."),
            _setting("auto_rollback", "Roll back a variant that breaches one", "switch", choices=_ROLLBACKS),
        ],
        [
            _setting("segments", "Segments", "list", "Attributes to report by, such as device. Set them now."),
            _setting("covariate", "Covariate", hint="An attribute that predicts conversion, such as past_buyer."),
        ],
        [
            _setting("conversion_window", "Conversion window (seconds)", "number"),
            _setting("min_runtime_days", "Days to run before an automatic promotion", "number"),
        ],
        [Field("auto_promote", "Promote the winner, close losers and end a tie automatically", "flag")],
    ]


def variant_fields(profiles: Iterable[str], *, structured: bool = False) -> list[Field]:
    return [
        Field("name", "Name"),
        Field("content", "Content (JSON)", "json") if structured else Field("content", "Text", "area"),
        Field("profile", "Profile", "choice", choices=[("", "None"), *((name, name) for name in sorted(profiles))]),
        Field("weight", "Weight", "number", empty=1),
    ]


def target_fields(variant: str = "") -> list[Field]:
    """`variant` names it, where a form has several."""
    return [
        Field("path", f"{variant} serves the page" if variant else "Serves the page"),
        Field("redirect", "Or redirects to"),
    ]


def new_variants_sections(profiles: Iterable[str]) -> list[Section]:
    fields = [replace(item, kind="text") if item.kind == "area" else item for item in variant_fields(profiles)]
    rows = [
        [replace(item, name=f"variants_{row}_{item.name}", label=_in_row(item, row)) for item in fields]
        for row in range(NEW_VARIANTS)
    ]
    hint = "The first is the control: leave its text empty to keep the page as it is. Empty rows are ignored."
    targets = [
        [replace(item, name=f"variants_{row}_{item.name}") for item in target_fields(f"Variant {row + 1}")]
        for row in range(NEW_VARIANTS)
    ]
    return [Section("Variants", rows, hint), Section("Whole pages", targets, TARGET_HINT, folded=True)]


def _in_row(field: Field, row: int) -> str:
    return f"Variant {row + 1}" if field.name == "name" else field.label
