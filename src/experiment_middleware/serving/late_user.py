"""A request whose user became known only after its visitor had been recognised."""

from ..assignment.hashing import FINGERPRINT, user_visitor
from ..runtime.health import Health
from ..visitors.identity import CallbackFailed
from .participation import Participation
from .visit import Visit

_TOO_EARLY = (
    "variant() was called before the view had authenticated the request, so clients with one address and user agent "
    "count as one visitor; call it inside the view, or give a user_id function that reads the token itself"
)
_SPLIT_TOO_EARLY = (
    "a `path` or `redirect` is chosen before the view authenticates the request, so clients with one address and user "
    "agent count as one visitor; give a user_id function that reads the token itself"
)


def with_late_user(visit: Visit, participation: Participation, health: Health) -> Visit:
    """The visit to go on with. A fingerprint is not joined to the user, as it may be many people's."""
    if visit.override or visit.is_erased:
        return visit
    identity, earlier, was_used = participation.identity, visit.visitor, visit.asked or visit.personal
    fresh = Visit(participation, visit.request, visit.site, visit.match, None)
    fresh.personal, fresh.asked_for = was_used, visit.asked_for
    try:
        user_id = identity.user(visit.request)
    except CallbackFailed:
        fresh.exclusion = "error"
        return visit if was_used else fresh
    if user_id is None or (earlier and earlier.id == user_visitor(user_id)):
        return visit
    if earlier and was_used:
        if earlier.id[0] != FINGERPRINT or identity.recognise(visit.request, visit.site.keys):
            visit.identify(user_id)
            return visit
        if any(placement.plan.fork for placement in visit.placements.values()):  # they have that variant's page
            health.fault("bad_calls", _SPLIT_TOO_EARLY)
            return visit
        if visit.placements:
            health.fault("bad_calls", _TOO_EARLY)
    return fresh
