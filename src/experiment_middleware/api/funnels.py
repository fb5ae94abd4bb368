"""The JSON API's routes for funnels."""

from datetime import datetime
from typing import Annotated, Self

from pydantic import Field

from ..model import names
from ..model.definition import Status
from ..model.fields import MAX_AMOUNT, Id, LongText, Name, Reference, UserId
from ..model.funnel import MAX_STEPS, AnyCaseFunnelStatus, Funnel, FunnelStatus
from ..model.validation import Value
from .call import Call
from .endpoint import Endpoint, View
from .inputs import Input

_Steps = Annotated[tuple[Reference, ...], Field(min_length=1, max_length=MAX_STEPS)]


class FunnelChanges(Input):
    """Only the fields that are given change."""

    read_only = frozenset({"id", "createdAt", "experiments"})

    name: Name = "funnel"
    description: LongText | None = None
    experiment_ids: _Steps = ()
    status: AnyCaseFunnelStatus = "draft"
    version: Id | None = None


class NewFunnel(FunnelChanges):
    name: Name
    experiment_ids: _Steps


class NewReward(Value):
    user_id: UserId
    value: Annotated[float, Field(strict=True, ge=0, le=MAX_AMOUNT)]


class StepView(View):
    id: str
    key: str
    name: str
    status: Status
    visitors: int


class FunnelView(View):
    id: str
    name: str
    description: str | None
    experiment_ids: list[str]
    status: FunnelStatus
    version: int
    created_at: datetime

    @classmethod
    def of(cls, funnel: Funnel, **more: object) -> Self:
        experiment_ids = [names.spell(names.EXPERIMENT, id) for id in funnel.experiment_ids]
        return cls.model_validate(
            dict(funnel) | {"id": names.spell(names.FUNNEL, funnel.id), "experiment_ids": experiment_ids, **more}
        )


class FunnelStepsView(FunnelView):
    experiments: list[StepView]


class RewardView(View):
    funnel_id: str
    user_id: str
    value: float


def list_funnels(call: Call) -> list[FunnelView]:
    return [FunnelView.of(funnel) for funnel in call.services.funnels.all(call.who)]


def create_funnel(call: Call, body: NewFunnel) -> FunnelView:
    return FunnelView.of(call.services.funnels.create(call.who, body.given("version")))


def get_funnel(call: Call, id: str) -> FunnelStepsView:
    """With each experiment, and how many visitors reached it."""
    funnel = call.services.funnels.get(call.who, id)
    call.settle()
    steps = [
        StepView(
            id=names.spell(names.EXPERIMENT, step.id),
            key=step.key,
            name=step.label,
            status=step.status,
            visitors=visitors,
        )
        for step, visitors in call.services.funnels.steps(funnel)
    ]
    return FunnelStepsView.of(funnel, experiments=steps)


def change_funnel(call: Call, id: str, body: FunnelChanges) -> FunnelView:
    return FunnelView.of(call.services.funnels.update(call.who, id, body.given("version"), call.version(body.version)))


def delete_funnel(call: Call, id: str) -> FunnelView:
    """Its experiments stay."""
    return FunnelView.of(call.services.funnels.delete(call.who, id, call.version()))


def reward_user(call: Call, id: str, body: NewReward) -> RewardView:
    """A conversion of this value on each of the user's assignments in the funnel. A second one is a 409."""
    call.settle()
    funnel = call.services.funnels.reward(call.who, id, body.user_id, body.value)
    return RewardView(funnel_id=names.spell(names.FUNNEL, funnel.id), user_id=body.user_id, value=body.value)


ENDPOINTS = [
    Endpoint("GET", "/api/funnels", "read", list_funnels, list[FunnelView]),
    Endpoint("POST", "/api/funnels", "edit", create_funnel, FunnelView, NewFunnel, statuses=(201,)),
    Endpoint("GET", "/api/funnels/<id>", "read", get_funnel, FunnelStepsView),
    Endpoint("PUT", "/api/funnels/<id>", "edit", change_funnel, FunnelView, FunnelChanges),
    Endpoint("DELETE", "/api/funnels/<id>", "edit", delete_funnel, FunnelView),
    Endpoint("POST", "/api/funnels/<id>/reward", "use", reward_user, RewardView, NewReward),
]
