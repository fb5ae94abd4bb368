"""Answers the doctor: tells it how its request looked from here. Nothing is recorded, and no model is asked."""

import secrets

from ..assignment.cookie import cookie_pattern
from ..diagnosis.addresses import forwarded
from ..model.settings import Settings
from ..visitors.identity import Identity
from ..visitors.probe import HEADER, Probe, Seen
from .head import Headers
from .visit import Visit

_COOKIE_TEXT = "doctor"  # signed as a visitor's is, and no visitor


class Probes:
    def __init__(self, settings: Settings, identity: Identity) -> None:
        self._settings = settings
        self._identity = identity
        self._cookie_name = settings.cookie_name if settings.identity == "auto" else ""

    def headers(self, visit: Visit, probe: Probe | None) -> Headers:
        seen = Seen(serial=secrets.token_hex(8))
        if not (probe and probe.nonce):
            return [seen.as_header()]
        request, site = visit.request, visit.site
        seen = seen._replace(
            nonce=probe.nonce,
            tenant=site.tenant,
            path=request.path[:500],
            mount=self._settings.mount,
            got_header=bool(request.header(HEADER)),
            cookie_name=self._cookie_name,
            cookie=self._cookie_state(visit),
            address=request.address(self._settings.client_ip_header),
            forwarded=forwarded(request.header),
            asked_in_code=any(plan.id == probe.experiment_id for plan in visit.asked_for),
            diverted_by=visit.diverted.id if visit.diverted else 0,
        )
        if not probe.sets_cookie:
            return [seen.as_header()]
        return [
            seen.as_header(),
            ("set-cookie", self._identity.cookie_line(request, site.keys.cookie.sign(_COOKIE_TEXT))),
        ]

    def _cookie_state(self, visit: Visit) -> str:
        values = cookie_pattern(self._settings.cookie_name).findall(visit.request.header("cookie"))
        if not (value := next((value for value in values if value.startswith(_COOKIE_TEXT)), None)):
            return ""
        return "returned" if visit.site.keys.cookie.open(value) else "foreign"
