"""The two routes at the application's root: public events, and exposure counts."""

import re

from werkzeug.wrappers import Response

from ..model.errors import ExperimentsError, InvalidInput, StoreUnavailable
from ..model.fields import EVENT_NAME
from ..model.settings import Settings
from ..services.access import authorize
from ..services.counts import exposure_counts
from ..services.limiter import network_of
from ..services.public_events import PublicEvent, record_public_event
from .call import Call, Route, json_response

_OPEN_CORS = {"access-control-allow-origin": "*", "access-control-expose-headers": "Retry-After"}
_HEADER_NAMES = re.compile(r"[A-Za-z0-9!#$%&'*+.^_`|~, -]{1,2000}")
_OWN_QUEUE_SECONDS = 1


def routes(settings: Settings) -> list[Route]:
    exposures_path = f"{settings.api_root}/tenants/<slug>/ai-experiments/<experiment>/exposures"
    return [
        Route("POST", settings.events_path, post_event, headers=_OPEN_CORS),
        Route("OPTIONS", settings.events_path, preflight, headers=_OPEN_CORS),
        Route("GET", exposures_path, exposures),
    ]


def post_event(call: Call) -> Response:
    services = call.services
    try:
        event = PublicEvent.parse(call.json())
    except ExperimentsError:
        _spend_allowance(call, "")
        raise
    _spend_allowance(call, event.tenant_slug)
    site = services.catalog.site(event.tenant_slug)
    event_id = record_public_event(site, event, call.sender, services.recognition, services.recorder)
    return json_response({"ok": True, "id": event_id})


def _spend_allowance(call: Call, slug: str) -> None:
    """Before the store is touched. Slugs that name no tenant share one allowance."""
    services = call.services
    snapshot = services.catalog.snapshot
    if snapshot.keys is None and slug:
        raise StoreUnavailable("it has not been reached since start-up")
    if snapshot.keys:
        network = network_of(call.sender.address(services.settings.client_ip_header))
        services.event_limiter.hit(snapshot.keys.pepper, network, slug if slug in snapshot.sites else "")


def preflight(call: Call) -> Response:
    response = Response(status=204)
    response.headers.remove("content-type")
    requested = call.sender.header("access-control-request-headers")
    response.headers.update(
        {
            "access-control-allow-methods": "POST, OPTIONS",
            "access-control-allow-headers": requested if _HEADER_NAMES.fullmatch(requested) else "Content-Type",
            "access-control-max-age": "86400",
            "vary": "Access-Control-Request-Headers",
        }
    )
    return response


def exposures(call: Call, slug: str, experiment: str) -> Response:
    services = call.services
    authorize(services.settings, services.recognition, call.sender, slug)
    goal = call.request.args.get("goal") or None
    if goal and not EVENT_NAME.fullmatch(goal):
        raise InvalidInput("must be 1 to 80 of a-z A-Z 0-9 _ . : -", "goal")
    number = re.fullmatch(r"(?:exp_)?([0-9]{1,16})", experiment)
    plan = services.catalog.site(slug).plan(int(number[1]) if number else experiment)
    services.worker.flush(_OWN_QUEUE_SECONDS)
    return json_response(exposure_counts(services.store, plan, goal))
