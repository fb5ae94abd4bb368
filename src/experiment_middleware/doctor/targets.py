"""Checks the page that each variant of a whole-page experiment ends on."""

from collections.abc import Iterator, Mapping
from urllib.parse import unquote, urljoin, urlsplit

from ..catalog.destinations import other_slash
from ..catalog.plan import Version
from ..diagnosis.evidence import Evidence
from ..model import causes
from ..visitors.probe import Probe
from . import delivery, variants
from .checks import Check, failed, passed, warned
from .client import Answer
from .site import LiveSite, Probed
from .variants import Page

_MAX_REDIRECTS = 5


class Targets:
    def __init__(self, site: LiveSite, evidence: Evidence, headers: Mapping[str, str]) -> None:
        self._site, self._evidence, self._headers = site, evidence, headers
        self._plan = evidence.plan

    def check(self, page: Page, is_guess: bool) -> Iterator[Check]:
        """`is_guess`: the doctor chose the page, which may be one that the new design lacks."""
        for id, probed in page.variants.items() if self._plan.fork else ():
            version = self._plan.versions[id]
            if version.destination:
                checks = self._target(page, version, probed)
            else:
                checks = self._click(page.path, probed.answer) if probed.answer.is_page else iter(())
            for check in checks:
                yield check._replace(status="warning") if is_guess and check.status == "failed" else check

    def _target(self, page: Page, version: Version, probed: Probed) -> Iterator[Check]:
        answer, seen = probed
        key, destination = version.variant.key, version.destination
        assert destination
        target = unquote(destination.path_from(page.path) or destination.written)
        if seen and seen.diverted_by != version.id:
            yield failed("variant", causes.TARGET_LOOPS.told(route=page.path))
        elif not destination.redirects:
            yield from self._ends_on(page, version, target, answer)
        elif (landing := self._site.own_path(answer.header("location"), answer)) is None:
            yield self._elsewhere(key, answer)
        else:
            answer = self._ask(landing, version)
            if self._site.own_path(answer.header("location"), answer) == other_slash(landing) != page.path:
                landing = other_slash(landing)  # which costs a round trip, and counts as the target does
                answer = self._ask(landing, version)
            yield from self._ends_on(page, version, landing, answer)

    def _elsewhere(self, key: str, answer: Answer) -> Check:
        """Or on this host but outside the app, as when the app has not been told its prefix."""
        url = urlsplit(urljoin(answer.url, answer.header("location")))._replace(query="").geturl()
        return warned("variant", causes.TARGET_ELSEWHERE.told(variant=key, target=url))

    def _ends_on(self, page: Page, version: Version, target: str, answer: Answer) -> Iterator[Check]:
        key = version.variant.key
        if not answer.is_page:
            yield self._no_page(page.path, version, target, answer)
        elif answer.body is not None and answer.body == page.original.body:
            yield warned("variant", causes.NO_CHANGE.told(variant=key))
        else:
            verb = "serves" if version.variant.path else "redirects to"
            yield passed("variant", f"`{key}` {verb} `{target}` for `{page.path}`.")
        if answer.is_page and self._plan.experiment.goal_click:
            yield from delivery.check_tracker(self._site, target, answer, is_needed=True)
            yield from self._click(target, answer)

    def _no_page(self, path: str, version: Version, target: str, answer: Answer) -> Check:
        onward = self._site.own_path(answer.header("location"), answer) if answer.header("location") else None
        if onward and self._leads_back(onward, version):
            return failed("variant", causes.TARGET_LOOPS.told(route=path))
        instead = onward if onward == other_slash(target) else ""
        problem = causes.TARGET_FAILS.told(
            variant=version.variant.key, target=target, status=answer.status, instead=instead or ""
        )
        return failed("variant", problem, is_sure=answer.status not in (302, 303, 401, 403))  # it may be for members

    def _leads_back(self, path: str | None, version: Version) -> bool:
        for _ in range(_MAX_REDIRECTS):
            if path is None or self._plan.is_on(path):
                return path is not None
            answer = self._ask(path, version)
            path = self._site.own_path(answer.header("location"), answer) if answer.header("location") else None
        return False

    def _ask(self, path: str, version: Version) -> Answer:
        return self._site.probe(self._site.target(path), Probe("", self._plan.id, version.id), self._headers).answer

    def _click(self, path: str, answer: Answer) -> Iterator[Check]:
        """For each arm, as one without the element could never convert."""
        if selector := self._plan.experiment.goal_click:
            yield from variants.check_click(selector, [Page(path, answer, {})], has_counted=self._evidence.has_goals())
