"""What a reader should know beside the verdict."""

from typing import NamedTuple

from ..api.result_views import ResultsView
from ..catalog.plan import Plan
from ..model.experiment import Experiment
from . import sentences as say
from .verdicts import Verdict
from .wording import count, percent, when

_MUCH_UNCHANGED = 0.05
_SEGMENTS_NAMED = 3


class Caution(NamedTuple):
    title: str
    advice: str


def findings(results: ResultsView, verdict: Verdict) -> list[str]:
    """What else is settled: variants that are out, and segments that have a winner of their own."""
    if results.decision.verdict == "blocked" and results.sample_ratio.mismatch:
        return []
    found = [
        f"{told}, on {when(variant.closed.at)}."
        for variant in results.variants
        if variant.closed and (told := say.closing(variant)) not in verdict.headline
    ]
    beaten = [item for item in results.variants if item.open and item.id in results.decision.losers]
    if beaten and not results.decision.winner and results.experiment.status in ("active", "paused"):
        found.append(f"Clearly beaten, and safe to close: {say.listed(beaten)}.")
    own_winners = [
        f"Where {say.segment_name(segment)}, {say.named(winner)} wins: it {say.advantage(segment, winner)}. "
        "You can trust that, for those visitors only; a promotion would be for everyone."
        for segment in results.segments
        if (winner := say.find(segment, segment.decision.winner)) and winner.id != results.decision.winner
    ]
    return found + own_winners[:_SEGMENTS_NAMED]


def intervals_lag(results: ResultsView) -> bool:
    """Whether the decision has told a variant from the control while its interval still holds zero."""
    control_wins = any(variant.is_control and variant.id == results.decision.winner for variant in results.variants)
    decided = (
        item for item in results.variants if item.open and (control_wins or item.id in results.decision.beat_control)
    )
    lifts = (item.revenue_lift if say.by_revenue(results) else item.lift for item in decided)
    return any(lift and (lift.lower or 0) <= 0 <= (lift.upper or 0) for lift in lifts)


def warnings(plan: Plan, results: ResultsView) -> list[Caution]:
    found = []
    if results.sample_ratio.mismatch:
        counts = "; ".join(
            f"“{variant.name}” has {count(variant.metrics.unique_users)} where {count(due)} were due"
            for variant in results.variants
            if (due := results.sample_ratio.expected.get(variant.id)) is not None
        )
        advice = f"{counts}. Check for a cache, a redirect or an error that affects only one variant."
        found.append(Caution("Visitors are not split as they should be", advice))
    for guardrail, variant in say.breaches(results):
        control = next(item for item in results.variants if item.is_control)
        own, usual = (percent(guardrail.rates.get(item.id)) for item in (variant, control))
        advice = f"{own} of the visitors of {say.named(variant)} had it, against {usual} in the control."
        found.append(Caution(f"Guardrail breached: {guardrail.event}", advice))
    for variant in results.variants:
        if (variant.unchanged_share or 0) >= _MUCH_UNCHANGED:
            advice = (
                f"{percent(variant.unchanged_share, 0)} of the views of “{variant.name}” were served unchanged, "
                "which hides its effect. Check in its preview that its selector matches and its rewrites are ready. "
                "If only some of the route's queries have what it changes, target those."
            )
            found.append(Caution("A variant is not always applied", advice))
    return found + _unplaced_text(plan.experiment)


def _unplaced_text(experiment: Experiment) -> list[Caution]:
    has_text = any(item.content is not None and not (item.profile or item.target) for item in experiment.variants)
    if not (has_text and experiment.route) or experiment.select or experiment.field:
        return []
    advice = "No element or JSON field is set, so every visitor sees the same page, unless your code shows the text."
    return [Caution("The variants' text has nowhere to go", advice)]
