"""A prefetched page counts only once it is shown. It carries a signed ticket, which the tracker hands in."""

from collections.abc import Iterable
from contextlib import suppress

from ..assignment.request import Request
from ..assignment.visitor import Visitor
from ..catalog.plan import Plan
from ..catalog.snapshot import Site, Snapshot
from ..model.clock import now
from ..model.errors import InvalidInput
from ..model.records import Held
from ..visitors.deferred import Deferred
from ..visitors.enrol import Placement, as_texts, stands
from ..visitors.identity import CallbackFailed
from .participation import Participation, goal_reached

_TICKET_SECONDS = 3600  # browsers keep a prefetched page for minutes


def shown_ticket(
    site: Site, visitor: Visitor, placements: Iterable[Placement], reached: Iterable[Plan], waiting: Deferred | None
) -> str:
    exposures = [
        [plan.id, *held, None if probabilities is None else list(probabilities.items())]
        for plan, held, probabilities, *_ in placements
    ]
    events = [waiting.write(site.keys.deferred, site.tenant)] if waiting else []
    data = [site.tenant, visitor.id, exposures, [plan.id for plan in reached], *events]
    return site.keys.shown.issue(data, _TICKET_SECONDS)


def redeem_ticket(snapshot: Snapshot, participation: Participation, request: Request, ticket: str) -> list[str]:
    """Records what the page stood for. Returns the `Set-Cookie` lines, if the cookie needs writing."""
    if snapshot.keys is None or (data := snapshot.keys.shown.redeem(ticket)) is None:
        raise InvalidInput("is not valid, or has expired", "ticket")
    tenant, visitor_id, exposures, reached, *waiting = data
    site = snapshot.sites[tenant]
    browser = participation.identity.recognise(request, site.keys)
    # Of several pages prefetched before the first cookie, each has an id of its own.
    visitor = browser or Visitor.new(visitor_id)
    for experiment_id in reached:
        if plan := site.recording.get(experiment_id):
            participation.track(site, visitor, goal_reached(plan), (plan,))
    for token in waiting:
        for event, only in Deferred.read(site.keys.deferred, tenant, token).events:
            participation.track(
                site, visitor, event, [plan for plan in site.recording.values() if only in (None, plan.id)]
            )
    at = now()
    for experiment_id, variant_id, draw, _, probabilities in exposures:
        if plan := site.recording.get(experiment_id):
            placement = _placement(plan, visitor, Held(variant_id, draw, at), probabilities)
            if plan.stored_attributes:  # not from the ticket, which the visitor can read
                with suppress(CallbackFailed):
                    attributes = as_texts(plan.stored_attributes, participation.identity.attributes(request))
                    placement = placement._replace(attributes=attributes)
            participation.expose(site, visitor, placement, at)
    return participation.identity.set_cookie(request, site, visitor) if visitor.changed else []


def _placement(plan: Plan, visitor: Visitor, shown: Held, probabilities: list[tuple[int, float]] | None) -> Placement:
    held = visitor.held.get(plan.id)
    if held and stands(plan, held, shown.at):
        return Placement(plan, held if held.variant_id == shown.variant_id else shown)
    return Placement(plan, shown, dict(probabilities or plan.split.probabilities))
