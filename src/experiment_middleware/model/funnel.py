"""A funnel: experiments in order, which share one reward for each user."""

from datetime import datetime
from typing import Annotated, Literal, get_args

from .experiment import Entity
from .fields import one_of

MAX_STEPS = 20
FunnelStatus = Literal["draft", "active", "paused", "completed"]
AnyCaseFunnelStatus = Annotated[FunnelStatus, one_of(get_args(FunnelStatus), running="active")]


class Funnel(Entity):
    name: str
    description: str | None = None
    experiment_ids: tuple[int, ...]
    status: FunnelStatus = "draft"
    created_at: datetime


class Reward(Entity):
    """Its key is the visitor's id, which the store lets only one request take."""

    value: float
    at: int
    credited: bool = False
