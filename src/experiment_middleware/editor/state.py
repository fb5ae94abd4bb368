"""What the editor is told of a stored experiment."""

from typing import Any

from ..model.experiment import Experiment
from ..model.lifecycle import MOVES
from ..results.counts import exposure_counts
from ..visitors.preview import PREVIEW_SECONDS, preview_url
from .access import EditorScreen
from .draft import blank_draft, draft_of
from .saving import is_declared, own_goal


def state_of(screen: EditorScreen, experiment: Experiment | None) -> dict[str, Any]:
    if experiment is None:
        return {"draft": blank_draft(), "status": "new", "canSave": True, "canStart": True, "previews": {}}
    site = screen.services.catalog.site(screen.who.tenant)
    plan, is_files = site.plan(experiment.id), is_declared(experiment)
    is_sent = (experiment.goal or experiment.started_at) and experiment.goal != own_goal(experiment.key)  # by the app
    return {
        "draft": draft_of(screen.services, screen.who, experiment),
        "status": experiment.status,
        "isDeclared": is_files,
        "isPromoted": plan.winner is not None,
        "hasStarted": experiment.started_at is not None,
        "goalEvent": experiment.goal_name if is_sent else None,
        "canSave": experiment.status != "archived" and (not is_files or bool(experiment.generated)),
        "canStart": experiment.status in MOVES["start"].sources and not is_files,
        # Each is a query, for whichever page is open.
        "previews": {item.key: preview_url(site, plan, item.key, "#", PREVIEW_SECONDS) for item in experiment.variants},
    }


def counts_of(screen: EditorScreen, id: str) -> dict[str, int]:
    plan = screen.services.catalog.site(screen.who.tenant).plan(id)
    screen.call.settle()
    variants = exposure_counts(screen.services.store, plan, plan.experiment.goal_name)["variants"]
    return {name: sum(variant[name] for variant in variants) for name in ("visitors", "converters")}
