"""Runs the checks in order. One that needs what an earlier one found missing is left out."""

from collections.abc import Iterator, Sequence
from itertools import islice
from urllib.parse import quote, unquote

from ..assignment.request import without_root
from ..catalog.documents import Documents
from ..catalog.plan import Plan
from ..catalog.snapshot import Site
from ..diagnosis.evidence import Evidence, store_state
from ..diagnosis.near import is_literal, matches, near_route, split_method
from ..diagnosis.problems import problems
from ..model import causes
from ..model.causes import Problem
from ..model.experiment import Variant
from ..visitors.probe import Probe, Seen
from . import delivery, site_checks, variants
from .checks import Check, failed, passed, warned
from .client import Client, NoAnswer
from .routes import Routes
from .site import LiveSite
from .targets import Targets
from .variants import Page

# Only real visitors show these. The others are checked anew, and may have been mended since they were seen.
_FROM_TRAFFIC = {  # whether each is a failure
    causes.REWRITE_UNDONE.code: True,
    causes.OTHER_EVENT.code: True,
    causes.ONE_USER.code: True,
    causes.NOT_TARGETED.code: True,
    causes.NO_ATTRIBUTE.code: True,
    causes.NO_CONSENT.code: True,
    causes.CALLBACK_FAILS.code: True,
    causes.PAGE_TAKEN.code: True,
    causes.TARGET_FAILS.code: False,
    causes.NO_VALUES.code: False,
    causes.GOAL_ELSEWHERE.code: False,
    causes.WRONG_METHOD.code: False,
    causes.NEAR_PATH.code: False,
    causes.NOT_ASKED_IN_CODE.code: False,
}


class Examination:
    def __init__(self, client: Client, documents: Documents, stored: Site, samples: Sequence[str], mount: str) -> None:
        """`mount` is only a guess, for when the middleware does not tell its own."""
        self._site = LiveSite(client, stored.keys)
        self._documents = documents
        self._stored = stored
        self._running = [plan for plan in stored.by_id.values() if plan.experiment.status == "active"]
        self._given = samples
        self._mount = mount

    def run(self) -> Iterator[Check]:
        try:
            yield from self._site_and_experiments()
        except NoAnswer as error:
            yield failed("middleware", causes.UNREACHABLE.told(url=error.url, error=error))

    def _site_and_experiments(self) -> Iterator[Check]:
        site, routes = self._site, (route for plan in self._running for route in plan.experiment.route)
        found = site_checks.find_middleware(site, islice(filter(is_literal, routes), 3), self._mount)
        if isinstance(found, Problem):
            yield failed("store" if found.code in ("other-store", "store-down") else "middleware", found)
            return
        target, first = found
        seen = first.seen or Seen()
        site.settle_prefix(target, seen)
        yield passed("middleware", f"It answers at `{site.client.origin}{site.prefix}{seen.mount}`.")
        yield (store := site_checks.check_store(site, seen, self._stored.tenant, self._own_state))
        yield from site_checks.check_address(site, target, first)
        if store.status == "ok":
            yield from self._experiments(seen)

    def _own_state(self) -> list[int]:
        return store_state(self._documents.store, self._stored)

    def _experiments(self, seen: Seen) -> Iterator[Check]:
        if not self._running:
            others = (f"`{key}` ({plan.experiment.status})" for key, plan in self._stored.by_key.items())
            yield warned("experiments", causes.NOTHING_RUNS.told(found=", ".join(islice(others, 10)) or "none"))
        samples = [self._sample(path) for path in self._given]
        yield from self._strays(samples)
        routes = Routes(self._site, seen, samples)
        for plan in self._running:
            checks = list(_Experiment(self._site, seen, routes, Evidence(self._documents, plan)).run())
            for check in (*checks, *self._from_traffic(plan, checks)):
                yield check._replace(experiment=plan.experiment.key)

    def _sample(self, given: str) -> str:
        """It may have been pasted from the address bar."""
        path = "/" + unquote(given.removeprefix(self._site.client.origin).partition("?")[0]).lstrip("/")
        path = path if self._is_routed(path) else without_root(path, unquote(self._site.prefix))
        self._site.queries[self._site.target(path)] = quote(given.partition("#")[0].partition("?")[2], "%&=+")
        return path

    def _routes(self) -> list[str]:
        experiments = [plan.experiment for plan in self._running]
        return [split_method(route)[1] for item in experiments for route in item.route + item.goal_route]

    def _is_routed(self, path: str) -> bool:
        return any(matches(route, path) for route in self._routes())

    def _strays(self, samples: list[str]) -> Iterator[Check]:
        for path in samples:
            if not self._is_routed(path):
                near = next(filter(None, (near_route(route, path) for route in self._routes())), "")
                yield failed("route", causes.STRAY_SAMPLE.told(path=path, instead=near))

    def _from_traffic(self, plan: Plan, checks: list[Check]) -> Iterator[Check]:
        found, told = problems(self._documents, plan), {check.problem.code for check in checks if check.problem}
        for problem in found:
            if problem.code in _FROM_TRAFFIC and problem.code not in told:
                yield failed("traffic", problem, is_sure=_FROM_TRAFFIC[problem.code])
        if not found:
            yield passed("traffic", "Visits so far show no problem.")


class _Experiment:
    def __init__(self, site: LiveSite, seen: Seen, routes: Routes, evidence: Evidence) -> None:
        self._site, self._seen, self._routes, self._evidence = site, seen, routes, evidence
        self._plan, self._experiment = evidence.plan, evidence.experiment
        transforms = [version.transform for version in self._plan.versions.values() if version.transform]
        is_api = transforms and all(transform.json and not transform.html for transform in transforms)
        self._headers = {"accept": "application/json, */*;q=0.8"} if is_api else {}
        self._pages: list[Page] = []

    def run(self) -> Iterator[Check]:
        try:
            for route in self._experiment.route:
                yield from self._route(route)
            if self._pages:
                yield from self._on_pages()
            for route in self._experiment.goal_route:
                yield from self._routes.check_goal(self._evidence, route)
        except NoAnswer as error:
            yield failed("route", causes.UNREACHABLE.told(url=error.url, error=error))

    def _route(self, route: str) -> Iterator[Check]:
        if "GET" not in self._experiment.methods:
            yield warned("route", causes.UNSAFE_ONLY.told(route=route, methods=" and ".join(self._experiment.methods)))
        elif not (paths := self._routes.paths(route)):
            yield warned("route", causes.NO_SAMPLE.told(route=route))
        else:
            for path in paths:
                yield from self._page(route, path)

    def _page(self, route: str, path: str) -> Iterator[Check]:
        site, target = self._site, self._site.target(path)
        answer, seen = site.probe(target, Probe(experiment_id=self._plan.id), self._headers)
        yield self._routes.check_page(self._evidence, route, path, answer)
        if not answer.is_page:
            return
        yield (cache := delivery.check_cache(site, path, self._seen, self._headers))
        if seen and seen.nonce:
            ready = (item for item in self._experiment.variants if self._is_served(item))
            served = {item.id: site.probe(target, Probe("", self._plan.id, item.id), self._headers) for item in ready}
            if all(probed.seen or not probed.answer.is_page for probed in served.values()):
                self._pages.append(page := Page(path, answer, served))
                yield from Targets(site, self._evidence, self._headers).check(page, self._routes.is_guess(route, path))
                return
        if cache.status == "ok":
            yield failed("middleware", causes.PAGES_BYPASS.told(url=answer.url))

    def _is_served(self, variant: Variant) -> bool:
        return not (self._experiment.awaits_approval(variant) or self._experiment.closure(variant.id))

    def _may_be_elsewhere(self, selector: str) -> bool:
        """Whether a selector that matches on none of the pages tried may be meant for another."""
        for route in self._experiment.route:
            tried = [page.path for page in self._pages if matches(route, page.path)]
            is_wide = route == "*" or "**" in route or self._evidence.sign(causes.NO_MATCH, selector).ruled_out
            if not tried or (is_wide and all(self._routes.is_guess(route, path) for path in tried)):
                return True
        return False

    def _on_pages(self) -> Iterator[Check]:
        pages, click = self._pages, self._experiment.goal_click
        is_in_code = bool(self._evidence.sign(causes.NO_CHANGE).ruled_out)  # though perhaps on other pages
        for check in variants.check_variants(self._plan, pages):
            is_idle = check.problem and check.problem.code == causes.NO_CHANGE.code
            yield check._replace(status="warning") if is_idle and is_in_code else check
        yield from variants.check_selectors(self._plan, pages, self._may_be_elsewhere)
        if self._seen.cookie_name:
            yield delivery.check_cookie(self._site, pages[0].path, self._seen.cookie_name, self._headers)
        if click and all(page.original.head.media() == "json" for page in pages):
            if not self._evidence.has_goals():  # a warning, as a page may ask for the variant in code
                goal = self._experiment.goal_name
                yield warned("goal", causes.CLICK_ON_JSON.told(route=pages[0].path, selector=click, goal=goal))
            return
        for page in pages:
            yield from delivery.check_tracker(self._site, page.path, page.original, is_needed=bool(click))
        if click and not self._plan.fork:  # or each variant's page is checked by itself
            yield from variants.check_click(click, pages, has_counted=self._evidence.has_goals())
