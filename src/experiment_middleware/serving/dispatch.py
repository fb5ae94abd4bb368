"""The steps of a host request, written once. An adapter only translates its protocol into these calls."""

import re
from abc import ABC, abstractmethod
from contextvars import ContextVar
from time import monotonic
from typing import Any, Literal, Protocol

from ..assignment.hashing import BROWSER, FINGERPRINT
from ..assignment.request import Request, is_asset_path
from ..catalog.plan import Plan
from ..catalog.refresh import Catalog
from ..catalog.snapshot import NO_MATCH, Match, Site, Snapshot
from ..model.records import Held
from ..model.settings import Settings
from ..runtime.health import Health
from ..visitors.identity import CallbackFailed
from .late_user import with_late_user
from .overrides import find_override
from .participation import Participation
from .request_edits import Edits, request_edits
from .response import Responder
from .sampling import note_exception
from .shortcut import Arrival, Shortcut, remember
from .visit import Visit
from .whole_pages import Reply, Reroute, WholePages

# What the adapter does next: call the host, call `split` first, answer one of our own routes, or call `begin` again
# where it may block.
Step = Literal["host", "split", "ours", "wait"]
Address = tuple[str, str, str, str]  # the adapter's name; then the method, prefix and path as its protocol has them

_MAX_ADDRESSES = 4096
_MAX_ADDRESS_LENGTH = 200
_IGNORED_SECONDS = 1.0


class Exchange(ABC):
    """The one mutable object of a request. A context variable set in a view would not come back out."""

    address: Address
    visit: Visit | None = None
    shortcut: Shortcut | None = None  # it answers if there is no visit
    arrival: Arrival  # what the shortcut knows
    exposed: Held | None = None  # by the shortcut
    answered = False  # the response's headers can no longer be changed
    view_can_wait = True  # an async view cannot, so a look-up that it may need is made before it runs
    functions_block = False  # the host's `user_id` and the like may query its database, so the adapter calls `look_up`

    @abstractmethod
    def read(self) -> Request:
        """Called only if an experiment may be concerned."""

    @abstractmethod
    def edit(self, edits: Edits) -> None:
        """Changes the request that the host will see, so that it answers with a body that we can read."""

    @abstractmethod
    def reroute(self, asked: Request, reroute: Reroute) -> None:
        """Changes the address that the host will see."""

    def glance(self) -> tuple[bytes, tuple[Any, ...]] | None:
        """For the shortcut: the cookie header, and the kind of client. None unless the request `is_plain`."""
        return None

    def host_raised(self) -> None:
        if self.visit and not self.answered:
            note_exception(self.visit)
        if self.visit and (self.visit.asked or self.visit.presumed):
            self.visit.failed()


class Background(Protocol):
    """The process's worker, as far as a request needs it."""

    @property
    def ready(self) -> bool: ...

    def start(self) -> bool: ...

    def start_on_loop(self) -> bool: ...

    def catch_up(self) -> None: ...


class OwnRoutes(Protocol):
    prefixes: tuple[str, ...]

    def claims(self, path: str) -> bool: ...


class Dispatcher:
    def __init__(
        self,
        settings: Settings,
        catalog: Catalog,
        participation: Participation,
        responder: Responder,
        worker: Background,
        own_routes: OwnRoutes,
        current: ContextVar[Exchange | None],
        health: Health,
    ) -> None:
        self.current = current
        self.respond = responder.respond
        self.identity = participation.identity
        self._responder = responder
        self._may_shorten = bool(self.identity.cookie_name) and not (
            settings.user_id or settings.consent or callable(settings.tenant)
        )
        self.knows_users = settings.user_id is not None
        self._catalog = catalog
        self._participation = participation
        self._worker = worker
        self._own_routes = own_routes
        self._health = health
        self._whole_pages = WholePages(participation, self._is_ours)
        self._tenant = None if callable(settings.tenant) else settings.home_tenant
        self._inject_tracker = settings.inject_tracker
        self._transform_param = settings.transform_param
        self._anonymous_cookie = re.compile(rf"{settings.cookie_name}=1~[{BROWSER}{FINGERPRINT}]").search
        self._pending_cookie = f"{settings.cookie_name}=1p~"

    def ignores(self, address: Address) -> bool:
        """Whether `begin` is known to have nothing to do, given no query and no cookie with `PENDING` in it.

        That is known for a second only, so that a process which was forked in C still finds out.
        """
        return self._catalog.snapshot.ignored.get(address, 0.0) > monotonic()

    def begin(self, exchange: Exchange, may_block: bool) -> Step:
        """All that comes before the host runs. After "wait", a second call goes on where this one stopped."""
        worker = self._worker
        if not worker.ready and not (worker.start() if may_block else worker.start_on_loop()):
            if not may_block:
                return "wait"
            worker.catch_up()
        shortcut = self._catalog.snapshot.shortcuts.get(exchange.address)
        if shortcut and not exchange.visit and shortcut.enter(exchange):
            return "host"
        request = exchange.visit.request if exchange.visit else exchange.read()
        if request.path.startswith(self._own_routes.prefixes) and self._own_routes.claims(request.path):
            return "ours"
        if not (may_block or self._tenant) and exchange.functions_block:
            return "wait"
        try:
            if visit := exchange.visit or self._open(exchange, request):
                match = visit.match
                plans = match.placing if exchange.view_can_wait else match.placing + visit.site.in_code
                if not (exchange.functions_block or visit.look_up(plans, may_block)):
                    return "wait"
                if (edits := request_edits(request, match, self._inject_tracker, bool(visit.override))) is not None:
                    exchange.edit(edits)
            if self.knows_users and not exchange.functions_block:
                self.notice_login(request)
        except Exception as error:
            exchange.visit = None
            self._health.fault("internal_errors", "a request passed through after a fault", error)
            return "host"
        return "split" if visit and (visit.match.has_targets or visit.override) else "host"

    def _is_ours(self, path: str) -> bool:
        return path.startswith(self._own_routes.prefixes) and self._own_routes.claims(path)

    def split(self, exchange: Exchange) -> Reply | None:
        """Gives a visitor their whole page: by the host, or by the reply that the adapter passes off as the host's.

        Blocks only where the adapter's `functions_block`.
        """
        try:
            if (visit := exchange.visit) is None:
                return None
            if exchange.functions_block:
                visit.look_up(visit.match.placing, True)
            if not isinstance(outcome := self._whole_pages.split(visit), Reroute):
                return outcome
            exchange.reroute(visit.request, outcome)
        except Exception as error:
            exchange.visit = None
            self._health.fault("internal_errors", "a request passed through after a fault", error)
        return None

    def _open(self, exchange: Exchange, request: Request) -> Visit | None:
        """The visit, if there is anything to do before the host runs."""
        snapshot = self._catalog.snapshot
        if (site := snapshot.sites.get(self._tenant) if self._tenant else self._site(request)) is None:
            return None
        match = table.find(request.path) if (table := site.routes.get(request.method)) else None
        override = find_override(request, site, match, self._transform_param) if request.query else None
        is_noticed = match or override or (paths := site.other_paths) is None or paths.notice(request)
        applicable = self._whole_pages.applicable(site, match, request) if match and match.has_targets else match
        if applicable or override or self._is_pending(exchange, request, site):
            exchange.visit = Visit(self._participation, request, site, applicable or NO_MATCH, override)
        elif is_noticed and not match and self._tenant and (exchange.functions_block or not self.knows_users):
            self.identity.expects_pending |= bool(site.in_code)
            _keep_for(exchange.address, snapshot.ignored, monotonic() + _IGNORED_SECONDS)
        if match and self._may_shorten and not exchange.functions_block and exchange.address not in snapshot.shortcuts:
            self._add_shortcut(snapshot, site, match, exchange.address, request)
        return exchange.visit

    def _add_shortcut(self, snapshot: Snapshot, site: Site, match: Match, address: Address, request: Request) -> None:
        """All the addresses of an experiment share one, as it has caches of its own."""
        if request.method == "GET" and Shortcut.fits(match) and not is_asset_path(request.path):
            if (shared := (address[0], match.plans[0].experiment.key)) not in snapshot.shortcuts:
                shortcut = Shortcut(site, match, self._participation, self._responder, self._inject_tracker)
                snapshot.shortcuts[shared] = shortcut
            _keep_for(address, snapshot.shortcuts, snapshot.shortcuts.get(shared))

    def _is_pending(self, exchange: Exchange, request: Request, site: Site) -> bool:
        """Whether a request on no route has something to catch up on, or to look up for an async view."""
        if site.in_code and not exchange.view_can_wait and self._may_look_up(request, site):
            return True
        return self.identity.deferred_mark in request.header("cookie")

    def _may_look_up(self, request: Request, site: Site) -> bool:
        return self.knows_users or bool(site.unsettled_in_code) or self._pending_cookie in request.header("cookie")

    def before_async_view(self, exchange: Exchange) -> None:
        """For an adapter that learns only later that the view cannot wait. Blocks."""
        if exchange.visit is None:
            request = exchange.read()
            if (site := self._site(request)) and site.in_code and self._may_look_up(request, site):
                exchange.visit = Visit(self._participation, request, site, NO_MATCH, None)
        if exchange.visit:
            exchange.visit.look_up(exchange.visit.match.plans + exchange.visit.site.in_code, True)

    def look_up(self, exchange: Exchange) -> None:
        """For an adapter that recognises the visitor only after the view. Blocks."""
        try:
            if visit := exchange.visit:
                visit.look_up(visit.match.plans, True)
        except Exception as error:
            exchange.visit = None
            self._health.fault("internal_errors", "a request passed through after a fault", error)

    def recognise_again(self, exchange: Exchange) -> None:
        """For a view that has authenticated its request since the visitor was recognised."""
        if exchange.visit:
            exchange.visit = with_late_user(exchange.visit, self._participation, self._health)

    def expect_in_code(self, site: Site, plan: Plan) -> bool:
        """Notes that an async view asks for an experiment that is routed elsewhere. Returns whether that is news."""
        if is_news := site.expect_in_code(plan):
            self._catalog.snapshot.ignored.clear()
            self._catalog.snapshot.shortcuts.clear()
        return is_news

    def notice_login(self, request: Request) -> None:
        """A visitor may sign up and pay on pages that no experiment is on. Their cookie is left for later."""
        if (exchange := self.current.get()) and exchange.visit and exchange.visit.is_erased:
            return
        if self._anonymous_cookie(request.header("cookie")) and (site := self._site(request)):
            visitor = Visit(self._participation, request, site, NO_MATCH, None).recognise()
            if visitor and visitor.user_id:
                self._participation.report_new_login(site, visitor)

    def visit(self) -> Visit | None:
        """For calls from the host's code. None outside a request, and while the store has not been reached."""
        if (exchange := self.current.get()) is None:
            return None
        if exchange.visit is None and exchange.shortcut:
            exchange.shortcut.hand_over(exchange)
        elif exchange.visit is None and (site := self._site(request := exchange.read())):
            exchange.visit = Visit(self._participation, request, site, NO_MATCH, None)
        if exchange.visit:
            exchange.visit.can_set_cookie = not exchange.answered
        return exchange.visit

    def is_recording(self) -> bool:
        """Whether any experiment is running."""
        return any(site.recording for site in self._catalog.snapshot.sites.values())

    def _site(self, request: Request) -> Site | None:
        try:
            tenant = self.identity.tenant(request)
        except CallbackFailed:
            return None
        return self._catalog.snapshot.sites.get(tenant) if tenant else None


def _keep_for(address: Address, cache: dict[tuple[str, ...], Any], value: object) -> None:
    if sum(map(len, address)) <= _MAX_ADDRESS_LENGTH:
        remember(cache, address, value, _MAX_ADDRESSES)
