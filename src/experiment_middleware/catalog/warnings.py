"""Settings that are allowed, but probably do not do what was meant."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ..assignment import languages
from ..assignment.routes import compile_glob
from ..model.definition import ExperimentSpec, VariantSpec
from ..model.goal_routes import GoalRoute
from ..model.route_syntax import better_spelling, sample_path
from ..model.targets import Target
from ..model.validation import printable

_PLAIN_RATIOS = (0, 1, 2, 3, 4)  # beside a variant without a weight, any other looks like a share of all


def doubts(spec: ExperimentSpec) -> Iterator[str]:
    """Each starts with the name of its setting."""
    for name in ("route", "goal_route"):
        for route in getattr(spec, name):
            goal = GoalRoute.read(route)
            if glob := better_spelling(goal.glob):
                better = goal._replace(glob=glob)
                yield f'{name}: "{printable(route)}" is matched as it is written; you may mean "{better}"'
    for tag in _languages(spec.targeting):
        if fix := languages.doubt(tag):
            yield f'targeting.language: no browser asks for "{printable(tag)}"; {fix}'
    yield from _goals_on_targets(spec)
    if spec.covariate and spec.decide_by == "revenue":
        yield 'covariate: it only helps when conversions decide, and `decide_by` is "revenue"'
    if spec.algorithm == "FIXED":
        yield from _weights(spec.variants)


def _goals_on_targets(spec: ExperimentSpec) -> Iterator[str]:
    goals = [goal for goal in map(GoalRoute.read, spec.goal_route) if goal.is_page]
    for variant in spec.variants:
        if variant.target and variant.target.startswith("/"):
            page = sample_path(Target.read(variant.target).path)
            if goal := next((goal for goal in goals if compile_glob(goal.glob).fullmatch(page)), None):
                yield f'goal_route: "{printable(goal)}" is the page of {variant.key!r}; the goal should come after it'


def percentages(spec: ExperimentSpec) -> dict[str, float]:
    """Each variant's part of the visitors who take part, the holdout being the rest."""
    total = sum(variant.weight for variant in spec.variants) or 1
    return {variant.key: (100 - spec.holdout_percentage) * variant.weight / total for variant in spec.variants}


def in_percent(percentage: float) -> str:
    """A variant that gets anyone is never shown with 0, nor one that misses anyone with 100."""
    return f"{percentage:.{3 if percentage < 99.9 else 12}g}%"


def _languages(targeting: Mapping[str, Any]) -> Iterator[str]:
    for name, condition in targeting.items():
        if name.lower() == "language":
            for operand in condition.values() if isinstance(condition, Mapping) else [condition]:
                yield from map(str, operand if isinstance(operand, list) else [operand])


def _weights(variants: Sequence[VariantSpec]) -> Iterator[str]:
    given = [variant for variant in variants if "weight" in variant.model_fields_set]
    others = [variant.key for variant in variants if "weight" not in variant.model_fields_set]
    odd = next((variant for variant in given if variant.weight not in _PLAIN_RATIOS), None)
    if not (odd and others):
        return
    total = sum(variant.weight for variant in given)
    whole, share = 1 if total < 1 else 100, odd.weight / (total + len(others))
    fix = "give every variant a weight"
    if total < whole:
        rest = f"`weight = {(whole - total) / len(others):.4g}`"
        fix = f"for {100 * odd.weight / whole:g}%, give {' and '.join(map(repr, others))} {rest}"
    yield (
        f"variants: `weight = {odd.weight:g}` gives {odd.key!r} {100 * share:.{2 if share < 0.99 else 6}g}% of the "
        f"visitors, as weights are relative and the default is 1; {fix}"
    )
