"""A redirect's target. Its visitors were counted at the split; here they get the tracker, and an error is theirs."""

import re
from contextlib import suppress

from ..assignment.hashing import BROWSER
from ..assignment.request import Request
from ..assignment.visitor import Visitor
from ..catalog.plan import Plan, Version
from ..model.clock import now
from ..visitors.identity import CallbackFailed, Identity
from .head import Headers
from .participation import Participation
from .visit import Visit

_SUFFIX = "_prefetch"  # of the cookie's name
_PREFETCH_SECONDS = 30


def land(visit: Visit, participation: Participation) -> None:
    for version in visit.match.landings:
        plan = visit.site.by_id[version.experiment_id]
        if plan.id not in visit.placements and (visitor := visit.recognise()):
            with suppress(CallbackFailed):
                _land(visit, participation, visitor, plan, version)


def _land(visit: Visit, participation: Participation, visitor: Visitor, plan: Plan, version: Version) -> None:
    identity, is_prefetch = participation.identity, visit.request.is_prefetch()
    has_no_cookie = visitor.is_carried or not identity.cookie_name  # so only the hash can tell their variant
    if is_prefetch and not (has_no_cookie or _was_redirected(identity, visit.request, plan.id)):
        return
    placement = participation.place(plan, visitor, visit.attributes, now())
    if isinstance(placement, str) or placement.held.variant_id != version.id:
        return
    if placement.probabilities is None or is_prefetch or has_no_cookie:
        visit.serve(placement)
        visit.asked = True
    elif visitor.id[0] != BROWSER:  # a client that keeps no cookies: the store knows whether it was ever split
        visit.presumed += (plan,)


def prefetch_cookie(identity: Identity, request: Request, experiment_id: int) -> Headers:
    """A prefetch enrols nobody, so only this tells the target that it is to count once it is shown.

    It needs no signature, as its sender could as well open the route.
    """
    line = identity.brief_cookie(request, _SUFFIX, str(experiment_id), _PREFETCH_SECONDS)
    return [("set-cookie", line)] if identity.cookie_name else []


def _was_redirected(identity: Identity, request: Request, experiment_id: int) -> bool:
    return f"{identity.cookie_name}{_SUFFIX}={experiment_id}" in re.split(r"[;,]\s*", request.header("cookie"))
