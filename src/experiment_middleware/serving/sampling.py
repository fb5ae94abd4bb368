"""Looks at a few of each experiment's requests for the causes of a zero."""

import re

from ..assignment.agents import is_crawler
from ..catalog.plan import Plan, Version
from ..diagnosis.admission import note_targeting
from ..diagnosis.answers import miss
from ..diagnosis.content import locators, spelt
from ..diagnosis.near import is_literal, matches, split_method, with_glob
from ..diagnosis.senders import Senders
from ..model import causes
from ..model.settings import Settings
from ..transforms import Media
from ..visitors.identity import Identity
from .head import Head
from .visit import Visit

_NOT_A_WORD = re.compile(r"(?<=/)(?![a-z_-]{1,24}(?:\.html?)?(?:/|$))[^/]+")


class Sampler:
    def __init__(self, settings: Settings, identity: Identity) -> None:
        self._identity = identity
        self._senders = Senders(settings)
        self._has_attributes = settings.attributes is not None

    def look(self, visit: Visit, status: int, head: Head, media: Media | None) -> list[Version]:
        """`media` is None unless it is a page. Returns the variants that the page should now be given."""
        served = []
        for plan in _take_looks(visit):
            is_routed = plan in visit.match.recording
            if plan in visit.match.goals or any(plan is other for other, _ in visit.match.submissions):
                self._goal(visit, plan, status, head)
            if plan in visit.asked_for or (is_routed and (media or plan.fork)):
                self._entry(visit, plan)
            elif is_routed:
                _note_miss(visit, plan, "route", status, head.fields.get("location", ""))
            if plan.fork:
                _note_split(visit, plan, status)
            if media and plan.id in visit.placements and (is_routed or plan in visit.asked_for):
                self._front_end(visit, plan, media)
            if media and (is_routed or plan in visit.match.placing):
                served += [version for version in visit.served if version.experiment_id == plan.id]
        for version in served if media else ():
            _note_rules(visit, visit.site.by_id[version.experiment_id], version, media or "html")
        return served

    def _has_cookie(self, visit: Visit) -> bool:
        return self._identity.recognise(visit.request, visit.site.keys) is not None

    def _front_end(self, visit: Visit, plan: Plan, media: Media) -> None:
        """Goals that need the site's own pages, which an API may never see."""
        observed, request = plan.observed, visit.request
        if plan.experiment.goal_click:
            (observed.saw if media == "json" else observed.ruled_out)(causes.CLICK_ON_JSON)
        is_foreign = request.header("sec-fetch-site") in ("same-site", "cross-site")
        if plan.experiment.goal_route and media == "json":  # noqa: SIM102
            if is_foreign or request.header(self._identity.visitor_header):
                observed.saw(causes.GOAL_ELSEWHERE)

    def _goal(self, visit: Visit, plan: Plan, status: int, head: Head) -> None:
        if status != 404:
            plan.observed.ruled_out(causes.GOAL_ELSEWHERE)
        if plan in visit.reached:
            _note_working(plan, "goal_route")
            if visit.visitor and plan not in visit.match.recording:
                self._senders.reached_goal(plan, visit.request, visit.visitor.id, has_cookie=self._has_cookie(visit))
        elif visit.request.method == "GET" or status in (301, 307, 308, 404):  # a form may well be refused
            _note_miss(visit, plan, "goal_route", status, head.fields.get("location", ""))
        elif status in (302, 303):
            _note_form(visit, plan)

    def _entry(self, visit: Visit, plan: Plan) -> None:
        observed = plan.observed
        _note_working(plan, "route")
        for cause, exclusion in ((causes.NO_CONSENT, "no-consent"), (causes.CALLBACK_FAILS, "error")):
            (observed.saw if visit.exclusion == exclusion else observed.ruled_out)(cause)
        if plan in visit.asked_for:
            observed.ruled_out(causes.NO_CHANGE)
        if visit.visitor and plan.id in visit.placements:
            self._senders.entered(plan, visit.request, visit.visitor.id, has_cookie=self._has_cookie(visit))
        elif (attributes := visit.known_attributes) is not None:
            note_targeting(plan, attributes, has_function=self._has_attributes)


def note_exception(visit: Visit) -> None:
    """The host raised, and something outside us will answer."""
    for plan in _take_looks(visit):
        if plan.fork:
            _note_split(visit, plan, 500)
        elif plan in visit.match.recording:
            _note_miss(visit, plan, "route", 500, "")


def _note_split(visit: Visit, plan: Plan, status: int) -> None:
    """On the route of a whole-page experiment, or on a redirect's target."""
    observed, placement = plan.observed, visit.placements.get(plan.id)
    if plan in visit.match.forks:
        observed.ruled_out(causes.TARGET_LOOPS)
        if placement:
            observed.ruled_out(causes.PAGE_TAKEN)
        elif other := next((item for item in visit.match.forks if item.id in visit.placements), None):
            observed.saw(causes.PAGE_TAKEN, hint=other.experiment.key)
    if placement and plan in visit.match.placing and (version := plan.versions.get(placement.held.variant_id)):
        if status < 300:
            observed.ruled_out(causes.TARGET_FAILS, version.variant.key)
        elif status in (301, 308, 404, 410) or status >= 500:  # the others may be meant, as on a page for members
            observed.saw(causes.TARGET_FAILS, version.variant.key, str(status))


def _take_looks(visit: Visit) -> list[Plan]:
    request = visit.request
    if visit.unseen or visit.override or request.is_asset() or is_crawler(request.header("user-agent")):
        return []
    plans = [plan for plan in dict.fromkeys(visit.match.watched + visit.asked_for) if plan.observed.looks > 0]
    for plan in plans:
        plan.observed.looks -= 1
    return [plan for plan in plans if plan.recording]


def _note_working(plan: Plan, setting: str) -> None:
    plan.observed.working.add(setting)
    plan.observed.ruled_out(causes.NOT_A_PAGE, setting)
    if setting == "route":
        plan.observed.ruled_out(causes.NOT_REQUESTED)


def _note_miss(visit: Visit, plan: Plan, setting: str, status: int, location: str) -> None:
    request = visit.request
    if setting == "route":
        plan.observed.ruled_out(causes.NOT_REQUESTED)
    for written in getattr(plan.experiment, setting) if status != 304 else ():
        route = split_method(written)[1]
        if matches(route, request.path):
            cause, detail = miss(route, request.path, request.root, status, location, request.header("host"))
            if cause is causes.REDIRECTS:  # where a visitor is sent may say who they are
                is_known = request.header("cookie") or request.header("authorization") or not is_literal(route)
                is_path = detail.startswith("/") and detail != request.path
                detail = _NOT_A_WORD.sub("*", detail) if is_path and not is_known else ""
            elif cause is causes.NEAR_PATH:
                detail = with_glob(written, detail)
            plan.observed.saw(cause, f"{setting} {written}", detail)
            return


def _note_form(visit: Visit, plan: Plan) -> None:
    """A form's redirect counts only if the goal names its method."""
    for route in plan.experiment.goal_route:
        if not split_method(route)[0] and matches(route, visit.request.path):
            plan.observed.saw(causes.NEAR_PATH, f"goal_route {route}", f"{visit.request.method} {route}")


def _note_rules(visit: Visit, plan: Plan, version: Version, media: Media) -> None:
    """What is plain without the page's body."""
    variant, transform = version.variant, version.transform
    if transform and not transform.handles(media):
        for locator in locators(transform, media):
            plan.observed.saw(causes.NO_MATCH, spelt(locator))
    elif (
        not (version.changes or variant.target)
        and variant.content is not None
        and variant is not plan.experiment.control
    ):
        plan.observed.saw(causes.NO_CHANGE, hint=variant.key)


def note_outcome(visit: Visit, served: list[Version], head: Head, *, has_tracker: bool) -> None:
    """Once the response's headers are final."""
    skip_reason = head.fields.get("x-ai-transform-skip-reason", "")
    for version in served:
        plan = visit.site.by_id[version.experiment_id]
        if version.changes and (version.transform is None or skip_reason in causes.SKIP_REASONS):
            plan.observed.saw(
                causes.NOT_REWRITTEN, version.variant.key, skip_reason if version.transform else version.idle_reason
            )
        elif version.changes:
            plan.observed.ruled_out(causes.NOT_REWRITTEN, version.variant.key)
        if plan.experiment.goal_click and head.media() == "html":
            (plan.observed.ruled_out if has_tracker else plan.observed.saw)(causes.NO_TRACKER)
