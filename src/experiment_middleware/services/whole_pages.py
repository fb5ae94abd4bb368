"""Who may have one page served in place of another, and which experiments a new target could loop with."""

from collections.abc import Iterable
from itertools import product

from ..model.access import GRANTS, Principal
from ..model.definition import ExperimentSpec
from ..model.errors import Forbidden
from ..model.experiment import Experiment


def check_may_serve(who: Principal, spec: ExperimentSpec, before: ExperimentSpec | None) -> None:
    """A guard outside us sees only the route, so another route or method opens a `path` as a new one does."""
    if _openings(spec) - (_openings(before) if before else set()) and "administer" not in GRANTS[who.role]:
        raise Forbidden(
            f"the role {who.role} may not set a `path`, or change the route or methods that lead to one, as a proxy's "
            "rules never see that path; ask an admin, or use `redirect`"
        )


def _openings(spec: ExperimentSpec) -> set[tuple[str, str, str]]:
    return set(product(spec.route, spec.methods, (variant.path for variant in spec.variants if variant.path)))


def with_targets(experiments: Iterable[Experiment]) -> dict[str, ExperimentSpec]:
    """By key. Of one that is over, only a promoted winner is left."""
    found = {}
    for item in experiments:
        is_over = item.status in ("completed", "archived")
        served = [variant for variant in item.variants if not is_over or variant.id == item.winner_id]
        if not item.withdrawn_from and any(variant.target for variant in served):
            found[item.key] = item.spec().but(variants=tuple(served))
    return found
