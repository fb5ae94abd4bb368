"""What the JSON API answers. The command line prints the same."""

from datetime import datetime
from typing import Any, Literal, Self

from pydantic import ConfigDict, Field

from ..model import names
from ..model.access import ApiKey, Role
from ..model.clock import to_datetime
from ..model.definition import Definition, Status
from ..model.experiment import HOLDOUT, Cause, Closure, Experiment, Profile, Variant
from ..services.assignments import Assigned
from ..services.events import EventType, Recorded
from ..storage import Change
from .endpoint import View


def treatment_id(variant_id: int | None) -> str | None:
    return None if variant_id in (None, HOLDOUT) else names.spell(names.TREATMENT, variant_id or 0)


class ConfigView(View):
    content: Any
    metadata: dict[str, Any]


class ClosureView(View):
    variant_id: str
    at: datetime
    by: str
    cause: Cause
    reason: str

    @classmethod
    def of(cls, closure: Closure, prefix: str = names.TREATMENT) -> Self:
        return cls(**dict(closure) | {"variant_id": names.spell(prefix, closure.variant_id)})

    @classmethod
    def all(cls, experiment: Experiment) -> list[Self]:
        return [cls.of(closure) for variant in experiment.variants if (closure := experiment.closure(variant.id))]


class TreatmentView(View):
    id: str
    experiment_id: str
    key: str
    name: str
    description: str | None
    config: ConfigView
    weight: float
    traffic_percentage: float = Field(description="Of all visitors, by weight. 100 for a promoted winner.")
    is_control: bool
    profile: str | None
    path: str | None = Field(description="The page that the host serves in place of the route.")
    redirect: str | None = Field(description="Where its visitors are redirected.")
    strategy: str | None = Field(description="If a model wrote it. With a weight of 0, it awaits approval.")

    @classmethod
    def of(cls, experiment: Experiment, variant: Variant) -> Self:
        return cls(
            id=names.spell(names.TREATMENT, variant.id),
            experiment_id=names.spell(names.EXPERIMENT, experiment.id),
            key=variant.key,
            name=variant.label,
            description=variant.description,
            config=ConfigView(content=variant.content, metadata=variant.metadata),
            weight=variant.weight,
            traffic_percentage=experiment.traffic_percentage(experiment.shares()[variant.id]),
            is_control=variant is experiment.control,
            profile=variant.profile,
            path=variant.path,
            redirect=variant.redirect,
            strategy=experiment.generated.get(variant.key),
        )


class ExperimentView(Definition):
    model_config = ConfigDict(json_schema_serialization_defaults_required=True)

    id: str
    key: str
    name: str
    status: Status
    version: int
    owner: Literal["file", "api"] = Field(description="The file's experiments cannot be redefined through the API.")
    treatments: list[TreatmentView]
    winner: str | None
    closed: list[ClosureView] = Field(description="Treatments that take no visitors, and whose own see the control.")
    created_at: datetime
    updated_at: datetime
    started_at: datetime | None
    ended_at: datetime | None

    @classmethod
    def of(cls, experiment: Experiment) -> "ExperimentView":
        fields: dict[str, Any] = {name: getattr(experiment, name, None) for name in cls.model_fields}
        fields["id"], fields["name"] = names.spell(names.EXPERIMENT, experiment.id), experiment.label
        fields["treatments"] = [TreatmentView.of(experiment, variant) for variant in experiment.variants]
        fields["winner"] = treatment_id(experiment.winner_id)
        fields["closed"] = ClosureView.all(experiment)
        return cls.model_construct(**fields)


class ChangeView(View):
    timestamp: datetime
    actor: str
    action: str
    detail: dict[str, Any]

    @classmethod
    def of(cls, change: Change) -> Self:
        return cls(
            timestamp=to_datetime(change.at), actor=change.actor, action=change.action, detail=dict(change.detail)
        )


class LinkView(View):
    url: str


class ProfileView(View):
    id: str
    name: str
    description: str | None
    rules: list[dict[str, Any]]
    version: int
    owner: Literal["file", "api"]

    @classmethod
    def of(cls, profile: Profile) -> Self:
        return cls.model_validate(dict(profile) | {"id": names.spell(names.PROFILE, profile.id), "name": profile.key})


class KeyView(View):
    id: str
    name: str
    role: Role
    hint: str
    created_at: datetime
    revoked_at: datetime | None

    @classmethod
    def of(cls, key: ApiKey, /, **more: str) -> Self:
        fields = key.model_dump(exclude={"key"})  # the hash stays here
        return cls.model_validate(fields | {"id": names.spell(names.API_KEY, key.id), **more})


class NewKeyView(KeyView):
    key: str = Field(description="The token. It is shown this once.")


class AssignmentView(View):
    assignment_id: str | None
    experiment_id: str
    treatment: TreatmentView | None
    confidence: float | None = Field(description="The probability with which the treatment was drawn.")
    reason: str | None = Field(description="Why there is no treatment: holdout, not-targeted, layer or paused.")

    @classmethod
    def of(cls, assigned: Assigned) -> Self:
        experiment, variant = assigned.experiment, assigned.variant
        return cls(
            assignment_id=assigned.assignment_id,
            experiment_id=names.spell(names.EXPERIMENT, experiment.id),
            treatment=TreatmentView.of(experiment, variant) if variant else None,
            confidence=assigned.probability,
            reason=assigned.reason,
        )


class EventView(View):
    id: str | None = Field(description="Null after a promotion, when nothing more is recorded.")
    experiment_id: str
    treatment_id: str | None
    user_id: str | None
    event_type: EventType
    event_name: str
    value: float | None
    metadata: dict[str, Any]
    source: str
    timestamp: datetime

    @classmethod
    def of(cls, recorded: Recorded) -> Self:
        experiment, event = recorded
        return cls(
            id=names.spell(names.EVENT, event.id) if event.id else None,
            experiment_id=names.spell(names.EXPERIMENT, experiment.id),
            treatment_id=treatment_id(event.variant_id),
            user_id=event.user_id,
            event_type=event.detail.get("type", "CONVERSION" if event.name == experiment.goal_name else "CUSTOM"),
            event_name=event.name,
            value=event.value,
            metadata=event.detail.get("metadata", {}),
            source=event.detail.get("source", "api"),
            timestamp=to_datetime(event.at),
        )


class RefusalView(View):
    index: int
    error: str


class BatchView(View):
    total: int
    success_count: int = Field(alias="success_count")
    created: list[EventView]
    errors: list[RefusalView]
