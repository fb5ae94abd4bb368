"""What a host request reads: never changed, only replaced."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ..assignment.routes import RouteTable
from ..assignment.signing import Keys
from ..model.errors import NotFound
from ..model.goal_routes import METHODS, GoalRoute
from ..model.names import EXPERIMENT, id_or_key
from ..model.validation import printable
from ..runtime.observations import OtherPaths
from ..transforms.rules import Transform
from .plan import Plan, Version

# Why an experiment is on a path: it is its route (None), its goal's, or the target of this variant's redirect.
Entry = tuple[GoalRoute | Version | None, Plan]
_MAX_NARROWED = 64


class Match:
    """What a path means. Plans are in the order of their ids."""

    __slots__ = (
        *("_found", "_narrowed", "enrolling", "forks", "goals", "has_targets", "ids", "landings", "placing", "plans"),
        *("recording", "rewrites", "submissions", "watched"),
    )

    def __init__(self, found: Sequence[Entry]) -> None:
        self._found = found
        self._narrowed: dict[tuple[Plan | Version, ...], Match] = {}
        self.plans = tuple(plan for goal, plan in found if goal is None)  # running or promoted on this route
        goals = [(plan, goal) for goal, plan in found if isinstance(goal, GoalRoute)]
        self.goals = tuple(dict.fromkeys(plan for plan, goal in goals if goal.is_page))  # whose goal page this is
        self.submissions = tuple((plan, goal) for plan, goal in goals if not goal.is_page)
        self.recording = tuple(plan for plan in self.plans if plan.recording)
        self.forks = tuple(plan for plan in self.plans if plan.fork)  # these split before the host runs
        self.enrolling = tuple(plan for plan in self.recording if not plan.fork)  # and these once it gives a page
        self.landings = tuple(version for version, _ in found if isinstance(version, Version))
        self.has_targets = bool(self.forks or self.landings)
        landed = tuple(plan for version, plan in found if isinstance(version, Version))
        self.placing = self.plans + landed  # in which the visitor's place matters here
        self.watched = self.recording + tuple(plan for plan, _ in goals) + landed
        self.ids = tuple(plan.id for plan in self.recording)
        self.rewrites = any(plan.rewrites for plan in self.plans)

    def without(self, left_out: tuple[Plan | Version, ...]) -> "Match | None":
        """Off these experiments' routes, and these variants' targets. Kept, as responses are planned by their match."""
        if (match := self._narrowed.get(left_out)) is None:
            match = Match([entry for entry in self._found if (entry[0] or entry[1]) not in left_out])
            if len(self._narrowed) < _MAX_NARROWED:
                self._narrowed[left_out] = match
        return match if match._found else None


NO_MATCH = Match(())


class Site:
    """One tenant's experiments."""

    def __init__(self, tenant: str, keys: Keys, plans: Sequence[Plan], profiles: Mapping[str, Transform]) -> None:
        self.tenant = tenant
        self.keys = keys
        self.profiles = profiles
        self.by_key = {plan.experiment.key: plan for plan in plans}
        self.by_id = {plan.id: plan for plan in plans}
        self.recording = {plan.id: plan for plan in plans if plan.recording}
        # Without a route, an experiment may be asked for on any request.
        self.in_code = tuple(plan for plan in self.recording.values() if not plan.experiment.route)
        self.unsettled_in_code = tuple(plan for plan in self.in_code if plan.unsettled)
        self.routes = {method: _table(plans, method) for method in METHODS}
        self.routes["HEAD"] = self.routes["GET"]
        self.other_paths = OtherPaths() if self.recording else None  # until every route has been seen to work
        layers: dict[str, list[Plan]] = {}
        for plan in self.recording.values():
            if plan.layer:
                layers.setdefault(plan.layer.name, []).append(plan)
        for members in layers.values():
            for plan in members:
                plan.rivals = tuple(other for other in members if other is not plan)

    def expect_in_code(self, plan: Plan) -> bool:
        """Notes that code asks for a routed experiment on other pages too. Returns whether that is news."""
        if plan in self.in_code or not plan.recording:
            return False
        self.in_code += (plan,)
        self.unsettled_in_code += (plan,) if plan.unsettled else ()
        return True

    def plan(self, name: int | str) -> Plan:
        """By id, in any spelling, or by key."""
        named = id_or_key(EXPERIMENT, name)
        plan = (self.by_id.get(named) if isinstance(named, int) else None) or self.by_key.get(str(name))
        if plan is None:
            raise NotFound(f"no such experiment: {printable(name)}")
        return plan


def _table(plans: Sequence[Plan], method: str) -> RouteTable[Entry, Match]:
    served = [plan for plan in plans if (plan.recording or plan.winner) and method in plan.experiment.methods]
    goals = [(GoalRoute.read(route), plan) for plan in plans if plan.recording for route in plan.experiment.goal_route]
    entries: list[tuple[Sequence[str], Entry]]
    entries = [(plan.experiment.route, (None, plan)) for plan in served]
    entries += [((goal.glob,), (goal, plan)) for goal, plan in goals if goal.method in ("", method)]
    entries += [
        (version.destination.globs(), (version, plan))
        for plan in served
        for version in plan.versions.values()
        if plan.recording and version.destination and version.destination.redirects
    ]
    return RouteTable(entries, Match)


@dataclass(frozen=True)
class Snapshot:
    """Empty until the store has been reached, which lets every request pass through."""

    sites: Mapping[str, Site] = field(default_factory=dict)
    plans: Mapping[int, Plan] = field(default_factory=dict)
    keys: Keys | None = None
    revisions: tuple[int, ...] = ()
    # The dispatcher's bounded caches, by address. They are here so that they go when the snapshot does.
    ignored: dict[tuple[str, ...], float] = field(default_factory=dict)
    shortcuts: dict[tuple[str, ...], Any] = field(default_factory=dict)
