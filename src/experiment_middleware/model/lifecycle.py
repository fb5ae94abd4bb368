"""Which status may follow which, and what else each move changes."""

from datetime import datetime
from typing import Any, Literal, NamedTuple, get_args

from .definition import Status
from .errors import Conflict, InvalidInput
from .experiment import Experiment, check_runnable

Action = Literal["start", "schedule", "pause", "resume", "complete", "promote", "reset", "archive", "delete"]


class Move(NamedTuple):
    sources: tuple[Status, ...]
    target: Status | None


MOVES: dict[Action, Move] = {
    "start": Move(("draft", "scheduled"), "active"),
    "schedule": Move(("draft",), "scheduled"),
    "pause": Move(("active",), "paused"),
    "resume": Move(("paused",), "active"),
    "complete": Move(("active", "paused"), "completed"),
    "promote": Move(("active", "paused"), "completed"),
    "reset": Move(get_args(Status), "active"),
    "archive": Move(("draft", "completed"), "archived"),
    "delete": Move(("draft", "completed", "archived"), None),
}


def check(experiment: Experiment, action: Action) -> None:
    sources = MOVES[action].sources
    if experiment.status not in sources:
        raise Conflict(f"cannot {action} an experiment that is {experiment.status}; it must be {' or '.join(sources)}")


def move(experiment: Experiment, action: Action, at: datetime, winner_id: int | None = None) -> Experiment:
    check(experiment, action)
    target = MOVES[action].target
    changes: dict[str, Any] = {"status": target}
    if target in ("active", "scheduled"):
        check_runnable(experiment)
    if target == "active":
        changes |= {"started_at": experiment.started_at or at, "ended_at": None}
    if target == "completed":
        changes |= {"ended_at": at, "winner_id": winner_id}
    if action == "schedule" and experiment.start_at is None:
        raise InvalidInput("is required to schedule an experiment", "start_at")
    if action == "reset":
        changes |= {"winner_id": None, "auto_promote": False, "reset_at": at}
    return experiment.but(**changes)


def action_toward(experiment: Experiment, status: Status) -> Action | None:
    """The action that gives this status, or None if it has it. Never reset, which must be asked for."""
    if status == experiment.status:
        return None
    for action, (sources, target) in MOVES.items():
        if target == status and experiment.status in sources and action not in ("promote", "reset"):
            return action
    raise Conflict(f"an experiment that is {experiment.status} cannot become {status}")


def action_due(experiment: Experiment, at: datetime) -> Action | None:
    """What the clock asks for. An end that had passed before a reset does not end it again."""
    if experiment.status == "scheduled" and experiment.start_at and experiment.start_at <= at:
        return "start"
    end, reset = experiment.end_at, experiment.reset_at
    if experiment.recording and end and end <= at and not (reset and end <= reset):
        return "complete"
    return None
