"""What a user declares: experiments, their variants, and profiles."""

import re
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import AfterValidator, Field, field_validator, model_validator

from .errors import InvalidInput
from .fields import (
    MAX_CONTENT_BYTES,
    ONE_OR_MANY,
    Content,
    EventName,
    Flag,
    Key,
    LongText,
    Metadata,
    Moment,
    Name,
    Percentage,
    Seconds,
    one_of,
    plain_json,
)
from .goal_routes import METHODS, GoalRoute
from .route_syntax import better_spelling
from .targets import checked_path, checked_redirect
from .validation import Value

MAX_VARIANTS = 50
MAX_RULES = 200
MAX_SEGMENTS = 5  # attributes
DEFAULT_GOAL = "conversion"
SERVER_ERROR = "server_error"

Status = Literal["draft", "scheduled", "active", "paused", "completed", "archived"]
AnyCaseStatus = Annotated[Status, one_of(get_args(Status), running="active")]
_ContentType = Literal["PLAIN_TEXT", "HTML", "MARKDOWN", "JSON"]
_Measure = Literal["conversions", "revenue"]
_Method = Literal["GET", "POST", "PUT", "PATCH", "DELETE"]

_GLOB = re.compile(r"(?!(.*?\*\*){5})[/*][^?#\x00-\x1f]{0,499}")


def _glob(route: str) -> str:
    if _GLOB.fullmatch(route):
        return route
    if (named := GoalRoute.read(route)).method in METHODS and _GLOB.fullmatch(named.glob):
        raise InvalidInput(f'must be a path alone; write "{named.glob}", and `methods = "{named.method}"`')
    rule = 'must be a path such as "/" or "/blog/*": no host, no query, at most 500 characters and four **'
    better = better_spelling(route)
    fix = f'; write "{better}"' if better and _GLOB.fullmatch(better) else ""
    raise InvalidInput(rule + fix + ("; `targeting` can match a query" if re.search(r"\?\w+=", route) else ""))


def _goal_route(route: str) -> str:
    if not (goal := GoalRoute.read(route)).method:
        return _glob(route)
    if goal.method not in METHODS:
        raise InvalidInput(f'must be a path, or one of {", ".join(METHODS)} and a path, such as "POST /signup"')
    if not all(200 <= status < 400 for status in goal.statuses):
        raise InvalidInput('must name statuses from 200 to 399, such as "POST /signup 302"')
    try:
        _glob(goal.glob)
    except InvalidInput as error:
        raise InvalidInput(error.problem.replace('write "', f'write "{goal.method} ')) from None
    return str(goal)


def _attribute(name: str) -> str:
    """The built-in ones are read in any letter case, as in `targeting`."""
    parent, dot, child = name.strip().partition(".")
    if not parent:
        raise InvalidInput("must be the name of an attribute, such as device")
    if parent.lower() == "query" and not child:
        raise InvalidInput("must name a parameter, such as query.utm_source")
    return (parent.lower() if parent.lower() in ("device", "language", "query") else parent) + dot + child


Attribute = Annotated[Name, AfterValidator(_attribute)]
Glob = Annotated[LongText, AfterValidator(_glob), Field(json_schema_extra={"pattern": "^/[^?#]*$"})]
Globs = Annotated[tuple[Glob, ...], Field(max_length=50), ONE_OR_MANY]
_GOAL_SCHEMA: dict[str, Any] = {"pattern": f"^(({'|'.join(METHODS)}) )?/[^?#]*$"}
GoalGlob = Annotated[LongText, AfterValidator(_goal_route), Field(json_schema_extra=_GOAL_SCHEMA)]
ServedPath = Annotated[
    LongText, AfterValidator(checked_path), Field(description="Served in place of the route. Only an admin may set it.")
]
Redirect = Annotated[
    LongText, AfterValidator(checked_redirect), Field(description="A path or a URL that visitors are redirected to.")
]
Weight = Annotated[float, Field(strict=True, ge=0, le=1e9)]
Rule = Annotated[dict[str, Any], AfterValidator(lambda rule: plain_json(rule, MAX_CONTENT_BYTES))]


class VariantSpec(Value):
    key: Key
    name: Name | None = None
    description: LongText | None = None
    weight: Weight = 1
    control: Flag | None = None
    profile: Key | None = None
    content: Content = None
    metadata: Metadata = Field(default_factory=dict)
    path: ServedPath | None = None
    redirect: Redirect | None = None

    @model_validator(mode="after")
    def _one_target(self) -> Self:
        if self.path and self.redirect:
            raise InvalidInput("give either this or `path`", "redirect")
        return self

    @property
    def target(self) -> str | None:
        """The other page that this variant is, if it is one."""
        return self.path or self.redirect


class Layer(Value):
    """A slice, in percent, of the visitors of a layer."""

    name: Key
    from_: Percentage = Field(0, alias="from")
    to: Percentage = 100

    @model_validator(mode="after")
    def _not_empty(self) -> Self:
        if self.from_ >= self.to:
            raise InvalidInput("must be greater than `from`", "to")
        return self

    def overlaps(self, other: "Layer") -> bool:
        return self.name == other.name and self.from_ < other.to and other.from_ < self.to


class Definition(Value):
    """Everything about an experiment that its owner decides, except its variants."""

    name: Name | None = None
    description: LongText | None = None
    route: Globs = ()
    methods: Annotated[
        tuple[Annotated[_Method, one_of(get_args(_Method))], ...], Field(min_length=1, max_length=50), ONE_OR_MANY
    ] = ("GET",)
    select: LongText | None = None
    field: LongText | None = None
    content_type: Annotated[_ContentType, one_of(get_args(_ContentType))] = "PLAIN_TEXT"
    goal: EventName | None = None
    goal_route: Annotated[tuple[GoalGlob, ...], Field(max_length=50), ONE_OR_MANY] = ()
    goal_click: LongText | None = None
    guardrails: Annotated[tuple[EventName, ...], Field(max_length=10), ONE_OR_MANY] = ()
    algorithm: Key = "FIXED"
    algorithm_config: Metadata = Field(default_factory=dict)
    assignment_ttl: Seconds = 86_400
    holdout_percentage: Percentage = 0
    confidence_threshold: Annotated[float, Field(strict=True, ge=0.5, lt=1)] = 0.95
    minimum_detectable_effect: Annotated[float, Field(strict=True, ge=0.001, le=100)] = 0.2
    decide_by: Annotated[_Measure, one_of(get_args(_Measure), conversion="conversions")] = "conversions"
    margin: Annotated[float, Field(strict=True, ge=0, le=1)] = 0.1
    segments: Annotated[tuple[Attribute, ...], Field(max_length=MAX_SEGMENTS), ONE_OR_MANY] = ()
    covariate: Attribute | None = None
    auto_promote: Flag = False
    auto_rollback: Flag | None = None  # None follows `auto_promote`
    min_runtime_days: Annotated[float, Field(strict=True, ge=0, le=3650)] = 0
    conversion_window: Annotated[Seconds, Field(gt=0)] | None = None
    start_at: Moment | None = None
    end_at: Moment | None = None
    targeting: Metadata = Field(default_factory=dict)
    layer: Layer | None = None

    @field_validator("algorithm")
    @classmethod
    def _upper(cls, name: str) -> str:
        return name.upper().replace("-", "_")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.start_at and self.end_at and self.end_at <= self.start_at:
            raise InvalidInput("must be after the start", "end_at")
        if self.goal_name in self.guardrails:
            raise InvalidInput("must not hold the goal: a guardrail must not rise", "guardrails")
        if len(set(self.segments)) < len(self.segments):
            raise InvalidInput("must not name an attribute twice", "segments")
        return self

    @property
    def goal_name(self) -> str:
        return self.goal or DEFAULT_GOAL

    @property
    def watched(self) -> tuple[str, ...]:
        """The guardrails, with the built-in one."""
        return tuple(name for name in dict.fromkeys((*self.guardrails, SERVER_ERROR)) if name != self.goal_name)

    @property
    def rolls_back(self) -> bool:
        return self.auto_promote if self.auto_rollback is None else self.auto_rollback

    @property
    def alpha(self) -> float:
        return round(1 - self.confidence_threshold, 15) or 1e-16

    def definition(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in Definition.model_fields}


class ExperimentSpec(Definition):
    status: AnyCaseStatus | None = None
    variants: Annotated[tuple[VariantSpec, ...], Field(max_length=MAX_VARIANTS)] = ()

    @model_validator(mode="after")
    def _distinct_variants(self) -> Self:
        keys = [variant.key for variant in self.variants]
        for index, key in enumerate(keys):
            if key in keys[:index]:
                raise InvalidInput(f"{key!r} is used twice; give each its own", "variants", index, "key")
        controls = [index for index, variant in enumerate(self.variants) if variant.control]
        if len(controls) > 1:
            raise InvalidInput("only one variant can be the control", "variants", controls[1], "control")
        return self


class ProfileSpec(Value):
    """Rules are checked by their kind, which may be a plugin's, so here they are only tables."""

    description: LongText | None = None
    rules: Annotated[tuple[Rule, ...], Field(min_length=1, max_length=MAX_RULES)]


class Config(Value):
    """The TOML file."""

    experiments: dict[Key, ExperimentSpec] = Field(default_factory=dict)
    profiles: dict[Key, ProfileSpec] = Field(default_factory=dict)
