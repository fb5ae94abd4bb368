"""What the JSON API takes. These models validate requests, and describe them in the OpenAPI document."""

import json
from typing import Annotated, Any, ClassVar, Literal, get_args

from pydantic import BeforeValidator, ConfigDict, Field, SkipValidation, WithJsonSchema

from ..model.access import AnyCaseRole
from ..model.definition import (
    MAX_RULES,
    MAX_VARIANTS,
    AnyCaseStatus,
    Definition,
    Redirect,
    Rule,
    ServedPath,
    VariantSpec,
    Weight,
)
from ..model.errors import InvalidInput
from ..model.experiment import Experiment
from ..model.fields import (
    Content,
    EventName,
    Flag,
    Id,
    Key,
    LongText,
    Metadata,
    Moment,
    Name,
    Reference,
    ShortText,
    UserContext,
    UserId,
    one_of,
)
from ..model.validation import Value
from ..services.events import NewEvent
from ..services.treatments import Item, matched
from ..stats.classical import sample_size

MAX_BATCH = 1000

_Rules = Annotated[tuple[Rule, ...], Field(min_length=1, max_length=MAX_RULES)]


class Input(Value):
    """What only answers have is ignored, so that a client can send back what it read."""

    read_only: ClassVar[frozenset[str]] = frozenset()

    @classmethod
    def ignores(cls, key: object) -> bool:
        return key in cls.read_only

    def given(self, *without: str) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.model_fields_set.difference(without)}


class Query(Value):
    model_config = ConfigDict(extra="ignore")


class TreatmentConfig(Input):
    content: Content = None
    metadata: Metadata = Field(default_factory=dict)


class TreatmentChanges(Input):
    """Only the fields that are given change."""

    read_only = frozenset({"id", "experimentId", "trafficPercentage", "strategy"})

    key: Key | None = None
    name: Name | None = None
    description: LongText | None = None
    weight: Weight = 1
    is_control: Flag | None = None
    profile: Key | None = None
    path: ServedPath | None = None
    redirect: Redirect | None = None
    config: TreatmentConfig = Field(default_factory=TreatmentConfig)

    def fields(self) -> dict[str, Any]:
        """As `VariantSpec` names them."""
        fields = self.given("id", "config", "is_control", *([] if self.key else ["key"])) | self.config.given()
        return fields | ({"control": self.is_control or None} if "is_control" in self.model_fields_set else {})


class NewTreatment(TreatmentChanges):
    name: Name


class ListedTreatment(NewTreatment):
    id: Any = Field(None, description="The treatment that this is. Without a `key`, fields left out stay as they are.")


class ExperimentChanges(Input, Definition):
    """Only the fields that are given change. `treatments`, or `variants` as in the file, replaces them all."""

    read_only = frozenset({"id", "owner", "winner", "closed", "createdAt", "updatedAt", "startedAt", "endedAt"})

    key: Key | None = None
    version: Id | None = Field(None, description="The version that was read. If it is no longer current: 409.")
    status: AnyCaseStatus | None = None
    treatments: Annotated[tuple[ListedTreatment, ...], Field(max_length=MAX_VARIANTS)] | None = None
    variants: Annotated[tuple[VariantSpec, ...], Field(max_length=MAX_VARIANTS)] | None = None

    def fields(self, experiment: Experiment | None = None) -> dict[str, Any]:
        """As `ExperimentSpec` names them. Treatments are matched with those of `experiment`."""
        fields = self.given("key", "version", "treatments", *(["variants"] if self.variants is None else []))
        if self.treatments is not None:
            if self.variants is not None:
                raise InvalidInput("give either this or `variants`", "treatments")
            fields["variants"] = matched([Item(item.id, item.fields()) for item in self.treatments], experiment)
        return fields


class NewExperiment(ExperimentChanges):
    """A draft, unless it has a `status`. Without a `key`, one is made from the name."""

    name: Name
    algorithm: Key


class Closing(Value):
    reason: ShortText | None = None


class Schedule(Value):
    scheduled_start_at: Moment
    scheduled_end_at: Moment | None = None

    def times(self) -> dict[str, Any]:
        if self.scheduled_end_at is None:
            return {"start_at": self.scheduled_start_at}
        if self.scheduled_end_at <= self.scheduled_start_at:
            raise InvalidInput("must be after the start", "scheduled_end_at")
        return {"start_at": self.scheduled_start_at, "end_at": self.scheduled_end_at}


class ProfileChanges(Input):
    read_only = frozenset({"id", "owner"})

    name: Key | None = None
    version: Id | None = None
    description: LongText | None = None
    rules: _Rules = ()


class NewProfile(ProfileChanges):
    name: Key
    rules: _Rules


class KeyChanges(Input):
    read_only = frozenset({"id", "hint", "createdAt", "revokedAt"})

    name: Name = "key"
    role: AnyCaseRole = "viewer"


class NewKey(KeyChanges):
    role: AnyCaseRole


def _json_text(text: Any) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        raise InvalidInput("must be a JSON object") from None


class AssignmentQuery(Query):
    user_id: UserId
    context: Annotated[UserContext, BeforeValidator(_json_text), WithJsonSchema({"type": "string"})] = Field(
        default_factory=dict, description="A JSON object of strings, numbers and booleans."
    )


class NewAssignment(Value):
    experiment_id: Reference
    user_id: UserId
    context: UserContext | None = None


class NewEvents(Value):
    """Each event is judged alone."""

    events: Annotated[list[SkipValidation[NewEvent]], Field(min_length=1, max_length=MAX_BATCH)]


class Page(Query):
    limit: Annotated[int, Field(ge=1, le=1000)] = 100
    offset: Annotated[int, Field(ge=0, le=10**9)] = 0


class GoalQuery(Query):
    goal: EventName | None = None


class PreviewQuery(Query):
    url: LongText | None = None
    expires_in: Annotated[int, Field(ge=1, le=30 * 86_400)] = 86_400


_Method = Literal["frequentist", "bayesian"]


class ResultsQuery(GoalQuery):
    method: Annotated[_Method, one_of(get_args(_Method))] = "frequentist"


class SampleSize(Value):
    baseline_rate: Annotated[float, Field(strict=True, ge=0.0001, le=0.9999)]
    minimum_detectable_effect: Annotated[float, Field(strict=True, description="Relative, and may be negative.")]
    alpha: Annotated[float, Field(strict=True, ge=1e-9, lt=1)] = 0.05
    power: Annotated[float, Field(strict=True, ge=1e-9, lt=1)] = 0.8

    def per_variant(self) -> int:
        size = sample_size(self.baseline_rate, self.minimum_detectable_effect, self.alpha, self.power)
        if size is None:
            raise InvalidInput("must not be 0, and must leave the rate between 0 and 1", "minimum_detectable_effect")
        return size
