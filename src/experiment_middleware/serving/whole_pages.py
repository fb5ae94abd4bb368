"""Variants that are other pages. The visitor is placed, and counted, before the host runs: in every arm alike."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple
from urllib.parse import unquote

from ..assignment.request import Request, without_root
from ..catalog.destinations import Destination, Origin
from ..catalog.loops import Fork, Loops
from ..catalog.plan import Plan, Version
from ..catalog.snapshot import Match, Site
from ..model import causes
from ..model.route_syntax import wildcards
from ..visitors.preview import PREVIEW_PARAMETER
from .head import Headers
from .landing import land, prefetch_cookie
from .overrides import Override
from .participation import Participation
from .visit import Visit

_EMPTY = [("content-type", "text/plain; charset=utf-8"), ("content-length", "0"), ("cache-control", "no-store")]


class Reroute(NamedTuple):
    """What the host is asked for in place of the visitor's address."""

    path: str  # percent-encoded, without the prefix
    query: str


class Reply(NamedTuple):
    """Sent in the host's place, with no body."""

    status: int
    headers: Headers


class WholePages:
    def __init__(self, participation: Participation, is_ours: Callable[[str], bool]) -> None:
        self._participation = participation
        self._is_ours = is_ours

    def applicable(self, site: Site, match: Match, request: Request) -> Match | None:
        """Without the experiments that cannot split this request, which then counts in none of their arms."""
        origin = _origin(request)
        left_out: list[Plan | Version] = [
            plan for plan in match.forks if not (plan.fork and self._can_split(site, plan, plan.fork, request, origin))
        ]
        left_out += [
            version
            for version in match.landings
            if request.is_asset() or not (version.destination and version.destination.is_at(request.path, origin))
        ]
        return match.without(tuple(left_out)) if left_out else match

    def _can_split(self, site: Site, plan: Plan, fork: Fork, request: Request, origin: Origin) -> bool:
        if request.is_asset() and not _is_named(plan, request.path):
            return False
        paths = [(item, item.path_from(request.path)) for item in fork.destinations]
        if any(path is None for _, path in paths):
            return False
        own = (item.own_path(path or "", origin) for item, path in paths)
        loop = Loops(partial(_forks_at, site, request.method), origin).find(fork, request.path)
        if loop or any(path and self._is_ours(path) for path in own):
            plan.observed.saw(causes.TARGET_LOOPS)
            return False
        return True

    def split(self, visit: Visit) -> Reroute | Reply | None:
        """None: the host answers the request as it is."""
        if visit.match.landings and not visit.override:
            land(visit, self._participation)
        version = self._previewed(visit, visit.override) if visit.override else _drawn(visit)
        if not (version and version.destination):
            version = _promoted(visit)
        if not (version and (destination := version.destination)):
            return None
        if (path := destination.path_from(visit.request.path)) is None:
            return None
        visit.diverted = version
        if destination.redirects:
            return self._redirect(visit, version, destination, path)
        visit.request.served_path = unquote(path)
        return Reroute(path, destination.query_with(visit.request.query))

    def _previewed(self, visit: Visit, override: Override) -> Version | None:
        plan, version, request = override.plan, override.version, visit.request
        if not (plan and version and version.destination and plan.is_on(request.path)):
            return None
        is_routed = request.method.replace("HEAD", "GET") in plan.experiment.methods
        fork = Fork(plan.experiment.key, [version.destination])
        return version if is_routed and self._can_split(visit.site, plan, fork, request, _origin(request)) else None

    def _redirect(self, visit: Visit, version: Version, destination: Destination, path: str) -> Reply:
        request, headers = visit.request, list(_EMPTY)
        is_own = destination.own_path(path, _origin(request)) is not None
        if version.experiment_id in visit.placements and request.is_prefetch():
            if is_own:
                headers += prefetch_cookie(self._participation.identity, request, version.experiment_id)
            elif request.header("sec-purpose"):
                # No other site would say that it was shown. Refused like this, a browser asks again on the click.
                return Reply(503, headers)
        query = destination.query_with(request.query, without=() if is_own else (PREVIEW_PARAMETER,))
        headers.append(("location", destination.location(path, _link_root(request), query)))
        return Reply(302 if request.method in ("GET", "HEAD") else 307, headers)  # 307 keeps the method and the body


def _drawn(visit: Visit) -> Version | None:
    """Of several experiments, only one has a visitor: the one that they are in, else the oldest that takes them."""
    if not (running := [plan for plan in visit.match.forks if plan.recording]):
        return None
    visit.asked = True
    held = visitor.held if (visitor := visit.recognise()) else {}
    for plan in sorted(running, key=lambda plan: plan.id not in held):
        if placement := visit.enrol(plan):
            return plan.versions.get(placement.held.variant_id)
    return None


def _promoted(visit: Visit) -> Version | None:
    """It is the page by now, also to a later experiment's control and previews. `?transform=control` is not."""
    override = visit.override
    if override and not (override.plan or override.probe or override.transform):
        return None
    winners = (plan.winner for plan in reversed(visit.match.forks) if not (override and override.plan is plan))
    return next(filter(None, winners), None)


def _is_named(plan: Plan, path: str) -> bool:
    """A file under a wide route is no page. One that a route names in full is meant."""
    return any(unquote(route) == path and not wildcards(route) for route in plan.experiment.route)


def _forks_at(site: Site, method: str, path: str) -> Iterator[Fork]:
    match = site.routes[method].find(path)
    return (plan.fork for plan in (match.forks if match else ()) if plan.fork)


def _origin(request: Request) -> Origin:
    """A sender who lies about the host changes only whether they are split, never where to."""
    named = [request.header("host"), *request.header("x-forwarded-host").split(",")]
    hosts = {host.strip().lower().removesuffix(":80").removesuffix(":443") for host in named}
    return Origin(hosts, _link_root(request))


def _link_root(request: Request) -> str:
    """A proxy may leave the prefix on, and then routes and targets are written with it."""
    root = request.public_root()
    return root if request.root or without_root(request.path, root) == request.path else ""
