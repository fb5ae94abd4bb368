"""Events that anyone may post. All are stored; only an assigned sender's count toward results."""

from typing import Annotated

from pydantic import ConfigDict, Field

from ..assignment.cookie import read_assignment_id
from ..assignment.hashing import user_visitor
from ..assignment.request import Request
from ..assignment.signing import MAX_TOKEN_LENGTH
from ..catalog.plan import Plan
from ..catalog.refresh import Catalog
from ..catalog.snapshot import Site
from ..model.clock import now
from ..model.errors import InvalidInput, NotFound
from ..model.fields import EventName, Id, LongText, Metadata, Name, ShortText
from ..model.validation import Value
from ..recording.commits import Commits
from ..recording.entries import PendingEvent, event_key
from ..visitors.identity import CallbackFailed, Identity

_KEPT = {"visitor_id", "session_id", "url", "referrer", "metadata"}


class PublicEvent(Value):
    model_config = ConfigDict(extra="ignore")  # a newer client may send more

    tenant_slug: Name
    experiment_id: Id
    variant_id: Id
    variant_key: Name
    event_name: EventName
    visitor_id: ShortText | None = None
    session_id: ShortText | None = None
    url: LongText | None = None
    referrer: LongText | None = None
    metadata: Metadata | None = None
    assignment_id: Annotated[str, Field(strict=True, max_length=MAX_TOKEN_LENGTH)] | None = None
    event_id: ShortText | None = None


def record_public_event(
    site: Site, event: PublicEvent, request: Request, identity: Identity, commits: Commits
) -> int | None:
    """The event's id, once it is committed. None after a promotion, when nothing more is recorded."""
    plan = _plan_of(site, event)
    if plan.experiment.winner_id is not None:
        return None
    visitor, draw = _sender(site, event, request, identity)
    pending = PendingEvent(
        name=event.event_name,
        at=now(),
        visitor=visitor,
        draw=draw,
        variant_id=event.variant_id,
        key=event_key("public", event.event_id),
        detail={"source": "public", **event.model_dump(include=_KEPT, exclude_none=True, by_alias=True)},
    )
    stored = commits.events(plan, [pending])[0]
    return stored.id if stored else None


def site_for(catalog: Catalog, event: PublicEvent) -> Site:
    """A recent snapshot will do if it knows the variant, which spares most events a query."""
    site = catalog.snapshot.sites.get(event.tenant_slug) if catalog.is_recent else None
    plan = site.by_id.get(event.experiment_id) if site else None
    return (
        site
        if site and plan and plan.recording and event.variant_id in plan.versions
        else catalog.site(event.tenant_slug)
    )


def _plan_of(site: Site, event: PublicEvent) -> Plan:
    if (plan := site.by_id.get(event.experiment_id)) is None:
        raise NotFound(f"no such experiment: {event.experiment_id}")
    try:
        variant = plan.experiment.variant(event.variant_id, for_event=True)
    except NotFound:
        raise InvalidInput("is not a variant of this experiment", "variant_id") from None
    if variant.key != event.variant_key:
        raise InvalidInput("is not the key of this variant", "variant_key")
    return plan


def _sender(site: Site, event: PublicEvent, request: Request, identity: Identity) -> tuple[str | None, int | None]:
    """Who sent it, and about which draw if known. Whether they have that variant is for the ledger to say."""
    signed = read_assignment_id(site.keys.assignment, event.assignment_id or "")
    if signed and event.experiment_id in signed[1]:
        return signed[0], signed[1][event.experiment_id].draw
    try:
        if identity.exclusion(request):
            return None, None
        browser = identity.recognise(request, site.keys)
        if browser and (held := browser.held.get(event.experiment_id)):
            return browser.id, held.draw if held.variant_id == event.variant_id else None
        if user_id := identity.user(request):
            return user_visitor(user_id), None
    except CallbackFailed:
        return None, None
    return browser.id if browser else identity.fingerprint(request, site.keys), None
