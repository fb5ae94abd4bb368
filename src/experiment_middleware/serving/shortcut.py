"""The commonest request under experiment, with nothing left to decide: check one signature or draw one variant,
sign one id, and queue one tuple.

Each decision is made once by the whole path's own code, and remembered for that kind of client or of response. At
the first thing that is out of the ordinary, a `Visit` takes over.
"""

from bisect import bisect_right
from itertools import compress
from typing import TYPE_CHECKING, Any

from ..assignment.cookie import PENDING, PreparedTokens
from ..assignment.hashing import BROWSER, draws, random_visitor
from ..assignment.request import EDITOR_COOKIE, VISITOR_HEADER
from ..assignment.visitor import Visitor
from ..catalog.snapshot import Match, Site
from ..model.clock import now
from ..model.records import Held, Probabilities
from ..visitors.enrol import Placement, stands
from .body import Body
from .head import HostHead, RawHeaders, deciding_values, host_head
from .participation import Participation
from .request_edits import Edits, request_edits
from .response import Responder
from .response_plan import ResponsePlan
from .visit import Visit

if TYPE_CHECKING:
    from .dispatch import Exchange

# The visitor's id; the assignment that they brought, if any; the attributes of the cookie that they need, if any.
Arrival = tuple[str, Held | None, bytes]
# Whether they take part; the edits to their request; a new one's kind of id, if sure; its cookie's attributes.
_Client = tuple[bool, Edits | None, str | None, bytes]

# All that makes a kind of client, with the scheme and whether it has any cookie.
CLIENT_HEADERS = (
    *("user-agent", "accept-encoding", "x-forwarded-proto"),
    *("sec-fetch-mode", "sec-fetch-dest", "sec-fetch-site", "sec-fetch-storage-access"),
)
_PENDING = PENDING.encode()
_EDITOR_COOKIE = EDITOR_COOKIE.encode()
_MAX_REMEMBERED = 512
_MAX_CLIENT_BYTES = 1024
_new_tuple = tuple.__new__


class Shortcut:
    """For a route with one experiment that rewrites nothing, where the app has no function to call for each visitor."""

    def __init__(
        self, site: Site, match: Match, participation: Participation, responder: Responder, inject_tracker: bool
    ) -> None:
        self._site = site
        self._match = match
        self._plan = plan = match.recording[0]
        self._participation = participation
        self._identity = participation.identity
        self._responder = responder
        self._inject_tracker = inject_tracker
        self._tokens = PreparedTokens(site.keys, self._identity.cookie_name or "", plan.id)
        self._needs_attributes = bool(plan.admits or plan.layer or plan.stored_attributes or plan.strategy.policy)
        self._has_own_prefix = self._identity.visitor_header != VISITOR_HEADER  # which `glance` does not look for
        self._clients: dict[tuple[Any, ...], _Client] = {}
        self._replies: dict[tuple[Any, ...], tuple[HostHead, ResponsePlan | None]] = {}

    @staticmethod
    def fits(match: Match) -> bool:
        if len(match.plans) != 1 or not match.recording or match.goals or match.submissions or match.rewrites:
            return False
        return not (match.has_targets or match.plans[0].rivals or match.plans[0].closed)

    def enter(self, exchange: "Exchange") -> bool:
        """Before the host runs. False if the request has to go the whole way."""
        plan = self._plan
        if plan.observed.looks > 0 or self._participation.forced or (glance := exchange.glance()) is None:
            return False
        if self._has_own_prefix and exchange.read().header(self._identity.visitor_header):
            return False
        cookies, kind = glance
        if cookies.count(_EDITOR_COOKIE):  # first, or its exclusion would be remembered for its kind of client
            return False
        takes_part, edits, new_id, attributes = self._clients.get(kind) or self._learn_client(exchange, kind)
        if not takes_part or cookies.count(_PENDING):
            return False
        if found := self._tokens.read(cookies):
            visitor_id, held = found
            if held[2] < plan.created_at or (plan.ttl and not stands(plan, held, now())):
                return False
            if held[0] not in plan.versions or (self._site.in_code and visitor_id[0] != BROWSER):  # may need a look-up
                return False
            if self._identity.fetches.trials:
                self._identity.fetches.cookie_came(exchange.read(), self._match.ids)
            exchange.arrival = visitor_id, held, b""
        elif found is None and new_id == BROWSER:
            exchange.arrival = random_visitor(), None, attributes
        elif found is None and new_id and not (plan.unsettled or self._site.unsettled_in_code):
            exchange.arrival = self._identity.fingerprint(exchange.read(), self._site.keys), None, attributes
        else:
            return False
        exchange.shortcut = self
        if edits is not None:
            exchange.edit(edits)
        return True

    def _learn_client(self, exchange: "Exchange", kind: tuple[Any, ...]) -> _Client:
        request, identity = exchange.read(), self._identity
        # A script's first request to its own site, with no cookie at all, is judged by how earlier ones fared.
        varies = not (request.keeps_cookies() or request.header("cookie")) and request.header("sec-fetch-site")
        new_id = None if varies or self._needs_attributes else identity.stranger(request, self._site.keys, True).id[0]
        attributes = identity.cookie_line(request, "").partition("=")[2].encode()
        edits = request_edits(request, self._match, self._inject_tracker, False)
        client = identity.exclusion(request) is None, edits, new_id, attributes
        if len(repr(kind)) <= _MAX_CLIENT_BYTES:
            remember(self._clients, kind, client, _MAX_REMEMBERED)
        return client

    def respond(self, exchange: "Exchange", status: int, headers: RawHeaders, binary: bool) -> RawHeaders | Body:
        """As `Responder.respond`."""
        try:
            visitor_id, held, attributes = exchange.arrival
            at, probabilities = now(), None
            if held is None:
                held, probabilities = self._draw(visitor_id, at)
            if status == 200 and headers and held:
                names, values = zip(*headers)  # noqa: B905 (a keyword would double its cost)
                shape = names, deciding_values(names)(values), held[0]
                host, response = self._replies.get(shape) or self._learn_reply(shape, binary)
                if response and not (response.edit and self._responder.is_too_large(host, values)):
                    kept = headers if response.kept is None else compress(zip(host.names, values), response.kept)  # noqa: B905
                    ours, token = [*kept, *response.added], self._tokens.assignment_id(visitor_id, held)
                    if attributes:
                        line = self._tokens.cookie(visitor_id, held) + attributes
                        ours.append((b"set-cookie", line) if binary else ("set-cookie", line.decode()))
                    name = self._responder.id_header
                    ours.append((name.encode(), token) if binary else (name, token.decode()))
                    self._participation.record((self._plan.id, visitor_id, None, held, at, probabilities, None, None))
                    exchange.exposed = held
                    if response.edit:
                        return self._responder.body(response.edit, self.hand_over(exchange), host, ours, token.decode())
                    return ours
        except Exception as error:
            self._responder.health.fault("internal_errors", "a response passed through after a fault", error)
            return headers
        return self._responder.respond(self.hand_over(exchange), status, headers, binary)

    def _draw(self, visitor_id: str, at: int) -> tuple[Held | None, Probabilities]:
        """None for whoever gets no variant."""
        plan = self._plan
        for_holdout, for_variant = draws(plan.salt, visitor_id)
        probabilities, ids, bounds = plan.strategy.split
        if for_holdout < plan.holdout or plan.paused or not ids:
            return None, probabilities
        return _new_tuple(Held, (ids[bisect_right(bounds, for_variant)], 0, at)), probabilities

    def _learn_reply(self, shape: tuple[Any, ...], binary: bool) -> tuple[HostHead, ResponsePlan | None]:
        names, values, variant_id = shape
        host, served, response = host_head(binary, names, values), (self._plan.versions[variant_id],), None
        if host.media:
            response = self._responder.plan(host, self._match, served, None, True, False, True, False, False)
        remember(self._replies, shape, (host, response), _MAX_REMEMBERED)
        return host, response

    def hand_over(self, exchange: "Exchange") -> Visit:
        """A new visitor keeps the id that they were given, and an exposure is not recorded again."""
        visitor_id, brought, _ = exchange.arrival
        visit = exchange.visit = Visit(self._participation, exchange.read(), self._site, self._match, None)
        if brought is None:
            visit.visitor = Visitor.new(visitor_id)
        if held := exchange.exposed:
            visit.placements[self._plan.id] = Placement(self._plan, held)
            if visit.visitor:
                visit.visitor.held[self._plan.id] = held
        return visit


def remember(cache: dict[tuple[Any, ...], Any], key: tuple[Any, ...], value: object, most: int) -> None:
    if len(cache) >= most:
        cache.clear()
    cache[key] = value
