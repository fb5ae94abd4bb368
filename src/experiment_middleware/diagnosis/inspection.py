"""Examines the pages and the other paths that requests have left for the worker."""

from contextlib import suppress

from ..catalog.plan import Plan
from ..model import causes
from ..runtime.observations import Asked, Page
from . import policy
from .content import Content, Locator, is_on_one_page, locators, spelt
from .near import near_route, split_method, with_glob


class Inspection:
    """Of one plan, in one process."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._observed = plan.observed
        self._hints: dict[Locator, str] = {}
        self._matched: set[Locator] = set()
        self._has_traffic = False
        self.is_sound = False  # all that was looked for has been found in some page

    @property
    def wants_paths(self) -> bool:
        working = self._observed.working
        return "route" not in working or bool(self._plan.experiment.goal_route and "goal_route" not in working)

    def path(self, asked: Asked) -> None:
        experiment, observed = self._plan.experiment, self._observed
        if not self._has_traffic:
            self._has_traffic = True
            observed.saw(causes.NOT_REQUESTED)
        for setting in ("route", "goal_route"):
            for route in () if setting in observed.working else getattr(experiment, setting):
                method, glob = split_method(route)
                methods = experiment.methods if setting == "route" else [method] if method else ("GET", "POST")
                if asked.method in methods and (near := near_route(glob, asked.path, asked.root)):
                    observed.saw(causes.NEAR_PATH, f"{setting} {route}", with_glob(route, near))
        if asked.method in ("GET", "POST", "PUT", "PATCH", "DELETE") and asked.method not in experiment.methods:  # noqa: SIM102
            if self._plan.is_on(asked.path):
                observed.saw(causes.WRONG_METHOD, asked.method)

    def page(self, page: Page) -> None:
        with suppress(ValueError, OverflowError, RecursionError):  # the rewrite has reported it
            before, after = (Content(body, page.content_type, page.media) for body in (page.original, page.served))
            found = [self._selectors(page, before, after), self._click(page, before, after)]
            self.is_sound = all(found)

    def _selectors(self, page: Page, before: Content, after: Content) -> bool:
        """A later rule may select what an earlier one wrote, so only its own variant's page can tell against it."""
        is_complete = True
        for version in self._plan.versions.values():
            for index, locator in enumerate(locators(version.transform, page.media)):
                if before.has(locator) or after.has(locator):
                    self._matched.add(locator)
                    self._observed.ruled_out(causes.NO_MATCH, spelt(locator))
                elif version.id == page.variant_id or (index == 0 and not self._plan.fork):
                    self._missed(causes.NO_MATCH, locator, before)
                is_complete &= locator in self._matched
        return is_complete

    def _click(self, page: Page, before: Content, after: Content) -> bool:
        if not (selector := self._plan.experiment.goal_click) or page.media != "html" or after.is_fragment:
            return True
        if (tag := policy.tracker_tag(after)) and (directive := policy.blocking_directive(tag, page.policy)):
            self._observed.saw(causes.TRACKER_BLOCKED, directive)
        else:
            self._observed.ruled_out(causes.TRACKER_BLOCKED)
        if before.has(selector) or after.has(selector) or after.is_filled_later():
            self._matched.add(selector)
            self._observed.ruled_out(causes.NO_GOAL_ELEMENT, selector)
        else:
            self._missed(causes.NO_GOAL_ELEMENT, selector, after)
        return selector in self._matched

    def _missed(self, cause: causes.Cause, locator: Locator, content: Content) -> None:
        if is_on_one_page(locator, self._plan.experiment.route):
            self._matched.discard(locator)  # it may have been redesigned, which more samples will tell
        if locator not in self._hints:
            self._hints[locator] = content.nearest(locator)
        self._observed.saw(cause, spelt(locator), self._hints[locator])
